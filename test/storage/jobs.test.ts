import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { invalid } from '../../src/core/refusal.js';
import { JobRecords } from '../../src/storage/jobs/records.js';
import { startRedis, waitUntil } from '../support/redis.js';
import {
  bytes,
  deployed,
  hasRedis,
  refusalOf,
  startChild,
  temporaryFolder,
  testStore,
  writable,
} from './support/helpers.js';
import { ended, manualHandler, testQueue } from './support/jobs.js';

const DAY_MS = 24 * 60 * 60 * 1000;

function shiftClock(milliseconds) {
  vi.setSystemTime(Date.now() + milliseconds);
  onTestFinished(() => vi.useRealTimers());
}

async function setUp(options = {}) {
  const store = await testStore(options);
  const manual = manualHandler();
  const open = (more) => testQueue({ store, handler: manual.handler, ...options, ...more });
  return { store, open, queue: await open(), ...manual };
}

for (const backend of ['local', 'BullMQ']) {
  describe.skipIf(backend === 'BullMQ' && !hasRedis)(`${backend} jobs`, () => {
    let deployment;
    beforeAll(async () => void (deployment = backend === 'BullMQ' ? await startRedis() : undefined));
    afterAll(() => deployment?.stop());
    const start = (options) =>
      setUp({ redis: deployment && { ...deployment.settings, namespace: randomUUID() }, ...options });

    test('run in order and in turn, show progress, and drop their payloads', async () => {
      const { store, queue, started, runs } = await start();
      const first = await queue.submit(bytes('first'));
      const second = await queue.submit(bytes('second'));
      expect(first).toEqual({
        id: first.id,
        status: 'queued',
        progress: 0,
        result: null,
        error: null,
        createdAt: first.createdAt,
      });
      const run = await started(1);
      for (const share of [0.4, NaN, -1]) run.onProgress(share);
      await waitUntil('progress shows', async () => (await queue.get(first.id)).progress === 0.4);
      expect([(await queue.get(first.id)).status, (await queue.get(second.id)).status]).toEqual([
        'running',
        'queued',
      ]);
      run.resolve({ id: 'c@1' });
      (await started(2)).resolve();
      expect(await ended(queue, first)).toEqual({
        ...first,
        status: 'done',
        progress: 1,
        result: { id: 'c@1' },
      });
      expect(await ended(queue, second)).toMatchObject({ status: 'done', result: null });
      expect(runs.map(({ payload }) => payload)).toEqual(['first', 'second']);
      expect(await store.list('job-', undefined, 10)).toEqual(['job-last']);
      expect(await queue.get('../ü')).toBeUndefined();
      expect(await queue.cancel('0'.repeat(32))).toBeUndefined();
      await expect(queue.cancel(first.id)).rejects.toMatchObject({ kind: 'conflict' });
    });

    test('fail with a refusal as it is, and send any other error only to the log', async () => {
      const { queue, started } = await start();
      const jobs = [await queue.submit(bytes('')), await queue.submit(bytes(''))];
      const [refusal, bug] = [invalid('ragged', 'z[1]', 'Too short.'), new Error('private detail')];
      (await started(1)).reject(refusal);
      (await started(2)).reject(bug);
      expect(await ended(queue, jobs[0])).toMatchObject({ status: 'failed', error: refusal.toData() });
      const { error } = await ended(queue, jobs[1]);
      expect(error.code).toBe('job_failed');
      expect(error.message).not.toContain('private');
      expect(queue.errors).toEqual([bug]);
    });

    test('are cancelled through any queue, waiting or running, and can then not commit', async () => {
      const { store, queue, open, started, runs } = await start();
      const [running, waiting] = [await queue.submit(bytes('running')), await queue.submit(bytes('waiting'))];
      const run = await started(1);
      expect((await queue.cancel(waiting.id)).status).toBe('cancelled');
      const other = await open();
      expect((await other.cancel(running.id)).status).toBe('cancelled');
      await expect(run.beginCommit()).rejects.toMatchObject({ code: 'job_stopped' });

      const third = await queue.submit(bytes('third'));
      const { signal } = await started(2);
      await new JobRecords(store).cancel(third.id);
      await waitUntil('the run is aborted', () => signal.aborted);
      expect(runs.map(({ payload }) => payload)).toEqual(['running', 'third']);
      expect((await queue.get(running.id)).status).toBe('cancelled');
      await expect(queue.cancel(running.id)).rejects.toMatchObject({ kind: 'conflict' });
      expect(queue.errors).toEqual([]);
    });

    test('either commit or are cancelled when the two race', async () => {
      const { queue, started } = await start();
      for (let round = 1; round <= 10; round++) {
        const job = await queue.submit(bytes(''));
        const run = await started(round);
        const delayed = () => new Promise((resolve) => setTimeout(resolve, round % 4));
        const [commit, cancel] = await Promise.allSettled([
          delayed().then(run.beginCommit),
          queue.cancel(job.id),
        ]);
        expect([commit.status, cancel.status].sort()).toEqual(['fulfilled', 'rejected']);
        run.resolve();
        expect((await ended(queue, job)).status).toBe(commit.status === 'fulfilled' ? 'done' : 'cancelled');
      }
    });

    test('that have begun to commit are stopped by neither cancel nor close', async () => {
      const { queue, started } = await start();
      const job = await queue.submit(bytes(''));
      const run = await started(1);
      await run.beginCommit();
      await expect(queue.cancel(job.id)).rejects.toMatchObject({
        kind: 'conflict',
        message: expect.stringContaining('storing'),
      });
      const closed = queue.close();
      setTimeout(run.resolve, 50, 'stored');
      await closed;
      expect(await queue.get(job.id)).toMatchObject({ status: 'done', result: 'stored' });
    });

    test('fill the queue exactly, and a repeated key gets its job even then', async () => {
      const { queue, started } = await start({ maxQueued: 3 });
      const idempotency = { key: 'ключ\n', fingerprint: 'a' };
      const twins = await Promise.all([1, 2, 3].map(() => queue.submit(bytes(''), idempotency)));
      expect(new Set(twins.map(({ id }) => id)).size).toBe(1);
      await started(1);
      const outcomes = await Promise.allSettled(Array.from({ length: 8 }, () => queue.submit(bytes(''))));
      const refusals = outcomes.flatMap(({ reason }) => (reason ? [`${reason.kind} ${reason.code}`] : []));
      expect(refusals).toEqual(Array(5).fill('unavailable queue_full'));
      expect(await queue.submit(bytes(''), idempotency)).toMatchObject({
        id: twins[0].id,
        status: 'running',
      });
      const mismatch = await refusalOf(queue.submit(bytes(''), { ...idempotency, fingerprint: 'b' }));
      expect(mismatch.code).toBe('idempotency_mismatch');
    });

    test('expire a week after they end, with their keys', async () => {
      const { store, queue, open } = await start({ handler: async () => {} });
      const job = await ended(queue, await queue.submit(bytes(''), { key: 'k', fingerprint: 'f' }));
      shiftClock(6.9 * DAY_MS);
      await new JobRecords(store).removeExpired();
      expect(await queue.get(job.id)).toEqual(job);
      shiftClock(0.2 * DAY_MS);
      await open();
      await waitUntil('it has expired', async () => !(await queue.get(job.id)));
      expect(await store.list('', undefined, 10)).toEqual(['job-last']);
    });
  });
}

