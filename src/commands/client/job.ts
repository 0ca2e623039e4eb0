import { setTimeout as sleep } from 'node:timers/promises';
import type { SingleBar } from 'cli-progress';
import type { CalibrationAnswer } from '../../schemas/calibrations.js';
import type { JobAnswer } from '../../schemas/jobs.js';
import { type Connection, failureOf } from './connection.js';
import { EXITS, Failure } from './failure.js';
import { QUIET_MILLISECONDS, startBar } from './progress.js';
import { tell } from './terminal.js';

/** A job outlives a restart of the service, so an outage this long is waited out. */
const OUTAGE_MILLISECONDS = 30_000;
const POLL = { timeoutSeconds: 15 };
const SIGNALS = ['SIGINT', 'SIGTERM'];

const isUnderWay = ({ status }: JobAnswer): boolean => status === 'queued' || status === 'running';

function announce({ id }: JobAnswer): Promise<SingleBar> {
  tell(`Fitting in job ${id}. Ctrl-C cancels it.`);
  return startBar(1, '{status}, {duration_formatted}', { status: 'queued' });
}

async function cancel(connection: Connection, { id }: JobAnswer): Promise<JobAnswer> {
  try {
    return await connection.json<JobAnswer>('DELETE', ['jobs', id], POLL);
  } catch (error) {
    if (!(error instanceof Failure) || error.answer?.status !== 409) throw error;
    // The job ended before it could be cancelled, so its result is fetched.
    return connection.json<JobAnswer>('GET', ['jobs', id], POLL);
  }
}

async function follow(
  connection: Connection,
  job: JobAnswer,
  isInterrupted: () => boolean,
): Promise<JobAnswer> {
  const started = performance.now();
  let lastHeard = started;
  let bar: SingleBar | undefined;
  try {
    for (let pause = 25; isUnderWay(job); pause = Math.min(1.5 * pause, 300)) {
      if (performance.now() - started > QUIET_MILLISECONDS) bar ??= await announce(job);
      bar?.update(job.progress, { status: isInterrupted() ? 'cancelling' : job.status });
      await sleep(pause);
      try {
        job = await (isInterrupted()
          ? cancel(connection, job)
          : connection.json<JobAnswer>('GET', ['jobs', job.id], POLL));
        lastHeard = performance.now();
      } catch (error) {
        if (!(error instanceof Failure) || error.exit !== 'unavailable') throw error;
        if (!isInterrupted() && performance.now() - lastHeard < OUTAGE_MILLISECONDS) continue;
        const message = `${error.message} The fit may still end: see /jobs/${job.id}.`;
        throw new Failure('unavailable', message, error.answer);
      }
    }
    return job;
  } finally {
    bar?.stop();
  }
}

/** Submits a fit and waits for it. An interrupt cancels it, even one that comes before the job has an id. */
export async function runFit(
  connection: Connection,
  submit: () => Promise<JobAnswer>,
): Promise<CalibrationAnswer> {
  let interruptedAt: number | undefined;
  const interrupt = (): void => {
    if (interruptedAt === undefined) {
      interruptedAt = performance.now();
      tell('Cancelling the fit. Press Ctrl-C again to leave at once.');
      // npx passes on the signal that the terminal has already sent, so one press may arrive twice.
    } else if (performance.now() - interruptedAt > 200) process.exit(EXITS.cancelled.code);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    const { result, error } = await follow(connection, await submit(), () => interruptedAt !== undefined);
    if (error) throw failureOf(error);
    if (result === null) throw new Failure('cancelled', 'The fit was cancelled, and made no version.');
    if (interruptedAt !== undefined) tell('The fit ended before it could be cancelled.');
    return result;
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
