import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../storage/support/helpers.js';
import { buyOne, deployRedis, errorsOf, hasRedis, ladder, ptc, range, serve, untilReady } from './support.js';

const drifted = errorsOf(
  range(40).map((row) => 101 + row),
  range(40).map(String),
);

test.skipIf(!hasRedis)('a running embedded store moves to Redis, which then answers the same', async () => {
  const source = await serve({}, ['--demo']);
  const key = { 'idempotency-key': 'first' };
  await source.ok('POST /calibrations', ladder('c'), key);
  await source.ok('POST /calibrations', ladder('c', 2));
  await source.ok('POST /calibrations/c@1/activate');
  await source.ok('DELETE /calibrations/c@2');
  await source.ok('POST /calibrations/c/observations', drifted);
  await source.ok('DELETE /models/travel-time');
  const answersOf = (service) =>
    Promise.all([
      ...['/calibrations', '/models', '/problems/one-route', '/calibrations/c/monitor'].map((path) =>
        service.ok(`GET ${path}`),
      ),
      service.ok('POST /solve', { calibration: 'commute', problem: 'one-route', z: [4, 0.8] }),
      service.ok('POST /solve', buyOne('c')),
    ]);

  const file = join(temporaryFolder(), 'my backup.ptc');
  const exported = await ptc(['export', file, '--data-dir', source.dataDir]);
  expect(exported).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Exported \d+ records/) });
  const { env } = await deployRedis();
  expect(await ptc(['export', file], env)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is empty'),
  });
  expect((await ptc(['import', file], env)).stderr).toBe(exported.stderr.replace('Ex', 'Im'));
  const target = await serve(env);
  await untilReady(target);
  const answers = await answersOf(target);
  expect(answers).toEqual(await answersOf(source));
  expect(answers.at(-1).certificate.kind).toBe('estimate');
  expect((await target.ok('POST /calibrations', ladder('c'), key)).id).toBe('c@1');
  expect((await target.ok('POST /calibrations/c/observations', drifted)).duplicates).toBe(40);
  expect(await target.ok('POST /calibrations/c/recalibrate', { window: 19 })).toMatchObject({
    id: 'c@3',
    eta: 139,
  });

  const overwriting = await ptc(['import', file], env);
  expect(overwriting).toMatchObject({ code: 1, stderr: expect.stringContaining('not from this backup') });
  writeFileSync(file, (await ptc(['export'], env)).stdout);
  expect((await ptc(['import', file, '--data-dir', temporaryFolder()])).code).toBe(0);
});

test('an export that fails leaves the earlier backup as it was', async () => {
  const folder = temporaryFolder();
  const file = join(folder, 'backup');
  writeFileSync(file, 'earlier');
  const absent = await ptc(['export', file, '--data-dir', join(folder, 'typo')]);
  expect(absent).toMatchObject({ code: 1, stderr: expect.stringContaining('There is no store') });
  // A folder that exists and holds no store would otherwise give a backup of nothing.
  const wrong = await ptc(['export', file, '--data-dir', folder]);
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining('There is no store') });
  expect([readdirSync(folder), readFileSync(file, 'utf8')]).toEqual([['backup'], 'earlier']);
});
