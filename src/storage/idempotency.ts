import { z } from 'zod';
import { quoted, Refusal } from '../core/refusal.js';
import { digestOf, RecordKind } from './codec.js';
import type { Draft } from './draft.js';

export interface Idempotency {
  /** The caller's Idempotency-Key: any text. */
  key: string;
  /** A hash of the request, which tells a retry from a different request. */
  fingerprint: string;
}

const claimRecord = new RecordKind('Idempotency-Key', z.object({ fingerprint: z.string(), id: z.string() }));

/** Idempotency keys, each tied to the id of what its first request made. */
export class IdempotencyKeys<Made> {
  constructor(
    private readonly keyOf: (keyHash: string) => string,
    private readonly find: (id: string) => Promise<Made | undefined>,
  ) {}

  storeKey({ key }: Idempotency): string {
    return this.keyOf(digestOf(key));
  }

  async madeEarlier(draft: Draft, idempotency: Idempotency): Promise<Made | undefined> {
    const claim = await draft.read(this.storeKey(idempotency), claimRecord);
    if (claim && claim.fingerprint !== idempotency.fingerprint) {
      const message = `The Idempotency-Key ${quoted(idempotency.key)} was used for a different request, which made ${claim.id}. Send a new key with a new request.`;
      throw new Refusal('conflict', 'idempotency_mismatch', message);
    }
    return claim && this.find(claim.id);
  }

  /** Returns the store key, which is to be removed with what was made. */
  claim(draft: Draft, idempotency: Idempotency, id: string): string {
    const storeKey = this.storeKey(idempotency);
    draft.write(storeKey, { fingerprint: idempotency.fingerprint, id });
    return storeKey;
  }
}
