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
}

/** Hashes all have one length, so comparing them does not reveal a key's length. */
function hashOf(key: string): Buffer {
  return createHash('sha256').update(key).digest();
}

/** The place of the request's key among the known ones, or −1. Every key is compared, whichever matches. */
function keyIndexOf(request: FastifyRequest, known: Buffer[]): number {
  const offered = /^Bearer +(\S+) *$/i.exec(request.headers.authorization ?? '')?.[1];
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
    allowList: isOpen,
    keyGenerator: (request) => (known.length > 0 ? String(keyIndexOf(request, known)) : request.ip),
    errorResponseBuilder: () =>
      new Refusal(
        'rate-limited',
        'rate_limited',
        `This key may make ${perSecond} requests a second. Slow down, use POST /solve/batch, or raise PTC_RATE_LIMIT.`,
      ),
  });
}
