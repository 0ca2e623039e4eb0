import { Semaphore } from 'async-mutex';
import { skipUnreadable, storeUnavailable } from '../failures.js';
import type { Idempotency } from '../idempotency.js';
import { HEARTBEAT_MS, isAlive, registerOwner, retireOwner } from './owner.js';
import { isOpen, type JobChange, type JobRecord, JobRecords } from './records.js';
import { repeat } from './repeat.js';
import { failure } from './runner.js';
import { EXPIRY_SWEEP_MS, type Job, JobQueue, type JobQueueOptions } from './queue.js';

function cutOff({ committing }: JobRecord): JobChange {
  const cure = committing
    ? 'It was storing its result, so look whether that is there before you submit it again.'
    : 'Submit it again.';
  return failure(
    'job_interrupted',
    `The job was cut off because the service stopped or could not write. ${cure}`,
  );
}

/** Each job runs in the process that it was submitted to, and fails if that stops. */
export class LocalJobQueue extends JobQueue {
  private readonly owner = registerOwner();
  private readonly slots: Semaphore;
  /** The jobs that this queue has yet to finish. */
  private readonly pending = new Set<string>();
  private readonly stopTimers: (() => Promise<void>)[];

  constructor(options: JobQueueOptions) {
    super(options, cutOff);
    this.slots = new Semaphore(options.concurrency);
    this.stopTimers = [
      repeat(HEARTBEAT_MS, () => this.tendOpenJobs(), options.onError),
      repeat(EXPIRY_SWEEP_MS, () => this.records.removeExpired(), options.onError),
    ];
  }

  async submit(payload: Uint8Array, idempotency?: Idempotency): Promise<Job> {
    if (this.closed) throw storeUnavailable('the service is stopping');
    const id = JobRecords.newId();
    this.pending.add(id);
    let record: JobRecord | undefined;
    try {
      record = await this.records.create(
        { id, payload, owner: this.owner, idempotency },
        this.options.maxQueued,
      );
    } finally {
      if (record?.id !== id) this.pending.delete(id);
    }
    if (record.id !== id) return this.jobOf(record);
    void this.slots.runExclusive(() => this.runner.run(id)).finally(() => this.pending.delete(id));
    return super.jobOf(record);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await Promise.all([this.runner.close(), ...this.stopTimers.map((stop) => stop())]);
    this.pending.clear();
    retireOwner(this.owner);
    await this.tendOpenJobs().catch(this.options.onError);
  }

  protected override async jobOf(record: JobRecord): Promise<Job> {
    return super.jobOf(await this.failIfAbandoned(record));
  }

  private async tendOpenJobs(): Promise<void> {
    for (const id of await this.records.openIds()) {
      // An empty change still renews the time of the last update, which is the heartbeat.
      if (this.pending.has(id)) await this.records.update(id, () => ({}));
      else await this.get(id).catch(skipUnreadable);
    }
  }

  private async failIfAbandoned(record: JobRecord): Promise<JobRecord> {
    if (!isOpen(record.status) || !this.isAbandoned(record)) return record;
    try {
      const decide = (current: JobRecord): JobChange | undefined =>
        this.isAbandoned(current) ? cutOff(current) : undefined;
      return (await this.records.update(record.id, decide)) ?? record;
    } catch (error) {
      // On a full disk the failure cannot be recorded, but it can be reported.
      this.options.onError(error);
      return { ...record, ...cutOff(record) };
    }
  }

  private isAbandoned({ id, owner, updatedAt }: JobRecord): boolean {
    if (owner?.queue === this.owner.queue) return !this.pending.has(id);
    return !owner || !isAlive(owner, updatedAt);
  }
}
