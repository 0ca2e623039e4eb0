// A store that has lost keys, or holds what a newer release wrote.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { FORMAT_VERSION } from '../../src/storage/codec.js';
import { keys } from '../../src/storage/keys.js';
import { temporaryFolder, testStore } from '../storage/support/helpers.js';
import { startRedis, waitUntil } from '../support/redis.js';
import {
  buyOne,
  deployRedis,
  errorsOf,
  hasRedis,
  ladder,
  metric,
  ptc,
  range,
  refusalOf,
  serve,
} from './support.js';

const MODEL = linearModel([[2]], [0]);
const drifted = errorsOf(range(40).map((row) => 101 + row));
const withModel = (name) => ({ ...ladder(name), model: 'double', z: range(19).map(() => [5]) });
const idsIn = ({ items }) => items.map(({ id, name }) => id ?? name);

function modelsFolder() {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'double.onnx'), MODEL);
  return folder;
}

describe.skipIf(!hasRedis)('a Redis that loses', () => {
  const lose = async ({ servers }, key) =>
    expect(await servers[0].command('DEL', `{ptc}:value:${key}`)).toBe('1');

  test("a model's bytes says so, and gets them back from an upload or the models folder", async () => {
    const redis = await deployRedis();
    const first = await serve(redis.env);
    const { digest } = await first.ok('PUT /models/double', MODEL);
    await first.ok('POST /calibrations', withModel('c'));
    await lose(redis, keys.blob(digest));

    const second = await serve(redis.env);
    const solve = () => second.send('POST /solve', { calibration: 'c', z: [5], lower: 1, upper: 1 });
    const refused = await solve();
    expect([...refusalOf(refused), refused.body.detail]).toEqual([
      409,
      'damaged_record',
      expect.stringContaining('Upload'),
    ]);
    const exported = await ptc(['export'], redis.env);
    expect([exported.code, exported.stderr]).toEqual([1, expect.stringContaining('has lost the content')]);
    expect((await second.send('PUT /models/double', MODEL)).status).toBe(200);
    expect((await solve()).body.bound).toBe(28);

    const length = () => redis.servers[0].command('STRLEN', `{ptc}:value:${keys.blob(digest)}`);
    await lose(redis, keys.blob(digest));
    await second.ok('PUT /models/other-name', MODEL);
    expect(await length()).toBe(String(MODEL.length));
    await lose(redis, keys.blob(digest));
    await serve({ ...redis.env, PTC_MODELS_DIR: modelsFolder() });
    expect(await length()).toBe(String(MODEL.length));
  });

  test('an alarm, a monitor or a name gives no false certificate, and overwrites no version', async () => {
    const redis = await deployRedis();
    const service = await serve(redis.env);
    const kindOf = async (name) => (await service.ok('POST /solve', buyOne(name))).certificate.kind;
    for (const [name, key] of [
      ['a', keys.alarm('a@1')],
      ['m', keys.monitor('m@1')],
    ]) {
      await service.ok('POST /calibrations', ladder(name));
      await service.ok(`POST /calibrations/${name}/observations`, drifted);
      await lose(redis, key);
      await sleep(500);
      expect([await kindOf(name), (await service.ok(`GET /calibrations/${name}`)).alarm]).toEqual([
        'estimate',
        true,
      ]);
      expect(await metric(service, `ptc_calibration_drift_alarm{calibration="${name}",version="1"}`)).toBe(1);
      await service.ok(`DELETE /calibrations/${name}/observations`);
      expect(await kindOf(name)).toBe('set');
    }

    await lose(redis, keys.calibrationName('a'));
    expect((await service.ok('POST /calibrations', ladder('a', 2))).id).toBe('a@2');
    expect((await service.ok('POST /solve', buyOne('a@1'))).bound).toBe(28);
  });

  test('everything is noticed, and the models folder is registered again', async () => {
    const redis = await deployRedis(startRedis, { config: ['appendonly no'] });
    const service = await serve({ ...redis.env, PTC_MODELS_DIR: modelsFolder() });
    await service.ok('POST /calibrations', ladder('c'));
    const certified = () =>
      metric(service, 'ptc_calibration_certified_coverage{calibration="c",version="1"}');
    expect([await certified(), await metric(service, 'ptc_store_losses_total')]).toEqual([0.9, 0]);
    await redis.servers[0].restart();
    await waitUntil('it is ready', async () => (await service.send('GET /health/ready')).status === 200);
    expect(idsIn(await service.ok('GET /models'))).toEqual(['double']);
    await service.ok('POST /calibrations', { ...ladder('c'), coverage: 0.8 });
    expect([await certified(), await metric(service, 'ptc_store_losses_total')]).toEqual([0.8, 1]);
    await waitUntil('it is logged', () => service.output().includes('the store has lost its data'));
  });
});