describe('without Redis', () => {
  const interrupted = { status: 'failed', error: { code: 'job_interrupted' } };

  test("another process's jobs stand while it lives, and read failed once it is killed", async () => {
    const dataDir = temporaryFolder();
    const child = startChild('holdJobs', { dataDir });
    await child.reported(2);
    const { running, queued } = Object.assign({}, ...child.reports);
    const { store, queue, runs } = await setUp({ dataDir });
    expect([(await queue.get(running)).status, (await queue.get(queued)).status]).toEqual([
      'running',
      'queued',
    ]);
    await child.kill();
    for (const id of [running, queued]) expect(await queue.get(id)).toMatchObject(interrupted);
    expect(await store.list('job-', undefined, 10)).toEqual(['job-last']);
    expect(runs).toEqual([]);
  });

  test('a job from another host fails when its heartbeat stops', async () => {
    const { store, queue } = await setUp();
    const owner = { host: 'an earlier container', pid: process.pid, queue: 'q' };
    const { id } = await new JobRecords(store).create(
      { id: JobRecords.newId(), payload: bytes(''), owner },
      1,
    );
    expect((await queue.get(id)).status).toBe('queued');
    shiftClock(31_000);
    expect(await queue.get(id)).toMatchObject(interrupted);
  });

  test('closing fails what is left', async () => {
    const { queue, open, started } = await setUp();
    const jobs = [await queue.submit(bytes('')), await queue.submit(bytes(''))];
    await started(1);
    await queue.close();
    const next = await open();
    for (const { id } of jobs) expect(await next.get(id)).toMatchObject(interrupted);
  });
});

