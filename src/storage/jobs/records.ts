import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { counted, Refusal, type RefusalData } from '../../core/refusal.js';
import { objectWith, RecordKind, type RecordOf } from '../codec.js';
import { readRecord, transact, type Draft } from '../draft.js';
import { skipUnreadable } from '../failures.js';
import { IdempotencyKeys, type Idempotency } from '../idempotency.js';
import { keys } from '../keys.js';
import {
  allKeys,
  invalidCursor,
  keyBatches,
  type Listing,
  type Page,
  pageOfRecords,
  type PageRequest,
} from '../pages.js';
import type { Store } from '../store.js';
import type { Owner } from './owner.js';

const RETENTION_MS = 7 * 24 * 60 * 60 * 1000;
const JOB_ID = /^[0-9a-f]{32}$/;

const jobRecord = new RecordKind(
  'job',
  z.object({
    id: z.string(),
    status: z.enum(['queued', 'running', 'done', 'failed', 'cancelled']),
    /** From 0 to 1. */
    progress: z.number(),
    /** What the handler returned, or null. */
    result: z.unknown(),
    error: objectWith<RefusalData>('kind', 'code', 'message', 'errors').nullable(),
    createdAt: z.string(),
    /** The only run that may change the job. An earlier run that resumes finds another name here, and stops. */
    run: z.string().nullable(),
    /** Runs that ended without recording an outcome, as when their process was killed. */
    lostRuns: z.int(),
    committing: z.boolean(),
    /** Without Redis, the only process that can run the job. */
    owner: objectWith<Owner>('host', 'pid', 'queue').nullable(),
    updatedAt: z.number(),
    idempotency: objectWith<Idempotency>('key', 'fingerprint').nullable(),
  }),
);
export type JobRecord = RecordOf<typeof jobRecord>;
export type JobChange = Partial<JobRecord>;

export function isOpen(status: JobRecord['status']): status is 'queued' | 'running' {
  return status === 'queued' || status === 'running';
}

/** The state of every job. It lives in the store, whichever queue hands the jobs out. */
export class JobRecords {
  private readonly idempotencyKeys = new IdempotencyKeys(keys.jobIdempotency, (id) => this.read(id));

  constructor(
    private readonly store: Store,
    /** Told of each job that this process ends. */
    private readonly onEnded?: (status: JobRecord['status']) => void,
  ) {}

  /** Ids sort by age. */
  static newId(): string {
    return Date.now().toString(16).padStart(12, '0') + randomBytes(10).toString('hex');
  }

  /** Returns the earlier job instead, if the idempotency key has one. */
  create(
    job: { id: string; payload: Uint8Array; owner: Owner | null; idempotency?: Idempotency },
    maxQueued: number,
  ): Promise<JobRecord> {
    const { id, payload, owner, idempotency } = job;
    return transact(this.store, async (draft) => {
      const earlier = idempotency && (await this.idempotencyKeys.madeEarlier(draft, idempotency));
      if (earlier) return earlier;

      await draft.readBytes(keys.lastJob);
      const waiting = await this.store.list(keys.openJob('queued', ''), undefined, maxQueued + 1);
      if (waiting.length >= maxQueued) {
        const message = `The job queue is full, with ${counted(waiting.length, 'job')} waiting. Try again when one has started, or cancel one.`;
        throw new Refusal('unavailable', 'queue_full', message);
      }
      const record: JobRecord = {
        id,
        status: 'queued',
        progress: 0,
        result: null,
        error: null,
        createdAt: new Date().toISOString(),
        run: null,
        lostRuns: 0,
        committing: false,
        owner,
        updatedAt: Date.now(),
        idempotency: idempotency ?? null,
      };
      if (idempotency) this.idempotencyKeys.claim(draft, idempotency, id);
      draft.write(keys.lastJob, id);
      draft.writeBytes(keys.jobPayload(id), payload);
      save(draft, record);
      return record;
    });
  }

  replay(idempotency: Idempotency): Promise<JobRecord | undefined> {
    return transact(this.store, (draft) => this.idempotencyKeys.madeEarlier(draft, idempotency));
  }

