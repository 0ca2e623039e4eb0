import { LRUCache } from 'lru-cache';
import type { LoadedCalibration, StoreReader } from '../calibration/context.js';
import type { Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { Refusal } from '../core/refusal.js';
import { loadPredictor, type Predictor } from '../predictors/index.js';
import { checkNotLost, readBlob } from '../storage/blobs.js';
import type { RecordKind } from '../storage/codec.js';
import { type Progress, readProgress } from '../storage/decisions/ledger.js';
import { type DecisionKey, findDecisions } from '../storage/decisions/reading.js';
import type { StoredDecision } from '../storage/decisions/records.js';
import type { Named } from '../storage/named.js';
import type { Store } from '../storage/store.js';
import { CompiledProblems } from './compiled.js';
import { ContentCache } from './content-cache.js';
import { calibrationContent, type ModelInfo, type ModelPin, problemContent } from '../storage/records.js';
import { type Repositories, repositoriesOn } from '../storage/repositories.js';

/** How long a name is trusted, which bounds how late another replica's write is seen. */
const NAME_MILLISECONDS = 400;

/** A store that may answer from memory while the real one is out of reach, and says so. */
export interface FallbackStore extends Store {
  /** Counts such answers. A look-up takes several reads, and is stale if any of them was. */
  readonly staleReads: number;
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
  // Apart, so that a large model and the calibration that pins it do not displace each other on every solve.
  private readonly records: ContentCache;
  private readonly predictors: ContentCache;
  private readonly modelSizes = new LRUCache<string, number>({ max: 2_000 });

  /** `admitModel` is told a model's size before it is loaded, and may throw. */
  constructor(
    private readonly store: FallbackStore,
    private readonly limits: Limits,
    cacheBytes: number,
    private readonly admitModel: (bytes: number) => void = () => {},
  ) {
    this.compiled = new CompiledProblems(limits);
    this.repositories = repositoriesOn(store);
    this.records = new ContentCache(cacheBytes / 2);
    this.predictors = new ContentCache(cacheBytes / 2);
  }

  /** This replica wrote something, and its own callers must see that at once. */
  forgetNames(): void {
    this.names.clear();
  }

  /** Frees the models that left the cache. Call it while no request is under way. */
  releaseEvicted(): void {
    this.predictors.releaseEvicted();
  }

  calibration(reference: string): Promise<LoadedCalibration> {
    return this.named(`calibration ${reference}`, async () => {
      const { staleReads } = this.store;
      const version = await this.repositories.calibrations.require(reference);
      const isStale = this.store.staleReads !== staleReads;
      return { version, isStale, content: await this.record(version.digest, calibrationContent) };
    });
  }

  model(name: string): Promise<Named<ModelInfo>> {
    return this.named(`model ${name}`, () => this.repositories.models.require(name));
  }

  problem(name: string): Promise<ProblemFields> {
    return this.named(`problem ${name}`, async () =>
      this.record((await this.repositories.problems.require(name)).digest, problemContent),
    );
  }

  progress(id: string, groups: number[]): Promise<Progress> {
    return readProgress(this.store, id, groups);
  }

  decisions(wanted: DecisionKey[]): Promise<(StoredDecision | undefined)[]> {
    return findDecisions(this.store, wanted);
  }

  /** `bytes` stands in for the store, for a model that a job carries with it. */
  predictor({ digest, output }: Omit<ModelPin, 'name'>, bytes?: Uint8Array): Promise<Predictor> {
    return this.predictors.get(`${digest} ${output}`, async () => {
      this.admitModel(this.modelSizes.get(digest) ?? 0);
      const model = bytes ?? (await this.bytes(digest));
      this.modelSizes.set(digest, model.length);
      this.admitModel(model.length);
      const predictor = await loadPredictor(model, { output, limits: this.limits });
      return { value: predictor, bytes: 3 * model.length, release: () => predictor.release() };
    });
  }

  async bytes(digest: string): Promise<Uint8Array> {
    const bytes = await readBlob(this.store, digest);
    if (bytes !== undefined) return bytes;
    await checkNotLost(this.store, digest);
    this.forgetNames();
    throw new Refusal(
      'unavailable',
      'replaced_meanwhile',
      'What this request names was replaced or deleted while it was being read. Send it again. If this goes on, the store has lost it: upload it again.',
    );
  }

  private record<Value>(digest: string, kind: RecordKind<Value>): Promise<Value> {
    return this.records.get(digest, async () => {
      const bytes = await this.bytes(digest);
      return { value: kind.decode(bytes), bytes: 4 * bytes.length };
    });
  }

  /** Not `fetch`, which would count a name's age from the end of a slow look-up and not from its start. */
  private named<Value>(key: string, lookUp: () => Promise<Value>): Promise<Value> {
    let found = this.names.get(key) as Promise<Value> | undefined;
    if (found === undefined) {
      const fresh = (found = lookUp());
      this.names.set(key, fresh);
      fresh.catch(() => this.names.peek(key) === fresh && this.names.delete(key));
    }
    return found;
  }
}
