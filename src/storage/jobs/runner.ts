import { randomUUID } from 'node:crypto';
import { Refusal } from '../../core/refusal.js';
import { isOutage } from '../failures.js';
import type { Idempotency } from '../idempotency.js';
import type { Store } from '../store.js';
import type { JobChange, JobRecord, JobRecords } from './records.js';
import { repeat } from './repeat.js';

/** How often a run saves its progress and looks for a cancellation from another process. */
const WATCH_MS = 250;
/** A job that kills its process must not take down one replica after another for ever. */
const MAX_LOST_RUNS = 5;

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

export interface RunnerOptions {
  store: Store;
  handler: JobHandler;
  /** Called with failures that happen outside any request. */
  onError: (error: unknown) => void;
}

export function failure(code: string, message: string): JobChange {
  return { status: 'failed', error: new Refusal('unavailable', code, message).toData() };
}

/** Runs jobs in this process, and keeps their records. */
export class JobRunner {
  private readonly runs = new Map<Run, Promise<void>>();
  private closed = false;

  constructor(
    private readonly records: JobRecords,
    private readonly options: RunnerOptions,
    /** What becomes of a job that is stopped through no fault of its own. */
    private readonly whenInterrupted: (record: JobRecord) => JobChange,
  ) {}

  /** Takes the job over from any earlier run, and runs it to its end. Never rejects. */
  async run(id: string): Promise<void> {
    if (this.closed) return;
    const run = new Run(id, this.records, this.options, this.whenInterrupted);
    const ended = run.execute().catch((error: unknown) => run.report(error));
    this.runs.set(run, ended);
    await ended;
    this.runs.delete(run);
  }

  stop(id: string): void {
    for (const run of this.runs.keys()) if (run.id === id) run.stop();
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const run of this.runs.keys()) run.stop();
    await Promise.all(this.runs.values());
  }
}

/** One attempt at one job. */
class Run {
  private readonly name = randomUUID();
  private readonly stopper = new AbortController();
  private progress = 0;
  private committing = false;

  constructor(
    readonly id: string,
    private readonly records: JobRecords,
    private readonly options: RunnerOptions,
    private readonly whenInterrupted: (record: JobRecord) => JobChange,
  ) {}

  async execute(): Promise<void> {
    // While replicas lag, each try at taking the job would land unconfirmed and count as a lost run.
    await this.options.store.commit({});
    const taken = await this.records.update(this.id, (record) => this.take(record));
    if (!this.holds(taken)) return;
    const stopWatching = repeat(
      WATCH_MS,
      () => this.watch(),
      (error) => this.report(error),
    );
    const ending = await this.runHandler(
      taken?.idempotency ?? { key: `\0job ${this.id}`, fingerprint: 'job' },
    );
    await stopWatching();
    await this.update((record) => ending ?? this.whenInterrupted(record));
  }

  stop(): void {
    if (this.committing) return;
    this.stopper.abort(
      new Refusal('conflict', 'job_stopped', `Job ${this.id} was cancelled or interrupted.`),
    );
  }

  /** An outage shows in the health check, and the job outlives it. */
  report(error: unknown): void {
    if (!isOutage(error)) this.options.onError(error);
  }

  private take(record: JobRecord): JobChange {
    const lostRuns = record.lostRuns + (record.status === 'running' ? 1 : 0);
    if (lostRuns < MAX_LOST_RUNS) return { status: 'running', run: this.name, progress: 0, lostRuns };
    const message = `The job was cut off ${lostRuns} times. Check the service's memory and its log, then submit it again.`;
    return failure('job_interrupted', message);
  }

  /** How the job ends, or undefined if it was interrupted. */
  private async runHandler(idempotency: Idempotency): Promise<JobChange | undefined> {
    const { signal } = this.stopper;
    try {
      const payload = await this.records.payload(this.id);
      signal.throwIfAborted();
      if (!payload) return failure('job_failed', "The job's request is no longer stored. Submit it again.");
      const result = await this.options.handler(payload, {
        id: this.id,
        idempotency,
        signal,
        onProgress: (share) => {
          if (share > this.progress) this.progress = Math.min(share, 1);
        },
        beginCommit: () => this.beginCommit(),
      });
      return signal.aborted ? undefined : { status: 'done', progress: 1, result: result ?? null };
    } catch (error) {
      if (signal.aborted || isOutage(error)) return undefined;
      if (error instanceof Refusal) return { status: 'failed', error: error.toData() };
      this.options.onError(error);
      return failure('job_failed', "The job failed on an error of the service's own, which is in its log.");
    }
  }

  private async beginCommit(): Promise<void> {
    const { signal } = this.stopper;
    signal.throwIfAborted();
    if (!this.holds(await this.update(() => ({ committing: true })))) this.stop();
    signal.throwIfAborted();
    this.committing = true;
  }

  private async watch(): Promise<void> {
    const record = await this.records.read(this.id);
    if (!this.holds(record)) this.stop();
    else if (record?.progress !== this.progress) await this.update(() => ({ progress: this.progress }));
  }

  private update(decide: (record: JobRecord) => JobChange): Promise<JobRecord | undefined> {
    return this.records.update(this.id, (record) => (this.holds(record) ? decide(record) : undefined));
  }

  private holds(record: JobRecord | undefined): boolean {
    return record?.status === 'running' && record.run === this.name;
  }
}
