import { createHash } from 'node:crypto';
import { objectWith, RecordKind } from './codec.js';
import type { Draft } from './draft.js';
import type { StoreReader } from './store.js';

/** How many of the latest keys are sure to be remembered. Older ones are forgotten gradually. */
export const KEPT_KEYS = 100_000;
export const HASH_BYTES = 16;
const BUCKETS = 2048;
/** KEPT_KEYS put 49 in a bucket on average; the chance that any gets more than this is under 1e-16. */
const ENTRIES_PER_BUCKET = 128;
const NO_VALUE = Buffer.alloc(0);
const bucketRecord = new RecordKind('list of ids', objectWith<Uint8Array>('byteLength'));

/** Hashed as UTF-16, which keeps apart the broken surrogates that UTF-8 would turn into one character. */
export function hashOf(text: string): Buffer {
  return createHash('sha256').update(text, 'utf16le').digest().subarray(0, HASH_BYTES);
}

/**
 * A bounded map from hashes to values of one size. The hash picks a bucket, a record that lists its entries
 * oldest first and drops from the front. So a lookup reads one small record, and no clean-up is needed.
 */
export class RecentKeys {
  private readonly entryBytes: number;
  private readonly buckets = new Map<string, Buffer>();
  private readonly changed = new Set<string>();

  constructor(
    private readonly prefix: string,
    valueBytes = 0,
  ) {
    this.entryBytes = HASH_BYTES + valueBytes;
  }

  /** Must come before `get` or `add` for these hashes. */
  async load(store: StoreReader, hashes: readonly Buffer[]): Promise<void> {
    const storeKeys = [...new Set(hashes.map((hash) => this.storeKey(hash)))];
    if (storeKeys.length === 0) return;
    (await store.get(storeKeys)).forEach((record, index) => {
      if (record) this.buckets.set(storeKeys[index], Buffer.from(bucketRecord.decode(record)));
    });
  }

  get(hash: Buffer): Buffer | undefined {
    const bucket = this.buckets.get(this.storeKey(hash)) ?? NO_VALUE;
    for (let at = bucket.indexOf(hash); at >= 0; at = bucket.indexOf(hash, at + 1)) {
      if (at % this.entryBytes === 0) return bucket.subarray(at + HASH_BYTES, at + this.entryBytes);
    }
    return undefined;
  }

  add(hash: Buffer, value: Buffer = NO_VALUE): void {
    const storeKey = this.storeKey(hash);
    this.buckets.set(storeKey, Buffer.concat([this.buckets.get(storeKey) ?? NO_VALUE, hash, value]));
    this.changed.add(storeKey);
  }

  save(draft: Draft): void {
    for (const storeKey of this.changed) {
      draft.write(storeKey, this.buckets.get(storeKey)?.subarray(-ENTRIES_PER_BUCKET * this.entryBytes));
    }
  }

  private storeKey(hash: Buffer): string {
    return `${this.prefix}${hash.readUInt16BE() % BUCKETS}`;
  }
}

/** Every record that a map under this prefix can have. */
export function bucketKeys(prefix: string): string[] {
  return Array.from({ length: BUCKETS }, (_, bucket) => `${prefix}${bucket}`);
}
