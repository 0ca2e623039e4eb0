import { onTestFinished } from 'vitest';
import { openJobQueue } from '../../../src/storage/jobs/index.js';
import { waitUntil } from '../../support/redis.js';
import { text } from './helpers.js';

/** A queue that is closed when the test ends, with what it told `onError` in `errors`. */
export async function testQueue(options) {
  const errors = [];
  const onError = (error) => errors.push(error);
  const queue = await openJobQueue({ concurrency: 1, maxQueued: 10, onError, ...options });
  onTestFinished(() => queue.close());
  return Object.assign(queue, { errors });
}

export async function ended(queue, { id }) {
  let job;
  await waitUntil('the job has ended', async () => {
    job = await queue.get(id).catch(() => undefined);
    return ['done', 'failed', 'cancelled'].includes(job?.status);
  });
  return job;
}

/** A handler whose runs the test ends by hand. An aborted one rejects, as a killed fit does. */
export function manualHandler() {
  const runs = [];
  const handler = (payload, job) =>
    new Promise((resolve, reject) => {
      job.signal.addEventListener('abort', () => reject(new Error('killed')));
      runs.push({ ...job, payload: text(payload), resolve, reject });
    });
  const started = async (count) => {
    await waitUntil(`run ${count} has started`, () => runs.length >= count);
    return runs[count - 1];
  };
  return { handler, runs, started };
}
