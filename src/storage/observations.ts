import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { AdaptiveState, Lesson } from '../core/adaptive/state.js';
import type { BoundPoint } from '../core/monitor/history.js';
import type { CaseFeatures } from '../core/features.js';
import type { MonitorState, Outcome } from '../core/monitor/monitor.js';
import { quoted, Refusal, type RefusalData } from '../core/refusal.js';
import { requireVersionIn } from './calibrations.js';
import { objectWith, RecordKind, type RecordOf } from './codec.js';
import { type Ledger, ledgerKeys, type Progress, readLedgers, readProgress } from './decisions/ledger.js';
import { layout as decisionLayout } from './decisions/records.js';
import {
  clearProgress,
  entryKeysOf,
  markUncounted,
  Outdated,
  saveProgress,
  settle,
  type Settlement,
} from './decisions/settling.js';
import { type Draft, readRecord, transact } from './draft.js';
import { storeUnavailable } from './failures.js';
import type { Idempotency } from './idempotency.js';
import { keys } from './keys.js';
import { appendBounds, readBounds, recentBoundsKey } from './recent-bounds.js';
import { bucketKeys, HASH_BYTES, hashOf, RecentKeys } from './recent-keys.js';
import { problemFields, type VersionId } from './records.js';
import { SampleLog, type Segment } from './sample-log.js';
import type { Store } from './store.js';
import { Turns } from './turns.js';

const READ_ATTEMPTS = 5;

const vector = objectWith<Float64Array>('byteLength');

