import { randomUUID } from 'node:crypto';
import { Mutex } from 'async-mutex';
import { pointsOf } from '../core/monitor/history.js';
import {
  advanceMonitor,
  type HistoryPoint,
  type MonitorBasis,
  type MonitorReading,
  type MonitorState,
  type Outcome,
  readMonitor,
  startMonitor,
} from '../core/monitor/monitor.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { quoted, Refusal } from '../core/refusal.js';
import { decodeRecord, encodeRecord } from './codec.js';
import { type Draft, readRecord, transact } from './draft.js';
import { isOutage, storeUnavailable } from './failures.js';
import type { Idempotency } from './idempotency.js';
import { keys } from './keys.js';
import { bucketKeys, HASH_BYTES, hashOf, RecentKeys } from './recent-keys.js';
import { SampleLog, type Segment } from './sample-log.js';
import type { Store } from './store.js';

export { KEPT_KEYS as KEPT_IDS } from './recent-keys.js';
export { KEPT_SAMPLE_BYTES, KEPT_SAMPLES } from './sample-log.js';

const READ_ATTEMPTS = 5;

/** An observation with full costs, as a recalibration needs it. */
export interface Sample {
  z: Float64Array | null;
  costs: Float64Array;
  prediction: Float64Array | null;
  group: string | null;
  instance: ProblemFields | null;
  /** Under the version that it was reported to, or null for a riskless decision. Release 0.1.0 stored none. */
  score?: number | null;
}

export interface KeptSamples {
  /** Oldest first. */
  samples: Sample[];
  /** How many of the latest are known to have come after the alarm. Null without one. */
  sinceAlarm: number | null;
}

export interface Observed {
  id?: string;
  outcome: Outcome;
  sample?: Sample;
}

/** An observation with its hashing and encoding done, which a retried commit need not repeat. */
interface Prepared {
  idHash?: Buffer;
  outcome: Outcome;
  sample?: Uint8Array;
}

interface MonitorRecord {
  state: MonitorState;
  segments: Segment[];
  /** Release 0.1.0 did not count these, so where it wrote, there may have been more. */
  samplesSinceAlarm?: number;
}

/** Part of the stored format. */
const layout = {
  /** A token that every change replaces. A commit expects it, and so need not send back all else that it read. */
  revision: (id: string): string => `${keys.observations(id)}revision`,
  ids: (id: string): string => `${keys.observations(id)}ids/`,
  requests: (id: string): string => `${keys.observations(id)}requests/`,
  samples: (id: string): string => `${keys.observations(id)}samples/`,
};

/** What really happened under each calibration version: its monitor, its alarm and its latest samples. */
export class Observations {
  private readonly writers = new Map<string, Mutex>();

  constructor(private readonly store: Store) {}

  /** `duplicates` is how many of the batch were counted before: all of them, when the request is a retry. */
  async record(
    { id, name, version }: { id: string; name: string; version: number },
    basis: MonitorBasis,
    batch: readonly Observed[],
    idempotency?: Idempotency,
  ): Promise<MonitorReading & { duplicates: number }> {
    const prepared = batch.map(prepare);
    const { state, counted } = await this.change(id, async (draft) => {
      const [calibration] = await Promise.all([
        draft.read(keys.calibration(name, version)),
        draft.read(layout.revision(id)),
      ]);
      if (!calibration) {
        const message = `There is no calibration ${id} any more. GET /calibrations lists the versions that remain.`;
        throw new Refusal('not-found', 'calibration_not_found', message);
      }
      const isRetry = idempotency && (await this.claim(draft, id, idempotency)) === 'claimed before';
      const fresh = isRetry ? [] : await this.withoutKnownIds(draft, id, prepared);
      const record = (await this.load(id)) ?? { state: startMonitor(basis), segments: [] };
      if (!isRetry) append(draft, id, record, fresh);
      return { state: record.state, counted: fresh.length };
    });
    return { ...readMonitor(state), duplicates: batch.length - counted };
  }

  async read(id: string): Promise<MonitorReading> {
    return readMonitor((await this.load(id))?.state);
  }

  async history(id: string): Promise<HistoryPoint[]> {
    const record = await this.load(id);
    return record ? pointsOf(record.state.history) : [];
  }

