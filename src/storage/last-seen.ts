import { LRUCache } from 'lru-cache';
import { isOutage } from './failures.js';
import { keys } from './keys.js';
import { isStored, type Store, type StoreRisk, type Transaction } from './store.js';

/** How long a solve waits for the store before it goes on with what was last seen. */
const PATIENCE_MILLISECONDS = 300;
const OVERHEAD_BYTES = 200;
const BLOBS = keys.blob('');
/** What a solve may read. Observations and jobs change often and are of no use to it. */
const WATCHED = [
  BLOBS,
  keys.model(''),
  keys.problem(''),
  keys.calibrationName(''),
  keys.calibrations(),
  keys.alarm(''),
];

/** Solves read these too, but a write to one need not make workers look their names up again. */
const OFTEN_WRITTEN = [keys.ledger('').slice(0, -1), keys.monitor('')];

export interface Recalled {
  values: (Uint8Array | undefined)[];
  isStale: boolean;
}

/** A store that remembers what passes through it, so that versions already loaded keep solving through an outage. */
export class LastSeenStore implements Store {
  /** Counts this process's writes to what solves read. */
  revision = 0;
  private readonly seen: LRUCache<string, { value: Uint8Array | undefined }>;
  private isDown = false;

  constructor(
    private readonly store: Store,
    cacheBytes: number,
  ) {
    this.seen = new LRUCache({
      maxSize: cacheBytes,
      sizeCalculation: ({ value }) => OVERHEAD_BYTES + (value?.length ?? 0),
    });
  }

  async get(wanted: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    const { revision } = this;
    const values = await this.store.get(wanted);
    this.isDown = false;
    // A write that landed meanwhile is newer than what was read.
    if (revision === this.revision) wanted.forEach((key, index) => this.remember(key, values[index]));
    return values;
  }

  /** Like `get`, but answers from memory where the store does not. */
  async recall(wanted: readonly string[]): Promise<Recalled> {
    const remembered = wanted.map((key) => this.seen.get(key));
    if (remembered.includes(undefined)) return { values: await this.get(wanted), isStale: false };
    const values = remembered.map((entry) => entry?.value);
    // A blob never changes.
    if (wanted.every((key, index) => key.startsWith(BLOBS) && values[index]))
      return { values, isStale: false };

    return new Promise((resolve, reject) => {
      const fallBack = (): void => resolve({ values, isStale: true });
      // Past the timer, the loop gets one turn to read a reply that arrived while this process was busy.
      const timer = setTimeout(() => setImmediate(fallBack), this.isDown ? 20 : PATIENCE_MILLISECONDS);
      this.get(wanted)
        .then((fresh) => resolve({ values: fresh, isStale: false }))
        .catch((error: unknown) => {
          if (!isOutage(error)) return reject(error);
          this.isDown = true;
          fallBack();
        })
        .finally(() => clearTimeout(timer));
    });
  }

  async commit(transaction: Transaction): Promise<boolean> {
    const { put = new Map<string, Uint8Array>(), remove = [] } = transaction;
    const landed = await this.store.commit(transaction);
    if (!landed) return false;
    if ([...put.keys(), ...remove].some(isWatched)) this.revision++;
    for (const [key, value] of put) this.remember(key, value);
    for (const key of remove) this.remember(key, undefined);
    return true;
  }

  has(key: string): Promise<boolean> {
    return isStored(this.store, key);
  }

  list(prefix: string, after: string | undefined, limit: number): Promise<string[]> {
    return this.store.list(prefix, after, limit);
  }

  ping(): Promise<void> {
    return this.store.ping();
  }

  async risks(): Promise<StoreRisk[]> {
    return (await this.store.risks?.()) ?? [];
  }

  async generation(): Promise<string> {
    return (await this.store.generation?.()) ?? '';
  }

  close(): Promise<void> {
    return this.store.close();
  }

  private remember(key: string, value: Uint8Array | undefined): void {
    // A copy, because a small value may be a view that holds on to a large buffer.
    if (isWatched(key) || OFTEN_WRITTEN.some((prefix) => key.startsWith(prefix)))
      this.seen.set(key, { value: value && (value.length < 8192 ? new Uint8Array(value) : value) });
  }
}

function isWatched(key: string): boolean {
  return WATCHED.some((prefix) => key.startsWith(prefix));
}
