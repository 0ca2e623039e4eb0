import { describe, expect, test } from 'vitest';
import { waitUntil } from '../support/redis.js';
import {
  deployRedis,
  endlessFit,
  errorsOf,
  hasRedis,
  isRunning,
  ladder,
  range,
  refusalOf,
  serve,
  untilPending,
} from './support.js';

const ASYNC = { prefer: 'respond-async' };

async function until(service, { id }, holds) {
  let job;
  await waitUntil(
    `job ${id} gets there`,
    async () => holds((job = await service.ok(`GET /jobs/${id}`))),
    90_000,
  );
  return job;
}
const ended = (service, job) => until(service, job, ({ status }) => !['queued', 'running'].includes(status));
const underWay = (service, job) => until(service, job, ({ progress }) => progress > 0);
const versionsOf = async (service) => (await service.ok('GET /calibrations')).items.map(({ id }) => id);

describe.for(['embedded', 'redis'])('on the %s store', (store) => {
  const start = async (env) => serve({ ...(store === 'redis' && (await deployRedis()).env), ...env });
  const check = test.skipIf(store === 'redis' && !hasRedis);

  check('a job gives what the same request gives at once, or its refusal', async () => {
    const service = await start();
    const accepted = await service.send('POST /calibrations', ladder('later', 2), ASYNC);
    expect([accepted.status, accepted.headers.get('location')]).toEqual([202, `/jobs/${accepted.body.id}`]);
    const job = await ended(service, accepted.body);
    expect(job).toMatchObject({ status: 'done', progress: 1, error: null, result: { eta: 36 } });
    expect(job.result).toEqual(await service.ok('GET /calibrations/later@1'));
    expect(refusalOf(await service.send(`DELETE /jobs/${job.id}`))).toEqual([409, 'job_finished']);
    expect(refusalOf(await service.send('GET /jobs/none'))).toEqual([404, 'job_not_found']);

    expect((await service.send('POST /calibrations', { residuals: [[1], []] }, ASYNC)).status).toBe(422);
    const impossible = { ...endlessFit('never'), instances: undefined, problem: { A: [[1]], b: [-1] } };
    const failed = await ended(service, await service.ok('POST /calibrations', impossible, ASYNC));
    expect(failed).toMatchObject({ status: 'failed', result: null });
    expect(failed.error).toEqual((await service.send('POST /calibrations', impossible)).body);
    expect(await versionsOf(service)).toEqual(['later@1']);
  });

  check('a retry makes no second version, whichever way it asks', async () => {
    const service = await start();
    const keyed = (key, headers) => ({ ...headers, 'idempotency-key': key });
    const submit = async (request, body, key) =>
      ended(service, await service.ok(request, body, keyed(key, ASYNC)));

    await submit('POST /calibrations', ladder('a'), 'job first');
    expect((await service.ok('POST /calibrations', ladder('a'), keyed('job first'))).id).toBe('a@1');
    await service.ok('POST /calibrations', ladder('b'), keyed('job second'));
    const other = await service.send('POST /calibrations', ladder('b', 2), keyed('job second', ASYNC));
    expect(refusalOf(other)).toEqual([409, 'idempotency_mismatch']);
    expect((await submit('POST /calibrations', ladder('b'), 'job second')).result.id).toBe('b@1');

    // By the time of the retry the name means the new version, which has no observations.
    await service.ok('POST /calibrations/a/observations', errorsOf(range(19)));
    const refit = () => submit('POST /calibrations/a/recalibrate', { window: 19 }, 'refit');
    expect(await refit()).toEqual(await refit());
    expect(await versionsOf(service)).toEqual(['a@1', 'a@2', 'b@1']);
  });

  check('shows progress, sheds past the queue, and cancelling frees the worker', async () => {
    const service = await start({ PTC_MAX_QUEUE: '1' });
    const running = await underWay(
      service,
      await service.ok('POST /calibrations', endlessFit('long'), ASYNC),
    );
    expect(running.status).toBe('running');
    expect(running.progress).toBeLessThan(1);
    const waiting = await service.ok('POST /calibrations', ladder('waiting'), ASYNC);
    const shed = await service.send('POST /calibrations', ladder('shed'), ASYNC);
    expect([...refusalOf(shed), shed.headers.get('retry-after')]).toEqual([503, 'queue_full', '1']);

    for (const { id } of [waiting, running])
      expect((await service.ok(`DELETE /jobs/${id}`)).status).toBe('cancelled');
    const next = await ended(service, await service.ok('POST /calibrations', ladder('next'), ASYNC));
    expect(next.status).toBe('done');
    expect((await service.ok(`GET /jobs/${running.id}`)).status).toBe('cancelled');
    expect(await versionsOf(service)).toEqual(['next@1']);
  });
});

test.for(['SIGKILL', 'SIGTERM'])('without Redis, jobs cut off by %s read failed', async (signal) => {
  const first = await serve();
  const running = await underWay(first, await first.ok('POST /calibrations', endlessFit('long'), ASYNC));
  const waiting = await first.ok('POST /calibrations', ladder('waiting'), ASYNC);
  const workers = first.workerPids();
  await first.signal(signal);
  const second = await serve({ PTC_DATA_DIR: first.dataDir });
  for (const { id } of [running, waiting]) {
    expect(await second.ok(`GET /jobs/${id}`)).toMatchObject({
      status: 'failed',
      error: { code: 'job_interrupted' },
    });
  }
  expect(await versionsOf(second)).toEqual([]);
  await waitUntil('no worker outlives its service', () => !workers.some(isRunning));
});

test.skipIf(!hasRedis).for(['SIGKILL', 'SIGTERM'])(
  'with Redis, the job of a replica that gets %s is finished by another, once',
  async (signal) => {
    const { env } = await deployRedis();
    const doomed = await serve(env);
    // This holds the replica's only worker for fits, so that it takes the job and cannot finish it.
    doomed.send('POST /calibrations', endlessFit('blocker')).catch(() => {});
    await untilPending(doomed, 'heavy', 1);
    const job = await doomed.ok('POST /calibrations', ladder('rescued', 3), ASYNC);
    await until(doomed, job, ({ status }) => status === 'running');
    const survivor = await serve(env);
    expect((await survivor.ok(`GET /jobs/${job.id}`)).status).toBe('running');

    await doomed.signal(signal);
    expect(await ended(survivor, job)).toMatchObject({
      status: 'done',
      result: { id: 'rescued@1', eta: 54 },
    });
    expect(await versionsOf(survivor)).toEqual(['rescued@1']);
  },
);

test.skipIf(!hasRedis)('one replica cancels the job that another runs', async () => {
  const { env } = await deployRedis();
  const running = await serve(env);
  const job = await underWay(running, await running.ok('POST /calibrations', endlessFit('long'), ASYNC));
  const other = await serve(env);
  expect((await other.ok(`DELETE /jobs/${job.id}`)).status).toBe('cancelled');
  await untilPending(running, 'heavy', 0);
  expect(await versionsOf(running)).toEqual([]);
});