describe.skipIf(!hasRedis)('with Redis', () => {
  test('the job of a killed replica is finished by another', async () => {
    const { settings: redis } = await deployed(startRedis());
    const child = startChild('holdJobs', { redis });
    await child.reported(1);
    const { queue, started, runs } = await setUp({ redis });
    await child.kill();
    const run = await started(1);
    expect(run).toMatchObject({ id: child.reports[0].running, payload: 'first' });
    run.resolve('finished');
    expect(await ended(queue, run)).toMatchObject({ status: 'done', result: 'finished' });
    expect(runs).toHaveLength(1);
  });

  test('a job that close() interrupts is taken up by another replica', async () => {
    const { queue, open, started } = await setUp({ redis: (await deployed(startRedis())).settings });
    const job = await queue.submit(bytes('payload'));
    await started(1);
    await queue.close();
    expect((await queue.get(job.id)).status).toBe('queued');
    const next = await open();
    const run = await started(2);
    run.resolve(run.payload);
    expect(await ended(next, job)).toMatchObject({ status: 'done', result: 'payload' });
  });

  test('in an outage nothing is accepted, and afterwards the job that it cut off runs again', async () => {
    const { settings: redis, servers } = await deployed(startRedis());
    const { store, queue, started, runs } = await setUp({ redis });
    const job = await queue.submit(bytes('accepted'));
    const first = await started(1);
    await servers[0].kill();
    await expect(queue.submit(bytes('refused'))).rejects.toMatchObject({ code: 'store_unavailable' });
    first.reject(await refusalOf(first.beginCommit()));
    await expect(queue.get(job.id)).rejects.toMatchObject({ code: 'store_unavailable' });
    await servers[0].restart();
    (await started(2)).resolve();
    expect((await ended(queue, job)).status).toBe('done');
    expect(runs.map(({ payload }) => payload)).toEqual(['accepted', 'accepted']);
    expect(await store.list('jobs/', undefined, 10)).toHaveLength(1);
  });

  test('a queue opened while Redis is down or refusing works afterwards, and does not hammer it', async () => {
    const { settings: redis, servers } = await deployed(startRedis({ config: ['min-replicas-to-write 1'] }));
    await servers[0].kill();
    const { store, queue } = await setUp({ redis, handler: async () => 'ran' });
    await servers[0].restart();
    await waitUntil('it has been refused', async () =>
      (await servers[0].command('INFO', 'errorstats')).includes('NOREPLICAS'),
    );
    await new Promise((resolve) => setTimeout(resolve, 500));
    expect(
      Number(/NOREPLICAS:count=(\d+)/.exec(await servers[0].command('INFO', 'errorstats'))[1]),
    ).toBeLessThan(30);
    await servers[0].command('CONFIG', 'SET', 'min-replicas-to-write', 0);
    await writable(store);
    expect(await ended(queue, await queue.submit(bytes('')))).toMatchObject({ result: 'ran' });
  });

  test('a job waits, and loses no run, while its writes cannot be replicated', async () => {
    const { settings, servers } = await deployed(startRedis());
    const records = new JobRecords(await testStore({ redis: settings }));
    const { id } = await records.create({ id: JobRecords.newId(), payload: bytes(''), owner: null }, 1);
    await setUp({ redis: { ...settings, minReplicas: 1 } });
    await waitUntil('it has been tried', async () =>
      (await servers[0].command('INFO', 'commandstats')).includes('cmdstat_wait'),
    );
    expect(await records.read(id)).toMatchObject({ status: 'queued', lostRuns: 0 });
  });

  test('a run that was taken over cannot commit, and a job that is lost five times fails', async () => {
    const { store, queue, started } = await setUp({ redis: (await deployed(startRedis())).settings });
    const job = await queue.submit(bytes(''));
    const run = await started(1);
    await new JobRecords(store).update(job.id, () => ({ run: 'on another replica', lostRuns: 4 }));
    await expect(run.beginCommit()).rejects.toMatchObject({ code: 'job_stopped' });
    expect(await ended(queue, job)).toMatchObject({ status: 'failed', error: { code: 'job_interrupted' } });
  });
});
