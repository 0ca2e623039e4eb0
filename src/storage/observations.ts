import { randomUUID } from 'node:crypto';
import { Mutex } from 'async-mutex';
import { z } from 'zod';
import type { MonitorState, Outcome } from '../core/monitor/monitor.js';
import { quoted, Refusal } from '../core/refusal.js';
import { objectWith, RecordKind, type RecordOf } from './codec.js';
import { type Draft, readRecord, transact } from './draft.js';
import { isOutage, storeUnavailable } from './failures.js';
import type { Idempotency } from './idempotency.js';
import { keys } from './keys.js';
import { bucketKeys, HASH_BYTES, hashOf, RecentKeys } from './recent-keys.js';
import { problemFields, type Version } from './records.js';
import { SampleLog, type Segment } from './sample-log.js';
import type { Store } from './store.js';

const READ_ATTEMPTS = 5;

const vector = objectWith<Float64Array>('byteLength');

/** An observation with full costs, as a recalibration needs it. */
const sampleRecord = new RecordKind(
  'sample',
  z.object({
    z: vector.nullable(),
    costs: vector,
    prediction: vector.nullable(),
    group: z.string().nullable(),
    instance: problemFields.nullable(),
    /** Under the version that it was reported to, or null for a riskless decision. Release 0.1.0 stored none. */
    score: z.custom<number>((value) => typeof value === 'number').nullish(),
  }),
);
export type Sample = RecordOf<typeof sampleRecord>;

const monitorRecord = new RecordKind(
  'monitor',
  z.object({
    state: objectWith<MonitorState>('counts', 'alarmRaisedAt', 'drift', 'history'),
    segments: z.array(objectWith<Segment>('name', 'chunkCount', 'sampleCount', 'byteCount')),
    /** Release 0.1.0 did not count these, so the count may be too low in a record that it wrote to. */
    samplesSinceAlarm: z.int().optional(),
  }),
);
export type MonitorRecord = RecordOf<typeof monitorRecord>;

export interface KeptSamples<Item = Sample> {
  /** Oldest first. */
  samples: Item[];
  /** How many of the latest are known to have come after the alarm. Null without one. */
  sinceAlarm: number | null;
}

export interface Observed {
  id?: string;
  outcome: Outcome;
  sample?: Sample;
}

/** An observation with its id hashed and its sample encoded, which a worker does. */
export interface EncodedObservation {
  idHash?: Buffer;
  outcome: Outcome;
  sample?: Uint8Array;
}

/** Part of the stored format. */
const layout = {
  /** A token that every change replaces, so that a commit need check only this key and not all that it read. */
  revision: (id: string): string => `${keys.observations(id)}revision`,
  ids: (id: string): string => `${keys.observations(id)}ids/`,
  requests: (id: string): string => `${keys.observations(id)}requests/`,
  samples: (id: string): string => `${keys.observations(id)}samples/`,
};

/** What really happened under each calibration version: its monitor, its alarm and its latest samples. */
export class Observations {
  private readonly writers = new Map<string, Mutex>();

  constructor(private readonly store: Store) {}

  /**
   * Stores the observations that are new, in one commit with the monitor that `advance` computes from them.
   * `advance` is called again if another replica commits first, and is given no observations for a retried request.
   */
  record<Advanced extends { monitor: MonitorRecord }>(
    { id, name, version }: Pick<Version, 'id' | 'name' | 'version'>,
    batch: readonly EncodedObservation[],
    advance: (monitor: MonitorRecord | undefined, fresh: EncodedObservation[]) => Promise<Advanced>,
    idempotency?: Idempotency,
  ): Promise<Advanced & { duplicates: number }> {
    return this.change(id, async (draft) => {
      const [calibration] = await Promise.all([
        draft.readBytes(keys.calibration(name, version)),
        draft.readBytes(layout.revision(id)),
      ]);
      if (!calibration) {
        const message = `There is no calibration ${id} any more. GET /calibrations lists the versions that remain.`;
        throw new Refusal('not-found', 'calibration_not_found', message);
      }
      const isRetry = idempotency && (await this.claim(draft, id, idempotency)) === 'claimed before';
      const fresh = isRetry ? [] : await this.withoutKnownIds(draft, id, batch);
      const advanced = await advance(await this.monitor(id), fresh);
      if (!isRetry) save(draft, id, advanced.monitor, fresh);
      return { ...advanced, duplicates: batch.length - fresh.length };
    });
  }

