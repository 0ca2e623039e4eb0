import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import { type Address, parseRedisUrl, type RedisSettings } from './settings.js';

/**
 * The TLS options for a server, or undefined without TLS. Clusters and sentinels announce servers by IP address, while
 * certificates are for names. So a server may also prove the host name that it announces, or one in our settings.
 */
export function tlsOptions(settings: RedisSettings, server?: Address): ConnectionOptions | undefined {
  const { addresses, tls } = parseRedisUrl(settings);
  if (settings.caFile && !tls) throw new Error('A Redis CA file needs TLS: start REDIS_URL with rediss://.');
  if (!tls) return undefined;
  const hosts = [server?.hostname, server?.host, ...addresses.map(({ host }) => host)];
  const names = hosts.flatMap((host) => (host && !isIP(host) ? host : []));
  return {
    ca: settings.caFile && readFileSync(settings.caFile),
    // Hosted services route by it, and it may not be an IP address.
    servername: server && names.at(0),
    checkServerIdentity(host, certificate) {
      const errors = [server?.host ?? host, ...names].map((name) => checkServerIdentity(name, certificate));
      return errors.includes(undefined) ? undefined : errors[0];
    },
  };
}
