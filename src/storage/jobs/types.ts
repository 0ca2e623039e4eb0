import type { Idempotency } from '../idempotency.js';
import type { RedisSettings } from '../redis/settings.js';
import type { Store } from '../store.js';
import type { Job } from './records.js';

export interface RunningJob {
  id: string;
  /** The submitter's, or else one made of the job's id. */
  idempotency: Idempotency;
  /** Aborted when the job is cancelled or taken over, or the queue closes; never after `beginCommit`. */
  signal: AbortSignal;
  onProgress(share: number): void;
  /** Makes the job uncancellable, or throws if it was cancelled. Call it before any lasting effect. */
  beginCommit(): Promise<void>;
}

/** It may run more than once for a job, so its writes must use the job's `idempotency`. */
export type JobHandler = (payload: Uint8Array, job: RunningJob) => Promise<unknown>;

export interface JobQueue {
  submit(payload: Uint8Array, idempotency?: Idempotency): Promise<Job>;
  /** The job that an earlier request with this key made. */
  replay(idempotency: Idempotency): Promise<Job | undefined>;
  get(id: string): Promise<Job | undefined>;
  /** A conflict once the job is storing its result or has ended. */
  cancel(id: string): Promise<Job | undefined>;
  /** Stops the running handlers and waits for them. Close the store afterwards. */
  close(): Promise<void>;
}

export interface JobQueueOptions {
  store: Store;
  redis?: RedisSettings;
  handler: JobHandler;
  /** Jobs that this process runs at once. */
  concurrency: number;
  /** Jobs that may wait, over all processes. */
  maxQueued: number;
  /** Called with failures that happen outside any request. */
  onError: (error: unknown) => void;
}
