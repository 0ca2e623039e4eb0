import rateLimit from '@fastify/rate-limit';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { quoted, Refusal } from '../core/refusal.js';

export interface Access {
  adminKeys: string[];
  solveKeys: string[];
  allowedHosts: string[];
  rateLimit: number;
  /** Addresses or ranges whose X-Forwarded-For is believed. */
  trustedProxies?: string[];
}

/** Hashes all have one length, so comparing them does not reveal a key's length. */
function hashOf(key: string): Buffer {
  return createHash('sha256').update(key).digest();
}

function offeredKey(request: FastifyRequest): string | undefined {
  const [, scheme = '', credentials] = /^(\w+) +(\S+) *$/.exec(request.headers.authorization ?? '') ?? [];
  if (/^Bearer$/i.test(scheme)) return credentials;
  // A browser sends its password again unasked, for other sites' pages too, so it counts only for reading a page.
  if (!/^Basic$/i.test(scheme) || !isForBrowser(request)) return undefined;
  return /:(.*)/.exec(Buffer.from(credentials, 'base64').toString())?.[1];
}

function isForBrowser({ routeOptions }: FastifyRequest): boolean {
  return routeOptions.config.isPage === true;
}

/** The challenge of a 401. A browser cannot be given a bearer key, but asks its user for a password. */
export function challengeFor(request: FastifyRequest): string {
  const asksUser = isForBrowser(request) && request.headers.accept?.includes('text/html');
  return asksUser ? 'Basic realm="Any user name, and a key as the password"' : 'Bearer';
}

/** Tells the keys apart in the log: the start of the key's SHA-256. Undefined without keys. */
export function keyFingerprintOf(
  request: FastifyRequest,
  { adminKeys, solveKeys }: Access,
): string | undefined {
  const key = adminKeys.length + solveKeys.length > 0 ? offeredKey(request) : undefined;
  return key && hashOf(key).toString('hex').slice(0, 8);
}

/** The place of the request's key among the known ones, or −1. Every key is compared, whichever matches. */
function keyIndexOf(request: FastifyRequest, known: Buffer[]): number {
  const offered = offeredKey(request);
  if (offered === undefined) return -1;
  const hash = hashOf(offered);
  return known.map((key) => timingSafeEqual(key, hash)).indexOf(true);
}

function checkKey(request: FastifyRequest, known: Buffer[], adminCount: number): void {
  const index = keyIndexOf(request, known);
  if (index < 0)
    throw new Refusal(
      'unauthenticated',
      'unauthenticated',
      'This needs a valid key. Send it as "Authorization: Bearer KEY".',
    );
  if (index < adminCount || request.is404 || request.routeOptions.config.access === 'solve') return;
  throw new Refusal(
    'forbidden',
    'forbidden',
    'A solve key may read, solve and report observations. This needs an admin key.',
  );
}

/** Without keys, any client that reaches the port is trusted, except a foreign web page in the user's browser. */
function checkNotForeign({ headers, method }: FastifyRequest, allowedHosts: string[]): void {
  const host = (headers.host ?? '').toLowerCase();
  const name = host.replace(/:\d*$/, '').replace(/^\[|\]$/g, '');
  // DNS rebinding needs a name that the attacker owns, and nobody can own one of these.
  const isOwn =
    !name.includes('.') || isIP(name) !== 0 || name.endsWith('.localhost') || allowedHosts.includes(name);
  if (!isOwn) {
    throw new Refusal(
      'forbidden',
      'foreign_host',
      `The service has no keys, and was called as ${quoted(name)}. Add that name to PTC_ALLOWED_HOSTS, or set keys.`,
    );
  }
  const { origin } = headers;
  const site = headers['sec-fetch-site'];
  const isFollowedLink =
    method === 'GET' && headers['sec-fetch-mode'] === 'navigate' && headers['sec-fetch-dest'] === 'document';
  const isForeignOrigin = origin !== undefined && origin.toLowerCase().replace(/^https?:\/\//, '') !== host;
  if (isForeignOrigin || ((site === 'cross-site' || site === 'same-site') && !isFollowedLink)) {
    throw new Refusal(
      'forbidden',
      'foreign_origin',
      'The service has no keys, so it turns away requests from other web pages. Call it from a server, or set keys.',
    );
  }
}

export async function guardAccess(
  app: FastifyInstance,
  { adminKeys, solveKeys, allowedHosts, rateLimit: perSecond }: Access,
): Promise<void> {
  const known = [...adminKeys, ...solveKeys].map(hashOf);
  const isOpen = (request: FastifyRequest): boolean => request.routeOptions.config.access === 'anyone';
  app.addHook('onRequest', (request, _reply, done) => {
    if (isOpen(request)) return done();
    if (known.length > 0) checkKey(request, known, adminKeys.length);
    else checkNotForeign(request, allowedHosts);
    done();
  });
  if (perSecond === 0) return;
  await app.register(rateLimit, {
    max: perSecond,
    timeWindow: 1000,
    // A scrape that shares a busy key would otherwise look like an outage.
    allowList: (request) => isOpen(request) || request.routeOptions.url === '/metrics',
    keyGenerator: (request) => (known.length > 0 ? String(keyIndexOf(request, known)) : request.ip),
    errorResponseBuilder: () =>
      new Refusal(
        'rate-limited',
        'rate_limited',
        `This ${known.length > 0 ? 'key' : 'address'} may make ${perSecond} requests a second. Slow down, use POST /solve/batch, or raise PTC_RATE_LIMIT.`,
      ),
  });
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** It is opened in a browser, and changes nothing. */
    isPage?: boolean;
  }
}
