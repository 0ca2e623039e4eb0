import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { allKeys } from '../../src/storage/pages.js';
import { openStore } from '../../src/storage/open.js';
import {
  buyOne,
  deployRedis,
  hasRedis,
  ladder,
  metric,
  ptc,
  range,
  refusalOf,
  replicas,
  serve,
} from '../operations/support.js';

const DAILY = { ...ladder('daily'), adaptive: true };
const OBSERVE = 'POST /calibrations/daily/observations';
/** Every seventh day is far outside any set. */
const costOf = (day) => (day % 7 === 0 ? 1e6 : 15);

test.skipIf(!hasRedis)('replicas that race share one state, and count each outcome once', async () => {
  const redis = await deployRedis();
  const services = await replicas(redis.env);
  await services[0].ok('POST /calibrations', DAILY);
  await Promise.all(
    range(60).map(async (day) => {
      await services[day % 2].ok('POST /solve', { ...buyOne('daily'), id: `d${day}` });
      const answers = await Promise.all(
        services.map((service) => service.ok(OBSERVE, { ids: [`d${day}`], costs: [costOf(day)] })),
      );
      expect(answers.map(({ duplicates }) => duplicates).sort()).toEqual([0, 1]);
    }),
  );
  const [one, other] = await Promise.all(
    services.map((service) => service.ok('POST /solve', buyOne('daily'))),
  );
  expect(one).toEqual(other);
  expect(one.certificate).toMatchObject({ reported: 60, pending: 0 });
  const { items } = await services[1].ok('GET /calibrations/daily/decisions');
  expect(items.map(({ id, outcome }) => [id, outcome.realised]).sort()).toEqual(
    range(60)
      .map((day) => [`d${day}`, costOf(day)])
      .sort(),
  );
  const series = (name) => metric(services[1], `ptc_calibration_${name}{calibration="daily",version="1"}`);
  expect([
    await series('adaptive_reported'),
    await series('adaptive_missed'),
    await series('decisions_pending'),
  ]).toEqual([60, one.certificate.missed, 0]);

  await redis.stop();
  expect(refusalOf(await services[0].send('POST /solve', { ...buyOne('daily'), id: 'lost' }))).toEqual([
    503,
    'store_unavailable',
  ]);
  expect(
    (await services[0].send('POST /solve/batch', { ...buyOne('daily'), items: [{ id: 'lost' }] })).status,
  ).toBe(503);
  expect(await services[0].ok('POST /solve', buyOne('daily'))).toMatchObject({
    bound: one.bound,
    certificate: { kind: 'estimate' },
  });
});

test('a backup taken while decisions flow is of one moment, and goes on as the original would', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-decisions-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const [file, restoredDir] = [join(folder, 'backup'), join(folder, 'restored')];
  const original = await serve();
  await original.ok('POST /calibrations', DAILY);
  const bounds = [];
  async function playDay(service, day) {
    const { bound } = await service.ok('POST /solve', { ...buyOne('daily'), id: `d${day}` });
    if (day >= 3) await service.ok(OBSERVE, { ids: [`d${day - 3}`], costs: [costOf(day - 3)] });
    return bound;
  }
  while (bounds.length < 10) bounds.push(await playDay(original, bounds.length));
  let exported;
  void ptc(['export', file], { PTC_DATA_DIR: original.dataDir }).then((result) => (exported = result));
  while (!exported) bounds.push(await playDay(original, bounds.length));
  for (let more = 3; more > 0; more--) bounds.push(await playDay(original, bounds.length));
  expect(exported.code, exported.stderr).toBe(0);

  expect((await ptc(['import', file], { PTC_DATA_DIR: restoredDir })).code).toBe(0);
  const restored = await serve({ PTC_DATA_DIR: restoredDir });
  const { decisions, adaptive, observed } = await restored.ok('GET /calibrations/daily/monitor');
  const { items } = await restored.ok('GET /calibrations/daily/decisions?limit=1000&status=pending');
  expect(items.map(({ id }) => id)).toEqual(
    range(decisions.kept - observed).map((step) => `d${observed + step}`),
  );
  expect(adaptive).toMatchObject({ reported: observed, pending: items.length });
  // The cut may have fallen between a day's solve and its report.
  if (items.length === 4) await restored.ok(OBSERVE, { ids: [`d${observed}`], costs: [costOf(observed)] });
  for (const day of [decisions.kept, decisions.kept + 1])
    expect(await playDay(restored, day)).toBe(bounds[day]);

  await restored.ok('DELETE /calibrations/daily@1');
  await restored.signal('SIGTERM');
  const store = await openStore({ dataDir: restoredDir });
  expect((await allKeys(store, '')).filter((key) => key.includes('daily@'))).toEqual([]);
  await store.close();
});