  async read(id: string): Promise<JobRecord | undefined> {
    return JOB_ID.test(id) ? await readRecord(this.store, keys.job(id), jobRecord) : undefined;
  }

  async payload(id: string): Promise<Uint8Array | undefined> {
    return (await this.store.get([keys.jobPayload(id)]))[0];
  }

  /** Applies what `decide` returns to a job that has not ended, and gives the job as it then stands. */
  async update(
    id: string,
    decide: (record: JobRecord) => JobChange | undefined,
  ): Promise<JobRecord | undefined> {
    let hasEnded = false;
    const updated = await transact(this.store, async (draft) => {
      hasEnded = false;
      const record = await draft.read(keys.job(id), jobRecord);
      if (!record || !isOpen(record.status)) return record;
      const change = decide(record);
      if (!change) return record;
      const changed = { ...record, ...change, updatedAt: Date.now() };
      if (changed.status !== record.status) draft.remove(keys.openJob(record.status, id));
      save(draft, changed);
      hasEnded = !isOpen(changed.status);
      return changed;
    });
    if (updated && hasEnded) this.onEnded?.(updated.status);
    return updated;
  }

  async cancel(id: string): Promise<JobRecord | undefined> {
    const tooLate = (state: string): Refusal =>
      new Refusal('conflict', 'job_finished', `Job ${id} ${state}, so there is nothing left to cancel.`);
    const before = await this.read(id);
    if (!before) return undefined;
    const record = await this.update(id, ({ committing }) =>
      committing ? undefined : { status: 'cancelled' },
    );
    if (!record || (record.status === 'cancelled' && isOpen(before.status))) return record;
    throw tooLate(isOpen(record.status) ? 'is storing its result' : `has already ended as ${record.status}`);
  }

  /** Oldest first. */
  async list({ limit, after }: PageRequest, status?: JobRecord['status']): Promise<Page<JobRecord>> {
    if (after && !JOB_ID.test(after)) throw invalidCursor(after);
    const prefix = status && isOpen(status) ? keys.openJob(status, '') : keys.job('');
    const listing: Listing<JobRecord> = {
      prefix,
      keysOf: (key) => [keys.job(key.slice(prefix.length))],
      itemOf([bytes]) {
        const record = bytes && jobRecord.decode(bytes);
        return status === undefined || record?.status === status ? record : undefined;
      },
    };
    const page = await pageOfRecords(this.store, listing, after ? prefix + after : undefined, limit);
    return { ...page, next: page.next?.slice(prefix.length) ?? null };
  }

  async countOpen(status: 'queued' | 'running'): Promise<number> {
    return (await allKeys(this.store, keys.openJob(status, ''))).length;
  }

  /** Oldest first. */
  async openIds(): Promise<string[]> {
    const ids = new Set<string>();
    for (const prefix of [keys.openJob('queued', ''), keys.openJob('running', '')]) {
      for (const key of await allKeys(this.store, prefix)) ids.add(key.slice(prefix.length));
    }
    return [...ids].sort();
  }

  async removeExpired(): Promise<void> {
    for await (const batch of keyBatches(this.store, keys.job(''))) {
      for (const key of batch) {
        const record = await readRecord(this.store, key, jobRecord).catch(skipUnreadable);
        if (record && Date.now() - Date.parse(record.createdAt) <= RETENTION_MS) return;
        if (!record || !hasExpired(record)) continue;
        await transact(this.store, async (draft) => {
          // Another process may have removed it, and its idempotency key may be in use again.
          if (!(await draft.readBytes(key))) return;
          draft.remove(key);
          if (record.idempotency) draft.remove(this.idempotencyKeys.storeKey(record.idempotency));
        });
      }
    }
  }
}

function save(draft: Draft, record: JobRecord): void {
  draft.write(keys.job(record.id), record);
  if (isOpen(record.status)) draft.write(keys.openJob(record.status, record.id), true);
  else draft.remove(keys.jobPayload(record.id));
}

function hasExpired({ status, updatedAt }: JobRecord): boolean {
  return !isOpen(status) && Date.now() - updatedAt > RETENTION_MS;
}
