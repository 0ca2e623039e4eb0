import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { isOutage } from '../failures.js';
import type { Idempotency } from '../idempotency.js';
import { createClient } from '../redis/client.js';
import { keyPrefix, safeMessage, type RedisSettings } from '../redis/settings.js';
import { isOpen, JobRecords } from './records.js';
import { repeat } from './repeat.js';
import { EXPIRY_SWEEP_MS, type Job, JobQueue, type JobQueueOptions } from './queue.js';

const QUEUE_NAME = 'jobs';
/** A dead replica's job is handed out again after its lock runs out and up to two checks. */
const LOCK_MS = 7000;
const STALLED_CHECK_MS = 1500;
const ANNOUNCE_MS = 2000;
const IDLE_POLL_SECONDS = 2;
const SILENCE_MS = 5000;
const CLOSE_GRACE_MS = 1000;
const REPEAT_ERROR_MS = 60_000;

/**
 * BullMQ hands each job to one replica, and to another if that one dies. It holds only ids: a job exists once
 * the store has it, and open jobs are announced again and again, so nothing that BullMQ loses is lost.
 */
export class RedisJobQueue extends JobQueue {
  private readonly client: Redis;
  private readonly queue: Queue;
  private readonly worker: Worker;
  private readonly stopTimers: (() => Promise<void>)[];
  private lastReport = -Infinity;

  constructor(
    options: JobQueueOptions,
    private readonly settings: RedisSettings,
  ) {
    super(options, () => ({ status: 'queued', run: null, progress: 0 }));
    this.client = createClient(settings, { maxRetriesPerRequest: null, socketTimeout: SILENCE_MS });

    // The version check needs INFO, which hosted services often forbid.
    const shared = { connection: this.client, prefix: `${keyPrefix(settings)}:bull`, skipVersionCheck: true };
    this.queue = new Queue(QUEUE_NAME, {
      ...shared,
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
      streams: { events: { maxLen: 100 } },
    });
    this.worker = new Worker(QUEUE_NAME, ({ name }) => this.runner.run(name), {
      ...shared,
      concurrency: options.concurrency,
      lockDuration: LOCK_MS,
      lockRenewTime: LOCK_MS / 4,
      stalledInterval: STALLED_CHECK_MS,
      // The runner counts lost runs, and records the failure where callers see it.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      drainDelay: IDLE_POLL_SECONDS,
      runRetryDelay: 1000,
    });
    const report = (error: unknown): void => this.report(error);
    this.queue.on('error', report);
    this.worker.on('error', (error) => {
      report(error);
      // BullMQ would ask a Redis that refuses writes again at once, without end.
      if (error.name === 'ReplyError') void this.worker.pause(true);
    });
    this.client.on('ready', () => void this.catchUp().catch(report));
    this.stopTimers = [
      repeat(ANNOUNCE_MS, () => this.catchUp(), report),
      repeat(EXPIRY_SWEEP_MS, () => this.records.removeExpired(), report),
    ];
  }

  async submit(payload: Uint8Array, idempotency?: Idempotency): Promise<Job> {
    const job = { id: JobRecords.newId(), payload, owner: null, idempotency };
    const record = await this.records.create(job, this.options.maxQueued);
    if (isOpen(record.status)) this.announce([record.id]);
    return this.jobOf(record);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.worker.pause(true);
    await Promise.all([this.runner.close(), ...this.stopTimers.map((stop) => stop())]);
    // Letting BullMQ release the stopped jobs spares the next replica the wait for their locks.
    if (this.client.status === 'ready') {
      const released = nextTurn().then(() => this.client.ping());
      await Promise.race([released.catch(() => {}), sleep(CLOSE_GRACE_MS, undefined, { ref: false })]);
    }
    // Without `true`, closing would wait for as long as Redis is unreachable.
    await Promise.all([this.worker.close(true), this.queue.close()]);
    this.client.disconnect();
  }

  private async catchUp(): Promise<void> {
    this.announce(await this.records.openIds());
    if (this.worker.isPaused() && !this.closed) await this.worker.resume();
  }

  /** BullMQ ignores an id that it already has. */
  private announce(ids: string[]): void {
    if (ids.length === 0 || this.closed || this.client.status !== 'ready') return;
    const entries = ids.map((id) => ({ name: id, data: null, opts: { jobId: `job-${id}` } }));
    this.queue.addBulk(entries).catch((error: unknown) => this.report(error));
  }

  /** An outage raises several errors a second, and ioredis attaches commands' arguments to them. */
  private report(error: unknown): void {
    if (this.closed || isOutage(error) || performance.now() - this.lastReport < REPEAT_ERROR_MS) return;
    this.lastReport = performance.now();
    this.options.onError(new Error(`The job queue's Redis failed: ${safeMessage(error, this.settings)}`));
  }
}