  monitor(id: string): Promise<MonitorRecord | undefined> {
    return readRecord(this.store, keys.monitor(id), monitorRecord);
  }

  /** The latest `window` samples, still encoded. After an alarm it gives all, so that the change can be located. */
  async keptSamples(id: string, window = Infinity): Promise<KeptSamples<Uint8Array>> {
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const record = await this.monitor(id);
      const sinceAlarm = record ? samplesSinceAlarm(record) : null;
      const log = new SampleLog(layout.samples(id), record?.segments ?? []);
      const samples = await log.latest(this.store, sinceAlarm === null ? window : Infinity);
      if (samples) return { samples, sinceAlarm };
    }
    throw storeUnavailable('observations are being replaced faster than they can be read');
  }

  /** Forgets the observations, their ids and the alarm, in one commit. */
  async clear(id: string): Promise<void> {
    await this.change(id, async (draft) => {
      await draft.readBytes(layout.revision(id));
      const record = await this.monitor(id);
      if (!record) return;
      const removed = [keys.monitor(id), keys.alarm(id), layout.revision(id)].concat(
        bucketKeys(layout.ids(id)),
        bucketKeys(layout.requests(id)),
        new SampleLog(layout.samples(id), record.segments).chunkKeys(),
      );
      for (const key of removed) draft.remove(key);
    });
  }

  /** This process's writers to one version take turns, so that only other processes cause retries. */
  private async change<Result>(id: string, build: (draft: Draft) => Promise<Result>): Promise<Result> {
    const writer = this.writers.get(id) ?? new Mutex(storeUnavailable('the write ahead of this one failed'));
    this.writers.set(id, writer);
    try {
      return await writer.runExclusive(() =>
        transact(this.store, build).catch((error: unknown) => {
          // Queued writers would each wait out the same outage, and might commit long after they were sent.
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

  private async withoutKnownIds(
    draft: Draft,
    id: string,
    batch: readonly EncodedObservation[],
  ): Promise<EncodedObservation[]> {
    const known = new RecentKeys(layout.ids(id));
    await known.load(
      this.store,
      batch.flatMap(({ idHash }) => idHash ?? []),
    );
    const fresh: EncodedObservation[] = [];
    for (const observation of batch) {
      if (observation.idHash && known.get(observation.idHash)) continue;
      if (observation.idHash) known.add(observation.idHash);
      fresh.push(observation);
    }
    known.save(draft);
    return fresh;
  }
}

export function encodeObservation({ id, outcome, sample }: Observed): EncodedObservation {
  return {
    idHash: id === undefined ? undefined : hashOf(id),
    outcome,
    sample: sample && sampleRecord.encode(sample),
  };
}

export function decodeSamples({ samples, sinceAlarm }: KeptSamples<Uint8Array>): KeptSamples {
  return { samples: samples.map((sample) => sampleRecord.decode(sample)), sinceAlarm };
}

/** Null without an alarm. At most `alarmRaisedAt` scored observations preceded it, which bounds a count that is too low. */
export function samplesSinceAlarm({ state, samplesSinceAlarm: counted = 0 }: MonitorRecord): number | null {
  return state.alarmRaisedAt === null ? null : Math.max(counted, state.counts.scored - state.alarmRaisedAt);
}

function save(draft: Draft, id: string, monitor: MonitorRecord, fresh: EncodedObservation[]): void {
  const samples = fresh.flatMap(({ sample }) => sample ?? []);
  new SampleLog(layout.samples(id), monitor.segments).append(draft, samples);
  draft.write(keys.monitor(id), monitor);
  draft.write(layout.revision(id), randomUUID());
  // Written only by the batch that raises the alarm, since each write makes every worker look its names up again.
  const { alarmRaisedAt: raisedAt, counts } = monitor.state;
  if (raisedAt !== null && raisedAt > counts.observed - fresh.length)
    draft.write(keys.alarm(id), { raisedAt });
}
