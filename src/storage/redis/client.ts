import { Redis, type RedisOptions } from 'ioredis';
import { type Address, parseRedisUrl, type RedisSettings } from './settings.js';
import { slotOwnerConnector } from './slot-owner.js';
import { tlsOptions } from './tls.js';

const CONNECT_TIMEOUT_MS = 2000;
const LOOKUP_TIMEOUT_MS = 1000;
const MAX_RECONNECT_PAUSE_MS = 500;

/** The replies of a server that no longer holds our keys as their primary. */
const DEPOSED = /\b(READONLY|MOVED|CLUSTERDOWN|MASTERDOWN|UNBLOCKED)\b/;

/** A connection to whichever server is the namespace's primary, or else to `server`. It reconnects without limit. */
export function createClient(settings: RedisSettings, overrides: RedisOptions, server?: Address): Redis {
  const client = new Redis({
    ...primaryOptions(settings, server),
    retryStrategy: (attempt) => Math.min(attempt * 50, MAX_RECONNECT_PAUSE_MS),
    // True reconnects, and fails the command without sending it again.
    reconnectOnError: (error) => DEPOSED.test(error.message),
    ...overrides,
    replyMapping: 'legacy',
  });
  client.on('error', (error: Error & { command?: { name: string } }) => {
    // ioredis would carry on in database 0.
    if (error.command?.name === 'select') client.stream.destroy();
  });
  // A frozen server accepts connections and never greets, and by now another may have taken over.
  client.on('connect', () => {
    const { stream } = client;
    setTimeout(() => {
      if (client.stream === stream && client.status === 'connect') stream.destroy(new Error('no greeting'));
    }, CONNECT_TIMEOUT_MS).unref();
  });
  return client;
}

function primaryOptions(settings: RedisSettings, server?: Address): RedisOptions {
  const { addresses, tls: secure, ...login } = parseRedisUrl(settings);
  const tls = tlsOptions(settings);
  const common: RedisOptions = {
    ...login,
    tls,
    connectTimeout: CONNECT_TIMEOUT_MS,
    disconnectTimeout: 100,
    maintNotifications: 'disabled',
  };
  const direct = (to: Address): RedisOptions => ({ ...common, ...to, tls: tlsOptions(settings, to) });
  if (server) return direct(server);
  switch (settings.mode) {
    case 'standalone':
      return direct(addresses[0]);
    case 'sentinel':
      return {
        ...common,
        sentinels: addresses,
        name: settings.sentinelMaster,
        sentinelPassword: settings.sentinelPassword,
        sentinelTLS: tls,
        enableTLSForSentinelMode: secure,
        sentinelCommandTimeout: LOOKUP_TIMEOUT_MS,
        sentinelRetryStrategy: () => MAX_RECONNECT_PAUSE_MS,
        sentinelReconnectStrategy: () => MAX_RECONNECT_PAUSE_MS,
        failoverDetector: true,
      };
    case 'cluster': {
      const lookup = { ...common, commandTimeout: LOOKUP_TIMEOUT_MS };
      return { ...common, Connector: slotOwnerConnector(settings, lookup) };
    }
  }
}
