import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startService } from '../support/service.js';
import { root } from '../support/tools.js';
import {
  buyOne,
  codesOf,
  deployRedis,
  errorsOf,
  hasRedis,
  ladder,
  metric,
  range,
  refusalOf,
  replicas,
} from './support.js';

/** Errors above all that came before, each in its turn. */
const drifted = (count) => errorsOf(range(count).map((row) => 101 + row));

describe('one service', () => {
  let service;
  beforeAll(async () => void (service = await startService({}, ['--demo'])));
  afterAll(() => service.stop());
  const gauge = (name, calibration, version = 1) =>
    metric(service, `ptc_calibration_${name}{calibration="${calibration}",version="${version}"}`);

  test('counts coverage and held bounds as worked by hand, and shows them as metrics', async () => {
    await service.ok('POST /calibrations', ladder('counted'));
    expect(await service.ok('GET /calibrations/counted/monitor')).toMatchObject({
      observed: 0,
      coverage: null,
      drift: { alarm: false },
    });
    expect(await gauge('observed_coverage', 'counted')).toBeUndefined();

    // η is 18, so -19 alone lies outside the set, and 19 more than predicted would have broken the bound.
    const problem = { lower: 1, upper: 1 };
    await service.ok('POST /calibrations/counted/observations', { ...errorsOf([3, 18, -19, -7]), problem });
    await service.ok('POST /calibrations/counted/observations', { bounds: [28], realised: [29] });
    const monitor = await service.ok('GET /calibrations/counted/monitor');
    expect(monitor).toMatchObject({ observed: 5, scored: 4, covered: 3, coverage: 0.75, boundHeld: 0.8 });
    // The exact upper end for 3 of 4 solves 1 − p⁴ = 0.025.
    expect(monitor.interval[1]).toBeCloseTo(0.975 ** 0.25, 9);
    expect(await gauge('observations', 'counted')).toBe(5);
    expect(await gauge('observed_coverage', 'counted')).toBe(0.75);
    expect(await gauge('observed_coverage_upper', 'counted')).toBe(monitor.interval[1]);
    expect(await gauge('bound_held', 'counted')).toBe(0.8);
    expect(await gauge('certified_coverage', 'counted')).toBe(0.9);
    expect(await gauge('drift_alarm', 'counted')).toBe(0);
  });

  test('counts an id, or a request with an Idempotency-Key, once', async () => {
    await service.ok('POST /calibrations', ladder('once'));
    const observe = (body, headers) => service.send('POST /calibrations/once/observations', body, headers);
    await observe(errorsOf([1, 2], ['a', 'b']));
    expect((await observe(errorsOf([2, 3], ['b', 'c']))).body).toMatchObject({ observed: 3, duplicates: 1 });
    const key = { 'idempotency-key': 'monday' };
    expect((await observe(errorsOf([4]), key)).body.observed).toBe(4);
    expect((await observe(errorsOf([4]), key)).body).toMatchObject({ observed: 4, duplicates: 1 });
    expect(refusalOf(await observe(errorsOf([5]), key))).toEqual([409, 'idempotency_mismatch']);
    expect((await observe({ predictions: [10, 10], costs: [11, null] })).status).toBe(422);
    expect((await service.ok('GET /calibrations/once/monitor')).observed).toBe(4);
  });

  test('an alarm withdraws the certificate from every kind of answer, until it is cleared', async () => {
    await service.ok('POST /calibrations', ladder('drifting'));
    const answers = async () => [
      await service.ok('POST /solve', buyOne('drifting')),
      await service.ok('POST /solve', { ...buyOne('drifting@1'), integer: true }),
      (await service.ok('POST /solve/batch', { ...buyOne('drifting'), items: [{}] })).results[0],
      await service.ok('POST /calibrations/drifting/set', { prediction: [10] }),
    ];
    const before = await answers();
    for (const { certificate } of before) expect(certificate).toMatchObject({ kind: 'set', certified: 0.9 });

    const { drift } = await service.ok('POST /calibrations/drifting/observations', drifted(40));
    expect(drift.alarm).toBe(true);
    for (const [index, answer] of (await answers()).entries()) {
      expect(answer.certificate).toMatchObject({ kind: 'estimate', certified: null });
      expect(codesOf(answer)).toEqual(['drift']);
      expect([answer.x, answer.bound]).toEqual([before[index].x, before[index].bound]);
    }
    expect(await gauge('drift_alarm', 'drifting')).toBe(1);
    expect(await gauge('drift_evidence', 'drifting')).toBe(drift.evidence);
    expect(await metric(service, 'ptc_uncertified_solves_total{method="box"}')).toBe(3);

    await service.ok('DELETE /calibrations/drifting/observations');
    expect(await answers()).toEqual(before);
    expect(await gauge('drift_alarm', 'drifting')).toBe(0);
  });

  test('a window too small to certify the level is named, with the rows that it needs', async () => {
    await service.ok('POST /calibrations', ladder('young'));
    await service.ok('POST /calibrations/young/observations', errorsOf([1, 2, 3]));
    const { status, body } = await service.send('POST /calibrations/young/recalibrate', { window: 50 });
    expect([status, body.code, body.errors[0].path]).toEqual([422, 'too_few_rows', 'window']);
    expect(body.detail).toMatch(/at least 9 calibration rows, and the window has 3\. Only 3 observations/);
  });

  test('bounds that keep breaking raise the alarm, and give nothing to recalibrate on', async () => {
    await service.ok('POST /calibrations', ladder('routes'));
    const pairs = { bounds: range(60).map(() => 28), realised: range(60).map(() => 40) };
    const held = await service.ok('POST /calibrations/routes/observations', { ...pairs, sense: 'max' });
    expect(held).toMatchObject({ boundHeld: 1, drift: { alarm: false } });
    expect((await service.ok('POST /calibrations/routes/observations', pairs)).drift.alarm).toBe(true);
    expect((await service.send('POST /calibrations/routes/recalibrate', { window: 50 })).status).toBe(422);
  });

  test('recalibrating fits the latest window, and leaves the old version alarmed', async () => {
    await service.ok('POST /calibrations', ladder('renewed'));
    await service.ok('POST /calibrations/renewed/observations', drifted(40));
    // The last 19 errors are 122 to 140, and the 18th of those is 139.
    const staged = await service.ok('POST /calibrations/renewed/recalibrate', {
      window: 19,
      activate: false,
    });
    expect(staged).toMatchObject({ id: 'renewed@2', eta: 139, active: false, alarm: false });
    expect((await service.ok('POST /solve', buyOne('renewed'))).certificate.kind).toBe('estimate');
    await service.ok('POST /calibrations/renewed@2/activate');
    expect(await service.ok('POST /solve', buyOne('renewed'))).toMatchObject({
      bound: 149,
      certificate: { kind: 'set', certified: 0.9 },
    });
    expect((await service.ok('POST /solve', buyOne('renewed@1'))).certificate.kind).toBe('estimate');
    expect([await gauge('active', 'renewed', 1), await gauge('active', 'renewed', 2)]).toEqual([0, 1]);
    await service.ok('DELETE /calibrations/renewed@1');
    expect(await gauge('drift_alarm', 'renewed', 1)).toBeUndefined();
  });

  test('recalibrating on observed CSV rows equals calibrating on that file', async () => {
    const csv = readFileSync(join(root, 'demo/commute-test.csv'), 'utf8');
    const asCsv = { 'content-type': 'text/csv' };
    const monitor = await service.ok('POST /calibrations/commute/observations', csv, asCsv);
    const backtest = await service.ok('POST /calibrations/commute/evaluate', csv, asCsv);
    expect(monitor).toMatchObject({ observed: 300, coverage: backtest.setCoverage, drift: { alarm: false } });
    const again = await service.ok('POST /calibrations/commute/recalibrate', { window: 300 });
    const direct = await service.ok('POST /calibrations?name=direct&model=travel-time', csv, asCsv);
    expect(again.eta).toBeCloseTo(direct.eta, 9);
    expect(again.model).toEqual(direct.model);
  });

  test('a kernel method has no promise to watch', async () => {
    const { residuals } = ladder('');
    await service.ok('POST /calibrations', {
      name: 'near',
      method: 'local',
      residuals,
      z: range(19).map((z) => [z]),
    });
    const replies = [
      await service.send('POST /calibrations/near/observations', { ...errorsOf([1]), z: [[1]] }),
      await service.send('GET /calibrations/near/monitor'),
      await service.send('POST /calibrations/near/recalibrate', { window: 19 }),
    ];
    for (const reply of replies) expect(refusalOf(reply)).toEqual([409, 'not_monitored']);
  });
});

