import { quoted, Refusal } from '../core/refusal.js';
import type { Job, JobQueue } from '../storage/jobs/queue.js';
import type { JobHandler } from '../storage/jobs/runner.js';
import { snapshotOf } from '../storage/records.js';
import { type FitOrder, storeVersion } from './calibrating.js';
import type { ChangeLog } from './changes.js';
import type { Services } from './services.js';

/** Reads and checks the request in a worker, and queues its fit. */
export async function submitJob(
  { jobs, calibrations, runner }: Services & { jobs: JobQueue },
  { sourceOf, idempotency, signal, logChange }: FitOrder,
): Promise<Job> {
  const earlier = idempotency && (await jobs.replay(idempotency));
  if (earlier) return earlier;
  // Refuses a key that another request has used without a job.
  if (idempotency) await calibrations.replay(idempotency);
  const payload = await runner.run('prepareJob', await sourceOf(), { signal });
  const job = await jobs.submit(payload, idempotency);
  logChange?.('job_submitted', job.id);
  return job;
}

/** A job makes one version, even if it runs twice or its request is sent again without a job. */
export function jobHandlerOf(services: Services): JobHandler {
  return async (job, { id, idempotency, signal, onProgress, beginCommit }) => {
    const earlier = await services.calibrations.replay(idempotency);
    if (earlier) return snapshotOf(earlier);
    const fitted = await services.runner.run('fit', { job }, { isPatient: true, signal, onProgress });
    await beginCommit();
    const logChange: ChangeLog = (change, target, details) =>
      services.logChange(change, target, { ...details, job: id });
    return snapshotOf(await storeVersion(services, fitted, idempotency, logChange));
  };
}

export function requireJob(id: string, job: Job | undefined): Job {
  if (job) return job;
  const message = `There is no job ${quoted(id)}. A job is kept for a week after it ends.`;
  throw new Refusal('not-found', 'job_not_found', message);
}
