import { LRUCache } from 'lru-cache';

const MIN_ENTRY_BYTES = 256 * 1024;
/** A solve may need two entries of one kind: a model and a scale model, or a calibration and a problem. */
const ALWAYS_KEPT = 2;

interface Loaded<Value = unknown> {
  value: Value;
  /** An estimate of the memory that it holds. */
  bytes: number;
  release?: () => Promise<void>;
}

/** Things that never change, each loaded once however many ask. The latest two are kept whatever their size. */
export class ContentCache {
  private readonly entries: LRUCache<string, Loaded, () => Promise<Loaded>>;
  private readonly evicted = new Set<Loaded>();

  constructor(cacheBytes: number) {
    const largest = Math.floor(cacheBytes / ALWAYS_KEPT);
    this.entries = new LRUCache({
      maxSize: ALWAYS_KEPT * largest,
      sizeCalculation: ({ bytes }) => Math.min(largest, Math.max(MIN_ENTRY_BYTES, bytes)),
      dispose: (loaded) => void (loaded.release && this.evicted.add(loaded)),
      // An entry that is evicted while it loads still serves its requests, and is then released like any other.
      ignoreFetchAbort: true,
      fetchMethod: async (_key, _stale, { context: load, signal }) => {
        const loaded = await load();
        if (signal.aborted && loaded.release) this.evicted.add(loaded);
        return loaded;
      },
    });
  }

  async get<Value>(key: string, load: () => Promise<Loaded<Value>>): Promise<Value> {
    return (this.entries.get(key) ?? (await this.entries.forceFetch(key, { context: load }))).value as Value;
  }

  releaseEvicted(): void {
    for (const loaded of this.evicted) void loaded.release?.();
    this.evicted.clear();
  }
}
