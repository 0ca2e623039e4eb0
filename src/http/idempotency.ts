import type { FastifyRequest } from 'fastify';
import { subtle } from 'node:crypto';
import { digestOf } from '../storage/codec.js';
import type { Idempotency } from '../storage/idempotency.js';

export const IDEMPOTENCY_HEADER = {
  'Idempotency-Key':
    'Any text that is new for this request. A retry with the same key, URL and body has no second effect.',
};

export async function idempotencyOf({
  headers,
  url,
  collected,
}: FastifyRequest): Promise<Idempotency | undefined> {
  const key = headers['idempotency-key'];
  if (typeof key !== 'string' || key === '') return undefined;
  // Hashed off the event loop, since the body may be large.
  const bodyHash = Buffer.from(await subtle.digest('SHA-256', collected.bytes)).toString('hex');
  return { key, fingerprint: digestOf(`${url} ${bodyHash}`) };
}
