import { isIP } from 'node:net';
import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { fromText, validate } from './schemas/validate.js';
import { type LimitName, LIMITS } from './core/limits.js';
import type { HttpSettings } from './http/handler.js';
import type { StoreSettings } from './storage/open.js';

const MEGABYTE = 1024 * 1024;

const text = z.string();
const count = (min: number, max = Number.MAX_SAFE_INTEGER): z.ZodType<number> =>
  fromText(z.int().min(min).max(max));
const list = text.transform((value) => value.split(',').flatMap((item) => item.trim() || []));
const keyList = list.refine(
  (keys) => keys.length > 0 && keys.every((key) => /^[\x21-\x7e]+$/.test(key)),
  'must be comma-separated keys of printable ASCII without spaces.',
);

const addressRange = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);
const isAddressRange = (range: string): boolean => addressRange.safeParse(range).success;

/** Every setting but the size limits, by its variable. */
const SETTINGS = {
  PORT: count(0, 65535).default(8080).describe('The port; 0 takes a free one'),
  PTC_HOST: text.default('127.0.0.1').describe('The address to listen on'),
  PTC_DATA_DIR: text.default('.ptc').describe("The embedded store's folder"),
  PTC_MODELS_DIR: text
    .optional()
    .describe('Each NAME.onnx here is registered as NAME at start (default: models)'),
  PTC_WORKERS: count(1, 256).optional().describe('How many cores to use (default: all)'),
  PTC_KEEP_VERSIONS: count(0)
    .default(0)
    .describe("How many of a name's latest versions are kept, beside the active one; 0 keeps all"),
  PTC_LOG_LEVEL: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'])
    .default('info')
    .describe('debug, info, warn, error or silent'),
  PTC_ADMIN_KEYS: keyList.optional().describe('Comma-separated bearer keys that may do anything'),
  PTC_SOLVE_KEYS: keyList
    .optional()
    .describe('Comma-separated bearer keys that may read, solve and report observations'),
  PTC_ALLOW_UNAUTHENTICATED: fromText(z.boolean())
    .default(false)
    .describe('true lets the service listen beyond loopback without keys'),
  PTC_ALLOWED_HOSTS: list
    .optional()
    .describe('Without keys: the dotted host names that the service may be called by'),
  PTC_RATE_LIMIT: count(0)
    .default(0)
    .describe('Requests a second for each key, on each replica; 0 is no limit'),
  PTC_TRUSTED_PROXIES: list
    .refine((ranges) => ranges.every(isAddressRange), 'must be comma-separated IP addresses or CIDR ranges.')
    .optional()
    .describe('Proxies whose X-Forwarded-For tells the rate limit who is calling'),
  PTC_MAX_QUEUE: count(1)
    .default(1024)
    .describe('Requests that may wait in each lane, and jobs that may wait'),
  PTC_MAX_WAIT_SECONDS: count(1, 86_400).default(60).describe('How long a request may wait for a worker'),
  PTC_MAX_BUFFERED_BYTES: count(1)
    .default(1024 * MEGABYTE)
    .describe('Bytes of request bodies held at once'),
  PTC_CACHE_BYTES: count(MEGABYTE)
    .default(256 * MEGABYTE)
    .describe("Each process's cache of calibrations, problems and models"),
  PTC_STOP_SECONDS: count(0, 86_400)
    .default(30)
    .describe('How long SIGTERM waits for the requests in flight'),
  REDIS_URL: text
    .optional()
    .describe('Store everything in Redis: redis://user:password@host:port/db, or rediss:// for TLS'),
  PTC_REDIS_MODE: z
    .enum(['standalone', 'sentinel', 'cluster'])
    .default('standalone')
    .describe('standalone, sentinel or cluster'),
  PTC_REDIS_NODES: list.optional().describe('More sentinels or cluster nodes, as comma-separated host:port'),
  PTC_REDIS_SENTINEL_MASTER: text
    .default('mymaster')
    .describe('The name that the sentinels know the primary by'),
  PTC_REDIS_SENTINEL_PASSWORD: text.optional().describe("The sentinels' own password"),
  PTC_REDIS_CA_FILE: text.optional().describe("The certificate authority for Redis's TLS"),
  PTC_REDIS_MIN_REPLICAS: count(0)
    .default(0)
    .describe('Redis replicas that must hold a write before it is acknowledged'),
  PTC_REDIS_NAMESPACE: text.default('ptc').describe('Keeps deployments apart on one Redis'),
};

