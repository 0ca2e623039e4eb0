import type { FastifyRequest } from 'fastify';
import { digestInBackground, digestOf } from '../storage/codec.js';
import type { Idempotency } from '../storage/idempotency.js';

export const IDEMPOTENCY_HEADER = {
  'Idempotency-Key':
    'Any text that is new for this request. A retry with the same key, URL and body has no second effect.',
};

export async function idempotencyOf(request: FastifyRequest): Promise<Idempotency | undefined> {
  const { headers, url, collected } = request;
  const key = headers['idempotency-key'];
  if (typeof key !== 'string' || key === '') return undefined;
  const [, bodyHash] = (await digestInBackground(collected.bytes)).split(':');
  return { key, fingerprint: digestOf(`${url} ${bodyHash}`) };
}
