import { LRUCache } from 'lru-cache';
import type { LoadedCalibration, StoreReader } from '../calibration/context.js';
import type { Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { Refusal } from '../core/refusal.js';
import { loadPredictor, type Predictor } from '../predictors/index.js';
import { readBlob } from '../storage/blobs.js';
import { decodeRecord } from '../storage/codec.js';
import type { Named } from '../storage/named.js';
import type { Store } from '../storage/store.js';
import { CompiledProblems } from './compiled.js';
import {
  type CalibrationContent,
  type ModelInfo,
  type ModelPin,
  notStored,
  type Repositories,
  repositoriesOn,
} from '../storage/records.js';

/** How long a name is trusted, which bounds how late another replica's write is seen. */
const NAME_MILLISECONDS = 400;
const SMALLEST_CHARGE = 256 * 1024;

/** A store that may answer from memory while the real one is out of reach, and says so. */
export interface FallbackStore extends Store {
  /** Counts such answers. A look-up takes several reads, and is stale if any of them was. */
  readonly staleReads: number;
}

interface Loaded {
  value: unknown;
  release?: () => Promise<void>;
}

/** A worker's view of the store. Names are looked up often; what they point at never changes, and is kept. */
export class Catalog implements StoreReader {
  readonly compiled: CompiledProblems;
  private readonly repositories: Repositories;
  private readonly names = new LRUCache<string, Promise<unknown>>({
    max: 2_000,
    ttl: NAME_MILLISECONDS,
    ttlResolution: 0,
  });
  private readonly loading = new Map<string, Promise<unknown>>();
  private readonly contents: LRUCache<string, Loaded>;
  private readonly evicted = new Set<Loaded>();

  constructor(
    private readonly store: FallbackStore,
    private readonly limits: Limits,
    private readonly cacheBytes: number,
  ) {
    this.compiled = new CompiledProblems(limits);
    this.repositories = repositoriesOn(store);
    this.contents = new LRUCache({
      maxSize: cacheBytes,
      dispose: (loaded) => void (loaded.release && this.evicted.add(loaded)),
    });
  }

  /** This replica wrote something, and its own callers must see that at once. */
  forgetNames(): void {
    this.names.clear();
  }

  /** Frees the models that left the cache. Call it while no request is under way. */
  releaseEvicted(): void {
    for (const loaded of this.evicted) void loaded.release?.();
    this.evicted.clear();
  }

  calibration(reference: string): Promise<LoadedCalibration> {
    return this.named(`calibration ${reference}`, async () => {
      const { staleReads } = this.store;
      const version = await this.repositories.calibrations.require(reference);
      const isStale = this.store.staleReads !== staleReads;
      return { version, isStale, content: await this.record<CalibrationContent>(version.digest) };
    });
  }

  model(name: string): Promise<Named<ModelInfo>> {
    return this.named(`model ${name}`, async () => {
      const model = await this.repositories.models.get(name);
      if (model === undefined) throw notStored('model', name);
      return model;
    });
  }

  problem(name: string): Promise<ProblemFields> {
    return this.named(`problem ${name}`, async () => {
      const problem = await this.repositories.problems.get(name);
      if (problem === undefined) throw notStored('problem', name);
      return this.record<ProblemFields>(problem.digest);
    });
  }

  /** `bytes` stands in for the store, for a model that a job carries with it. */
  predictor({ digest, output }: Omit<ModelPin, 'name'>, bytes?: Uint8Array): Promise<Predictor> {
    return this.content(`${digest} ${output}`, async () => {
      const model = bytes ?? (await this.bytes(digest));
      const predictor = await loadPredictor(model, { output, limits: this.limits });
      return [{ value: predictor, release: () => predictor.release() }, 3 * model.length];
    });
  }

  async bytes(digest: string): Promise<Uint8Array> {
    const bytes = await readBlob(this.store, digest);
    if (bytes !== undefined) return bytes;
    this.forgetNames();
    throw new Refusal(
      'unavailable',
      'replaced_meanwhile',
      'What this request names was replaced or deleted while it was being read. Send it again.',
    );
  }

  private record<Value>(digest: string): Promise<Value> {
    return this.content(digest, async () => {
      const bytes = await this.bytes(digest);
      return [{ value: decodeRecord<Value>(bytes) }, 4 * bytes.length];
    });
  }

  private named<Value>(key: string, lookUp: () => Promise<Value>): Promise<Value> {
    let found = this.names.get(key) as Promise<Value> | undefined;
    if (found === undefined) {
      const fresh = (found = lookUp());
      this.names.set(key, fresh);
      fresh.catch(() => this.names.peek(key) === fresh && this.names.delete(key));
    }
    return found;
  }

  private async content<Value>(key: string, load: () => Promise<[Loaded, bytes: number]>): Promise<Value> {
    const cached = this.contents.get(key);
    if (cached !== undefined) return cached.value as Value;
    let pending = this.loading.get(key);
    if (pending === undefined) {
      pending = load()
        .then(([loaded, bytes]) => {
          // One thing larger than the cache displaces the rest, which is better than loading it for every request.
          this.contents.set(key, loaded, {
            size: Math.min(this.cacheBytes, Math.max(SMALLEST_CHARGE, bytes)),
          });
          return loaded.value;
        })
        .finally(() => this.loading.delete(key));
      this.loading.set(key, pending);
    }
    return pending as Promise<Value>;
  }
}
