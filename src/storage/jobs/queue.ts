import type { Idempotency } from '../idempotency.js';
import type { Page, PageRequest } from '../pages.js';
import type { RedisSettings } from '../redis/settings.js';
import { type JobChange, type JobRecord, JobRecords } from './records.js';
import { JobRunner, type RunnerOptions } from './runner.js';

export const EXPIRY_SWEEP_MS = 60 * 60 * 1000;

export type Job = Pick<JobRecord, 'id' | 'status' | 'progress' | 'result' | 'error' | 'createdAt'>;

export interface JobQueueOptions extends RunnerOptions {
  redis?: RedisSettings;
  /** Jobs that this process runs at once. */
  concurrency: number;
  /** Jobs that may wait, over all processes. */
  maxQueued: number;
  /** Told of each job that this process ends. */
  onEnded?: (status: Job['status']) => void;
}

/** Reading and cancelling go through the store. Queues differ in how they hand jobs to processes. */
export abstract class JobQueue {
  protected readonly records: JobRecords;
  protected readonly runner: JobRunner;
  protected closed = false;

  constructor(
    protected readonly options: JobQueueOptions,
    whenInterrupted: (record: JobRecord) => JobChange,
  ) {
    this.records = new JobRecords(options.store, options.onEnded);
    this.runner = new JobRunner(this.records, options, whenInterrupted);
  }

  abstract submit(payload: Uint8Array, idempotency?: Idempotency): Promise<Job>;

  /** Stops the running handlers and waits for them. Close the store afterwards. */
  abstract close(): Promise<void>;

  /** The job that an earlier request with this key made. */
  async replay(idempotency: Idempotency): Promise<Job | undefined> {
    const record = await this.records.replay(idempotency);
    return record && this.jobOf(record);
  }

  async get(id: string): Promise<Job | undefined> {
    const record = await this.records.read(id);
    return record && this.jobOf(record);
  }

  async list(request: PageRequest, status?: Job['status']): Promise<Page<Job>> {
    const page = await this.records.list(request, status);
    return { ...page, items: await Promise.all(page.items.map((record) => this.jobOf(record))) };
  }

  /** Over all processes. */
  countOpen(status: 'queued' | 'running'): Promise<number> {
    return this.records.countOpen(status);
  }

  /** A conflict once the job is storing its result or has ended. */
  async cancel(id: string): Promise<Job | undefined> {
    if (!(await this.get(id))) return undefined;
    const record = await this.records.cancel(id);
    this.runner.stop(id);
    return record && this.jobOf(record);
  }

  protected async jobOf({ id, status, progress, result, error, createdAt }: JobRecord): Promise<Job> {
    return { id, status, progress, result, error, createdAt };
  }
}