test.skipIf(!hasRedis)('replicas count racing observations once, and all drop the certificate', async () => {
  const services = await replicas((await deployRedis()).env);
  const [first, second] = services;
  await first.ok('POST /calibrations', ladder('shared'));
  // Each batch goes to both replicas at once.
  const batches = range(10).map((batch) => errorsOf([batch + 0.5, 19 - batch], [`${batch}a`, `${batch}b`]));
  const replies = await Promise.all(
    services.flatMap((service) =>
      batches.map((batch) => service.ok('POST /calibrations/shared/observations', batch)),
    ),
  );
  expect(replies.reduce((sum, { duplicates }) => sum + duplicates, 0)).toBe(20);
  for (const service of services) {
    expect(await service.ok('GET /calibrations/shared/monitor')).toMatchObject({ observed: 20, covered: 19 });
    expect((await service.ok('POST /solve', buyOne('shared'))).certificate.kind).toBe('set');
  }

  await first.ok('POST /calibrations/shared/observations', drifted(40));
  await sleep(1000);
  for (const service of services) {
    expect((await service.ok('POST /solve', buyOne('shared'))).certificate.kind).toBe('estimate');
    expect(await metric(service, 'ptc_calibration_drift_alarm{calibration="shared",version="1"}')).toBe(1);
  }
  expect((await second.ok('POST /calibrations/shared/recalibrate', { window: 19 })).eta).toBe(139);
});