/** An observation with full costs, as a recalibration needs it. */
const sampleRecord = new RecordKind(
  'sample',
  z.object({
    z: objectWith<CaseFeatures>('length').nullable(),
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

/** A lesson for one group of an adaptive version. Its verdict stands only if `clears` is still the version's count. */
export interface GroupLesson extends Lesson {
  group: number;
  clears?: number;
}

export interface Observed {
  /** Its place in the request, which may reach several versions. */
  row: number;
  id?: string;
  outcome: Outcome;
  sample?: Sample;
  point?: BoundPoint;
  lesson?: GroupLesson;
  /** For the outcome of a recorded decision. */
  settlement?: Settlement;
  /** For a row that could not be judged, which is in order only if its id has been counted before. */
  refusal?: RefusalData;
}

/** An observation with its id hashed and its sample encoded, which a worker does. */
export interface EncodedObservation extends Omit<Observed, 'id' | 'sample'> {
  idHash?: Buffer;
  sample?: Uint8Array;
}

/** What one request tells one version. */
export interface Report {
  version: VersionId;
  batch: readonly EncodedObservation[];
}

/** A version as its new observations find it. */
export interface Standing {
  monitor: MonitorRecord | undefined;
  progress: Progress;
  fresh: EncodedObservation[];
}

/** The same after them, with the adaptive states that changed. */
export interface Advanced {
  monitor: MonitorRecord;
  states: Map<number, AdaptiveState>;
  /** The places in `fresh` of outcomes that came too late to count, or for a state that has been cleared. */
  ignored: Set<number>;
}

export type Recorded<Result> = Result & { fresh: EncodedObservation[]; ledger: Ledger };

/** Part of the stored format. */
const layout = {
  /** A token that every change replaces, so that a commit need check only this key and not all that it read. */
  revision: (id: string): string => `${keys.observations(id)}revision`,
  requests: (id: string): string => `${keys.observations(id)}requests/`,
  samples: (id: string): string => `${keys.observations(id)}samples/`,
};

/** What really happened under each calibration version: its monitor, its alarm and its latest samples. */
export class Observations {
  private readonly turns = new Turns();

  constructor(private readonly store: Store) {}

  /**
   * Stores the observations that are new, in one commit with all that `advance` computes from them. The reports
   * are for versions of one name, and the first claims the idempotency key. `advance` is called again if another
   * replica commits first, and is given no observations for a retried request.
   */
  record<Given extends Report, Result extends Advanced>(
    reports: readonly Given[],
    advance: (report: Given, standing: Standing) => Promise<Result>,
    idempotency?: Idempotency,
  ): Promise<Recorded<Result>[]> {
    const [{ version: first }] = reports;
    return this.change(first, async (draft) => {
      // The revisions are read before all that they stand for.
      await Promise.all([
        draft.get(reports.map(({ version }) => layout.revision(version.id))),
        ...reports.map(({ version }) => requireVersionIn(draft, version)),
      ]);
      const isRetry = idempotency && (await this.claim(draft, first.id, idempotency)) === 'claimed before';
      const recorded = [];
      for (const report of reports) {
        const { id } = report.version;
        const groups = [...new Set(report.batch.flatMap(({ lesson }) => lesson?.group ?? []))];
        const [stored, progress] = await Promise.all([
          this.monitor(id),
          readProgress(this.store, id, groups),
        ]);
        const fresh = isRetry ? [] : await this.admit(draft, id, progress, report.batch);
        const advanced = await advance(report, { monitor: stored, progress, fresh });
        if (!isRetry) await this.save(draft, id, progress, advanced, fresh);
        recorded.push({ ...advanced, fresh, ledger: progress });
      }
      return recorded;
    });
  }

  /** The latest decisions whose real objective is known. */
  recentBounds(id: string): Promise<BoundPoint[]> {
    return readBounds(this.store, id);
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

  /** Forgets the observations, their ids, the alarm and what was learnt from them, in one commit. */
  async clear(version: VersionId): Promise<void> {
    const { id } = version;
    await this.change(version, async (draft) => {
      await draft.readBytes(layout.revision(id));
      const record = await this.monitor(id);
      // The store may have lost the monitor and kept its alarm.
      if (!record && !(await draft.has(keys.alarm(id)))) return;
      const removed = [keys.monitor(id), keys.alarm(id), layout.revision(id), recentBoundsKey(id)].concat(
        bucketKeys(keys.observedIds(id)),
        bucketKeys(layout.requests(id)),
        new SampleLog(layout.samples(id), record?.segments ?? []).chunkKeys(),
      );
      for (const key of removed) draft.remove(key);
      await clearProgress(this.store, draft, id, (await readLedgers(this.store, [id]))[0]);
    });
  }

  private change<Result>({ name }: VersionId, build: (draft: Draft) => Promise<Result>): Promise<Result> {
    return this.turns.take(name, () => transact(this.store, build));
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

  /** Gives recorded decisions their outcomes, and leaves out what has been counted before. */
  private async admit(
    draft: Draft,
    id: string,
    ledger: Ledger,
    batch: readonly EncodedObservation[],
  ): Promise<EncodedObservation[]> {
    const known = new RecentKeys(keys.observedIds(id));
    const hashes = batch.flatMap(({ idHash }) => idHash ?? []);
    const unrecorded = batch.flatMap(({ idHash, settlement }) => (idHash && !settlement ? idHash : []));
    await Promise.all([
      known.load(this.store, hashes),
      draft.get(batch.flatMap(({ settlement }) => (settlement ? entryKeysOf(id, settlement) : []))),
      requireUnrecorded(draft, id, ledger, unrecorded),
    ]);
    const fresh: EncodedObservation[] = [];
    for (const observation of batch) {
      const { idHash, settlement, refusal } = observation;
      if (settlement ? !(await settle(draft, id, ledger, settlement)) : idHash && known.get(idHash)) continue;
      if (refusal) throw Refusal.from(refusal);
      if (idHash) known.add(idHash);
      fresh.push(observation);
    }
    known.save(draft);
    return fresh;
  }

  private async save(
    draft: Draft,
    id: string,
    ledger: Ledger,
    { monitor, states, ignored }: Advanced,
    fresh: EncodedObservation[],
  ): Promise<void> {
    const samples = fresh.flatMap(({ sample }) => sample ?? []);
    new SampleLog(layout.samples(id), monitor.segments).append(draft, samples);
    await appendBounds(
      this.store,
      draft,
      id,
      fresh.flatMap(({ point }) => point ?? []),
    );
    if (states.size > 0 || fresh.some(({ settlement }) => settlement))
      saveProgress(draft, id, ledger, states);
    for (const place of ignored) {
      const { settlement } = fresh[place];
      if (settlement) await markUncounted(draft, id, settlement);
    }
    draft.write(keys.monitor(id), monitor);
    draft.write(layout.revision(id), randomUUID());
    // Written only by the batch that raises the alarm, since each write makes every worker look its names up again.
    const { alarmRaisedAt: raisedAt, counts } = monitor.state;
    if (raisedAt !== null && raisedAt > counts.observed - fresh.length)
      draft.write(keys.alarm(id), { raisedAt });
  }
}

/** Makes the draft depend on these ids' having no record, which would otherwise wait for its outcome for ever. */
async function requireUnrecorded(
  draft: Draft,
  id: string,
  { made }: Ledger,
  hashes: Buffer[],
): Promise<void> {
  if (hashes.length === 0) return;
  // One key speaks for all of them in a version that records nothing.
  const watched =
    made.nextSerial === 0 ? [ledgerKeys.made(id)] : hashes.map((hash) => decisionLayout.serialOf(id, hash));
  if ((await draft.get(watched)).some(Boolean)) throw new Outdated();
}

export function encodeObservation({ id, sample, ...rest }: Observed): EncodedObservation {
  return {
    ...rest,
    idHash: id === undefined ? undefined : hashOf(id),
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