  /** The latest `window`, or fewer where fewer are kept. After an alarm it gives all, to find the change among. */
  async keptSamples(id: string, window = Infinity): Promise<KeptSamples> {
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const record = await this.load(id);
      const sinceAlarm = record ? samplesSinceAlarm(record) : null;
      const log = new SampleLog(layout.samples(id), record?.segments ?? []);
      const samples = await log.latest(this.store, sinceAlarm === null ? window : Infinity);
      if (samples) return { samples: samples.map((sample) => decodeRecord<Sample>(sample)), sinceAlarm };
    }
    throw storeUnavailable('observations are being replaced faster than they can be read');
  }

  /** Forgets the observations, their ids and the alarm, in one commit. */
  async clear(id: string): Promise<void> {
    await this.change(id, async (draft) => {
      await draft.read(layout.revision(id));
      const record = await this.load(id);
      if (!record) return;
      const doomed = [keys.monitor(id), keys.alarm(id), layout.revision(id)].concat(
        bucketKeys(layout.ids(id)),
        bucketKeys(layout.requests(id)),
        new SampleLog(layout.samples(id), record.segments).chunkKeys(),
      );
      for (const key of doomed) draft.remove(key);
    });
  }

  private load(id: string): Promise<MonitorRecord | undefined> {
    return readRecord<MonitorRecord>(this.store, keys.monitor(id));
  }

  /** This process's writers to one version take turns, so that only other processes cause retries. */
  private async change<Result>(id: string, build: (draft: Draft) => Promise<Result>): Promise<Result> {
    const writer = this.writers.get(id) ?? new Mutex(storeUnavailable('the write ahead of this one failed'));
    this.writers.set(id, writer);
    try {
      return await writer.runExclusive(() =>
        transact(this.store, build).catch((error: unknown) => {
          // Those in line would each wait out the same outage, and might land long after they were sent.
          if (isOutage(error)) writer.cancel();
          throw error;
        }),
      );
    } finally {
      if (!writer.isLocked() && this.writers.get(id) === writer) this.writers.delete(id);
    }
  }

  private async claim(draft: Draft, id: string, idempotency: Idempotency): Promise<'new' | 'claimed before'> {
    const [key, fingerprint] = [hashOf(idempotency.key), hashOf(idempotency.fingerprint)];
    const requests = new RecentKeys(layout.requests(id), HASH_BYTES);
    await requests.load(this.store, [key]);
    const earlier = requests.get(key);
    if (earlier?.equals(fingerprint)) return 'claimed before';
    if (earlier) {
      const message = `The Idempotency-Key ${quoted(idempotency.key)} was used for other observations of ${id}. Send a new key with a new request.`;
      throw new Refusal('conflict', 'idempotency_mismatch', message);
    }
    requests.add(key, fingerprint);
    requests.save(draft);
    return 'new';
  }

  private async withoutKnownIds(draft: Draft, id: string, batch: readonly Prepared[]): Promise<Prepared[]> {
    const known = new RecentKeys(layout.ids(id));
    await known.load(
      this.store,
      batch.flatMap(({ idHash }) => idHash ?? []),
    );
    const fresh: Prepared[] = [];
    for (const observation of batch) {
      if (observation.idHash && known.get(observation.idHash)) continue;
      if (observation.idHash) known.add(observation.idHash);
      fresh.push(observation);
    }
    known.save(draft);
    return fresh;
  }
}

function prepare({ id, outcome, sample }: Observed): Prepared {
  return {
    idHash: id === undefined ? undefined : hashOf(id),
    outcome,
    sample: sample && encodeRecord(sample),
  };
}

/** Where they were not counted, no more than `alarmRaisedAt` of the scored observations can have come before. */
function samplesSinceAlarm({ state, samplesSinceAlarm: counted = 0 }: MonitorRecord): number | null {
  return state.alarmRaisedAt === null ? null : Math.max(counted, state.counts.scored - state.alarmRaisedAt);
}

function append(draft: Draft, id: string, record: MonitorRecord, fresh: readonly Prepared[]): void {
  const { state, segments } = record;
  const wasQuiet = state.alarmRaisedAt === null;
  for (const { outcome, sample } of fresh) {
    const sinceAlarm = samplesSinceAlarm(record);
    if (sample && sinceAlarm !== null) record.samplesSinceAlarm = sinceAlarm + 1;
    advanceMonitor(state, outcome);
  }
  new SampleLog(layout.samples(id), segments).append(
    draft,
    fresh.flatMap(({ sample }) => sample ?? []),
  );
  draft.write(keys.monitor(id), record);
  draft.write(layout.revision(id), randomUUID());
  if (wasQuiet && state.alarmRaisedAt !== null)
    draft.write(keys.alarm(id), { raisedAt: state.alarmRaisedAt });
}