const LIMIT_SETTINGS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, { variable, value, unit }]) => {
    // A timer holds 24 days at most, and a string 512 MB.
    const max = name.endsWith('Seconds') ? 1_000_000 : name.endsWith('Bytes') ? 500 * MEGABYTE : undefined;
    return [variable, count(1, max).default(value).describe(`The most ${unit}`)];
  }),
);

export const ALL_SETTINGS: Record<string, z.ZodType> = { ...SETTINGS, ...LIMIT_SETTINGS };

export interface Config extends HttpSettings {
  port: number;
  host: string;
  /** Null for the default folder, which need not exist. */
  modelsDir: string | null;
  logLevel: string;
  allowUnauthenticated: boolean;
  maxQueue: number;
  maxWaitSeconds: number;
  cacheBytes: number;
  stopSeconds: number;
  store: StoreSettings;
}

/** PTC_DATA_DIR is --data-dir. */
export function flagOf(variable: string): string {
  return `--${variable.replace(/^PTC_/, '').toLowerCase().replaceAll('_', '-')}`;
}

/** Reads settings by variable. An empty value counts as unset, since Compose passes unset variables that way. */
export function readConfig(given: Record<string, string | undefined>): Config {
  const present = Object.fromEntries(Object.entries(given).filter(([, value]) => value));
  const settings = validate(z.object(SETTINGS), present);
  const limits = validate(z.object(LIMIT_SETTINGS), present);
  const url = settings.REDIS_URL;
  return {
    port: settings.PORT,
    host: settings.PTC_HOST,
    modelsDir: settings.PTC_MODELS_DIR ?? null,
    workers: settings.PTC_WORKERS ?? availableParallelism(),
    keptVersions: settings.PTC_KEEP_VERSIONS,
    logLevel: settings.PTC_LOG_LEVEL,
    allowUnauthenticated: settings.PTC_ALLOW_UNAUTHENTICATED,
    access: {
      adminKeys: settings.PTC_ADMIN_KEYS ?? [],
      solveKeys: settings.PTC_SOLVE_KEYS ?? [],
      allowedHosts: (settings.PTC_ALLOWED_HOSTS ?? []).map((host) => host.toLowerCase()),
      rateLimit: settings.PTC_RATE_LIMIT,
      trustedProxies: settings.PTC_TRUSTED_PROXIES,
    },
    maxQueue: settings.PTC_MAX_QUEUE,
    maxWaitSeconds: settings.PTC_MAX_WAIT_SECONDS,
    maxBufferedBytes: settings.PTC_MAX_BUFFERED_BYTES,
    cacheBytes: settings.PTC_CACHE_BYTES,
    stopSeconds: settings.PTC_STOP_SECONDS,
    store: {
      dataDir: settings.PTC_DATA_DIR,
      redis:
        url === undefined
          ? undefined
          : {
              url,
              mode: settings.PTC_REDIS_MODE,
              nodes: settings.PTC_REDIS_NODES ?? [],
              sentinelMaster: settings.PTC_REDIS_SENTINEL_MASTER,
              sentinelPassword: settings.PTC_REDIS_SENTINEL_PASSWORD,
              caFile: settings.PTC_REDIS_CA_FILE,
              minReplicas: settings.PTC_REDIS_MIN_REPLICAS,
              namespace: settings.PTC_REDIS_NAMESPACE,
            },
    },
    limits: Object.fromEntries(
      Object.entries(LIMITS).map(([name, { variable }]) => [name, limits[variable]]),
    ) as Record<LimitName, number>,
  };
}

/** Refuses to listen beyond loopback without keys, unless that was asked for. */
export function checkExposure({ host, access, allowUnauthenticated }: Config): void {
  const isLoopback = host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
  if (isLoopback || allowUnauthenticated || access.adminKeys.length + access.solveKeys.length > 0) return;
  throw new Error(
    `PTC_HOST is ${host}, which others can reach, and there are no keys. Set PTC_ADMIN_KEYS, or PTC_ALLOW_UNAUTHENTICATED=true if the network is trusted.`,
  );
}
