import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { startCluster, startRedis, startSentinel, waitUntil } from '../support/redis.js';
import {
  buyOne,
  deployRedis,
  errorsOf,
  hasRedis,
  ladder,
  range,
  refusalOf,
  replicas,
  serve,
  untilReady,
} from './support.js';

const SECURED = { password: 'p@ss/w#rd 7c1e', tls: true };

test.skipIf(!hasRedis).for([
  ['standalone', startRedis, SECURED],
  ['Sentinel', startSentinel, { ...SECURED, sentinels: 1, sentinelPassword: 'watch-7c1e' }],
  ['Cluster', startCluster, SECURED],
])('two replicas act as one on Redis %s, with a password and TLS', async ([, start, options]) => {
  const [first, second] = await replicas((await deployRedis(start, options)).env);
  await first.ok('PUT /models/double', linearModel([[2]], [0]));
  await second.ok('PUT /problems/three', { lower: 3, upper: 3 });
  const fit = (step) => ({ ...ladder('c', step), model: 'double', z: range(19).map(() => [5]) });
  const solve = (service) => service.ok('POST /solve', { calibration: 'c', problem: 'three', z: [5] });
  await first.ok('POST /calibrations', fit(1));
  expect(await solve(second)).toMatchObject({ calibration: 'c@1', bound: 3 * (10 + 18) });

  await first.ok('POST /calibrations', fit(2));
  expect((await solve(first)).calibration).toBe('c@2');
  await sleep(1000);
  expect(await solve(second)).toMatchObject({ calibration: 'c@2', bound: 3 * (10 + 36) });

  const { id } = await second.ok('POST /calibrations', fit(3), { prefer: 'respond-async' });
  await waitUntil('the job is done', async () => (await first.ok(`GET /jobs/${id}`)).status === 'done');
  expect((await first.ok('GET /calibrations/c')).eta).toBe(54);
  expect(first.output() + second.output()).not.toContain('7c1e');
  // Only Sentinel's primary has a replica, which PTC_REDIS_MIN_REPLICAS does not wait for here.
  expect(first.output().includes('a failover can lose acknowledged writes')).toBe(start === startSentinel);
});

test.skipIf(!hasRedis)('a wrong password keeps a replica unready, and is not repeated', async () => {
  const { env } = await deployRedis(startRedis, { password: 'right-7c1e' });
  const service = await serve({ ...env, REDIS_URL: env.REDIS_URL.replace('right', 'wrong') });
  const ready = await service.send('GET /health/ready');
  expect([ready.status, ready.body.detail]).toEqual([503, expect.stringContaining('WRONGPASS')]);
  await service.signal('SIGTERM');
  expect(service.output()).toContain('WRONGPASS');
  expect(ready.text + service.output()).not.toContain('7c1e');
});

describe.for(['embedded', 'redis'])('on the %s store', (store) => {
  test.skipIf(store === 'redis' && !hasRedis)(
    'racing writers each get their own version, and what was acknowledged survives kill -9',
    async () => {
      const redis = store === 'redis' ? await deployRedis() : undefined;
      const first = await serve(redis?.env);
      const env = redis?.env ?? { PTC_DATA_DIR: first.dataDir };
      const services = [first, await serve(env)];
      await first.ok('POST /calibrations', ladder('watched'));
      const sameKey = await Promise.all(
        [...services, ...services].map((service) =>
          service.ok('POST /calibrations', ladder('one'), { 'idempotency-key': 'k' }),
        ),
      );
      expect(sameKey.map(({ id }) => id)).toEqual(['one@1', 'one@1', 'one@1', 'one@1']);

      const versions = [];
      const observed = [];
      let step = 0;
      const write = async (service) => {
        for (;;) {
          const mine = ++step;
          versions.push({ id: (await service.ok('POST /calibrations', ladder('raced', mine))).id, mine });
          await service.ok(
            'POST /calibrations/watched/observations',
            errorsOf([mine % 19], [`case ${mine}`]),
          );
          observed.push(`case ${mine}`);
        }
      };
      const writers = Promise.allSettled([...services, ...services].map(write));
      await waitUntil('there are enough writes', () => observed.length >= 20);
      await Promise.all(services.map((service) => service.signal('SIGKILL')));
      // Only the kill may have stopped a writer: a refusal is a plain Error.
      for (const { reason } of await writers) expect(reason).toBeInstanceOf(TypeError);
      await redis?.servers[0].restart();

      const restarted = await serve(env);
      await untilReady(restarted);
      expect(new Set(versions.map(({ id }) => id)).size).toBe(versions.length);
      for (const { id, mine } of versions)
        expect((await restarted.ok('POST /solve', buyOne(id))).bound).toBe(10 + 18 * mine);
      const again = await restarted.ok(
        'POST /calibrations/watched/observations',
        errorsOf(
          observed.map(() => 1),
          observed,
        ),
      );
      expect(again.duplicates).toBe(observed.length);
      const { items } = await restarted.ok('GET /calibrations?name=raced&limit=1000');
      expect(items.map(({ version }) => version)).toEqual(items.map((_, index) => index + 1));
      expect(refusalOf(await restarted.send('GET /calibrations/one@2'))).toEqual([
        404,
        'calibration_not_found',
      ]);
    },
  );
});