test('records from a newer format are refused, skipped, counted, backed up and deleted, and the others serve on', async () => {
  const service = await serve();
  for (const name of ['future', 'present', 'upgraded', 'upgraded'])
    await service.ok('POST /calibrations', ladder(name));
  await service.ok('POST /solve', { ...buyOne('future'), id: 'recorded' });
  await service.ok('POST /calibrations/present/observations', drifted);
  for (const name of ['future', 'present']) await service.ok(`PUT /problems/${name}`, { upper: 1 });
  const store = await testStore({ dataDir: service.dataDir });
  const newer = [
    keys.calibration('future', 1),
    keys.calibration('upgraded', 2),
    keys.calibrationName('upgraded'),
    keys.problem('future'),
  ].concat(await store.list(keys.ledger('future@1'), undefined, 9));
  const values = (await store.get(newer)).map((record) =>
    Buffer.concat([Uint8Array.of(FORMAT_VERSION + 1), record.subarray(1)]),
  );
  await store.commit({ put: new Map(newer.map((key, index) => [key, values[index]])) });

  const replies = [
    await service.send('POST /solve', buyOne('future')),
    await service.send('GET /calibrations/future@1'),
    await service.send('DELETE /calibrations/upgraded@1'),
  ];
  for (const reply of replies) expect(refusalOf(reply)).toEqual([409, 'newer_format']);
  expect(replies[0].body.detail).toContain('Upgrade');
  expect((await service.ok('POST /solve', buyOne('present'))).bound).toBe(28);
  for (const [list, ids, skipped] of [
    ['calibrations', ['present@1'], 3],
    ['problems', ['present'], 1],
  ]) {
    const page = await service.ok(`GET /${list}`);
    expect([idsIn(page), page.skipped, page.next]).toEqual([ids, skipped, null]);
  }
  const series = [
    'ptc_store_up',
    'ptc_calibrations_unreadable',
    'ptc_calibration_drift_alarm{calibration="present",version="1"}',
  ];
  expect(await Promise.all(series.map((name) => metric(service, name)))).toEqual([1, 3, 1]);

  const [file, copy] = [join(temporaryFolder(), 'backup'), temporaryFolder()];
  expect((await ptc(['export', file, '--data-dir', service.dataDir])).code).toBe(0);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect((await ptc(['import', file, '--data-dir', copy])).code).toBe(0);
  const restored = await testStore({ dataDir: copy });
  expect(await restored.list('', undefined, 999)).toEqual(await store.list('', undefined, 999));
  expect(await restored.get(newer)).toEqual(values);

  for (const path of ['calibrations/future@1', 'calibrations/upgraded@2', 'problems/future'])
    await service.ok(`DELETE /${path}`);
  await service.ok('POST /calibrations/upgraded@1/activate');
  expect((await service.ok('POST /solve', buyOne('upgraded'))).bound).toBe(28);
  expect((await service.ok('POST /calibrations', ladder('upgraded'))).id).toBe('upgraded@3');
  expect(await service.ok('GET /calibrations')).not.toHaveProperty('skipped');
  expect(await metric(service, 'ptc_calibrations_unreadable')).toBe(0);
});
