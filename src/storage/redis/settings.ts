import { unescape } from 'node:querystring';

export interface RedisSettings {
  /** redis:// or rediss://, with user, password and database. It names the first sentinel or cluster node. */
  url: string;
  mode: 'standalone' | 'sentinel' | 'cluster';
  /** More sentinels or cluster nodes, as host:port. */
  nodes: string[];
  sentinelMaster: string;
  sentinelPassword?: string;
  caFile?: string;
  /** How many replicas must hold a write before it is acknowledged. */
  minReplicas: number;
  namespace: string;
}

export interface Address {
  host: string;
  port: number;
  /** The name that a cluster node announces beside its address. */
  hostname?: string;
}

export interface RedisUrl {
  addresses: Address[];
  tls: boolean;
  username?: string;
  password?: string;
  db: number;
}

/** The hash tag keeps every key in one cluster slot, so that one script may touch any of them. */
export function keyPrefix({ namespace }: RedisSettings): string {
  if (!/^[^{}]+$/.test(namespace)) throw new Error('The Redis namespace must not be empty or hold braces.');
  return `{${namespace}}`;
}

/** Its errors never repeat the URL, which may hold a password. */
export function parseRedisUrl({ url: text, mode, nodes }: RedisSettings): RedisUrl {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const database = url && /^\/?(\d*)$/.exec(url.pathname);
  if (!url?.hostname || !database || url.hash || !['redis:', 'rediss:'].includes(url.protocol)) {
    throw new Error(
      'REDIS_URL must look like redis://user:password@host:6379/0, or rediss:// for TLS. Percent-encode any / ? or # in the password.',
    );
  }
  const db = Number(database[1]);
  if (mode === 'cluster' && db !== 0)
    throw new Error('Redis Cluster has only database 0: take it out of REDIS_URL.');

  const addressOf = ({ hostname, port }: URL): Address => ({
    host: hostname.replace(/^\[|\]$/g, ''),
    port: port ? Number(port) : mode === 'sentinel' ? 26379 : 6379,
  });
  const others = nodes.map((node, index) => {
    if (!node || !URL.canParse(`redis://${node}`))
      throw new Error(`Redis node ${index + 1} must be host:port.`);
    return new URL(`redis://${node}`);
  });
  return {
    addresses: [url, ...others].map(addressOf),
    tls: url.protocol === 'rediss:',
    username: unescape(url.username) || undefined,
    password: unescape(url.password) || undefined,
    db,
  };
}

/** An error's message, fit for a caller or a log. Redis may echo a command's arguments, a password among them. */
export function safeMessage(error: unknown, settings: RedisSettings): string {
  const { message, code } = error as NodeJS.ErrnoException;
  let text = message || code || 'unknown error';
  for (const secret of [parseRedisUrl(settings).password, settings.sentinelPassword]) {
    if (secret) text = text.replaceAll(secret, '***');
  }
  return text.replace(/(, with args beginning with| script: ).*/s, '').replace(/\.$/, '');
}
