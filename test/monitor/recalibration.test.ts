import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { normal, seededRandom } from '../../src/core/random.js';
import { decodeRecord, encodeRecord } from '../../src/storage/codec.js';
import { transact } from '../../src/storage/draft.js';
import { keys } from '../../src/storage/keys.js';
import { openStore } from '../../src/storage/open.js';
import { codesOf, range, useService } from '../api/support.js';
import { serve } from '../operations/support.js';
import { temporaryFolder } from '../storage/support/helpers.js';
import { root } from '../support/tools.js';

const api = useService();
const UNIT = { kind: 'fixed', value: 1 };

/** Cases of one cost, predicted at 10, with Gaussian errors of a given size. */
function world(seed) {
  const random = seededRandom(seed);
  return (count, size = 1, shift = 0) => ({
    predictions: range(count).map(() => 10),
    costs: range(count).map(() => 10 + shift + size * normal(random)),
  });
}
const pairsOf = ({ costs }, bound) => ({ bounds: costs.map(() => bound), realised: costs });
const observe = (name, body, to = api) => to.ok(`POST /calibrations/${name}@1/observations`, body);
const staged = (name, fields = {}, to = api) =>
  to.send(`POST /calibrations/${name}@1/recalibrate`, { activate: false, ...fields });

/** The window holds no row from before the change, and nearly all since. */
function expectSinceChange({ body }, count, lost = 10) {
  expect(body.rowCount, body.detail).toBeLessThanOrEqual(count);
  expect(body.rowCount).toBeGreaterThanOrEqual(count - lost);
  expect(codesOf(body)).not.toContain('window_spans_change');
}

describe('after an alarm', () => {
  test('the default window starts at the change, and one that reaches further back warns', async () => {
    const draw = world(1);
    await api.ok('POST /calibrations', { name: 'jump', scale: UNIT, ...draw(500) });
    await observe('jump', draw(600));
    expect(codesOf(await api.ok('POST /calibrations/jump/evaluate', draw(20)))).toEqual([]);
    expect((await observe('jump', draw(60, 4))).drift.alarm).toBe(true);
    expect(codesOf(await api.ok('POST /calibrations/jump/evaluate', draw(20)))).toEqual(['drift']);

    const [fresh, wide] = [await staged('jump'), await staged('jump', { window: 500 })];
    // The 7th to 12th errors after the change happen to be small, so the window may start after them.
    expectSinceChange(fresh, 60, 12);
    expect(wide.body.rowCount).toBe(500);
    expect(codesOf(wide.body)).toContain('window_spans_change');
    const errors = draw(4000, 4).costs.map((cost) => Math.abs(cost - 10));
    const coverageOf = ({ body }) => errors.filter((error) => error <= body.eta).length / errors.length;
    expect(coverageOf(wide)).toBeLessThan(0.5);
    expect(coverageOf(fresh)).toBeGreaterThan(0.8);

    const window = fresh.body.rowCount;
    expectSinceChange(await staged('jump', { window }), window, 0);
    expect(codesOf((await staged('jump', { window: window + 1 })).body)).toContain('window_spans_change');
    const job = await api.ok('POST /calibrations/jump@1/recalibrate', {}, { prefer: 'respond-async' });
    await expect
      .poll(async () => (await api.ok(`GET /jobs/${job.id}`)).result?.rowCount, { timeout: 20_000 })
      .toBe(window);
  });

  test.each([
    ['a given scale', { scale: UNIT }, 9],
    ['a fitted scale', {}, 17],
    // 0.9²² is the first power under 0.1.
    ['a confidence', { scale: UNIT, confidence: 0.9 }, 22],
  ])('with %s, too few rows are refused, with the number that it then takes', async (_, fields, needed) => {
    const [draw, name] = [world(2), `few-${needed}`];
    await api.ok('POST /calibrations', { name, ...fields, ...draw(500) });
    await observe(name, draw(300));
    await observe(name, pairsOf(draw(40, 1, 50), 12));
    await observe(name, draw(2, 1, 50));
    const { status, body } = await staged(name);
    expect([status, body.code, body.errors[0].path]).toEqual([422, 'too_few_rows', 'window']);
    expect(body.detail).toMatch(`since the change`);
    const more = Number(/Report at least (\d+) more/.exec(body.detail)[1]);
    expect(more).toBe(needed - 2);
    await observe(name, draw(more - 1, 1, 50));
    expect((await staged(name)).body.detail).toMatch(/Report at least \d+ more/);
    await observe(name, draw(5, 1, 50));
    expectSinceChange(await staged(name), needed + 4, 4);
  });

  test('that pairs raised, older full costs are not taken for new ones, though they differ too', async () => {
    const draw = world(3);
    await api.ok('POST /calibrations', { name: 'pairs', scale: UNIT, ...draw(500) });
    await observe('pairs', draw(200));
    await observe('pairs', draw(300, 0.5));
    expect((await observe('pairs', pairsOf(draw(60, 1, 5), 12))).drift.alarm).toBe(true);
    expect((await staged('pairs')).body.detail).toMatch(/has 0 observations .* Report at least 9 more/);
    expect(codesOf((await staged('pairs', { window: 50 })).body)).toContain('window_spans_change');
  });

  test('that came long after a mild change, the window reaches back before it', async () => {
    const draw = world(4);
    await api.ok('POST /calibrations', { name: 'mild', scale: UNIT, ...draw(1000) });
    await observe('mild', draw(1000));
    const { alarmRaisedAt } = await observe('mild', draw(800, 1.35));
    expect(alarmRaisedAt).toBeGreaterThan(1100);
    expectSinceChange(await staged('mild'), 800, alarmRaisedAt - 1001);
  });

  test('the window starts at the latest of several changes', async () => {
    const draw = world(5);
    await api.ok('POST /calibrations', { name: 'twice', scale: UNIT, ...draw(500) });
    for (const part of [draw(300), draw(400, 5), draw(80, 25)]) await observe('twice', part);
    expectSinceChange(await staged('twice'), 80);
  });

  test('each group needs its own rows since the change, whichever group changed', async () => {
    const draw = world(6);
    const inGroup = (label, rows) => ({ ...rows, groups: rows.costs.map(() => label) });
    const [north, south] = [inGroup('north', draw(300)), inGroup('south', draw(300, 100))];
    const both = Object.fromEntries(Object.keys(north).map((key) => [key, [...north[key], ...south[key]]]));
    await api.ok('POST /calibrations', { name: 'regions', scale: UNIT, ...both });
    for (const rows of [inGroup('south', draw(200, 100)), inGroup('north', draw(200))])
      await observe('regions', rows);
    expect((await observe('regions', inGroup('north', draw(50, 5)))).drift.alarm).toBe(true);
    await observe('regions', inGroup('south', draw(4, 100)));
    expect((await staged('regions')).body.detail).toMatch('Report at least 5 more (5 of "south")');
    await observe('regions', inGroup('south', draw(5, 100)));
    expectSinceChange(await staged('regions'), 59);
  });
});

describe('with no alarm', () => {
  test('the default is every kept row, however the empty body is sent', async () => {
    const draw = world(7);
    await api.ok('POST /calibrations', { name: 'steady', scale: UNIT, ...draw(200) });
    expect((await staged('steady')).body.detail).toMatch(/has 0 observations with full costs, and/);
    await observe('steady', draw(300));
    const request = 'POST /calibrations/steady@1/recalibrate';
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    for (const [body, headers] of [[], [''], [' \n'], [{}], ['', form]])
      expect(await api.ok(request, body, headers)).toMatchObject({ rowCount: 300, active: true });
    expect(await api.refusal(request, 'window=9', form)).toBe('415 unsupported_media_type');
    expect(await api.refusal(request, { window: 0 })).toBe('422 invalid_request window');
  });

  test('it still starts at a plain change, such as errors that shrank', async () => {
    const draw = world(8);
    await api.ok('POST /calibrations', { name: 'calmer', scale: UNIT, ...draw(200) });
    await observe('calmer', draw(300));
    expect((await observe('calmer', draw(100, 0.1))).drift.alarm).toBe(false);
    expectSinceChange(await staged('calmer'), 100);
  });
});

describe('a monitor of the first release', () => {
  test('is recalibrated from its fixture, alone and with later observations', async () => {
    const folder = temporaryFolder();
    const stored = readFileSync(join(root, 'test/fixtures/stored-1/data.mdb.gz'));
    writeFileSync(join(folder, 'data.mdb'), gunzipSync(stored));
    const service = await serve({ PTC_DATA_DIR: folder });
    // All 60 observations of `drifted` are half an hour late, and the 60 of `linear` are on time.
    expectSinceChange(await staged('drifted', {}, service), 60, 0);
    expectSinceChange(await staged('drifted', { window: 60 }, service), 60, 0);
    expectSinceChange(await staged('linear', {}, service), 60, 0);
    const days = readFileSync(join(root, 'demo/commute-test.csv'), 'utf8').split('\n').slice(1, 41);
    const late = days.map((line) => line.split(',').map(Number));
    const costs = late.map((day) => day.slice(2).map((minutes) => minutes + 30));
    await observe('linear', { z: late.map((day) => day.slice(0, 2)), costs }, service);
    expectSinceChange(await staged('linear', {}, service), 40, 3);
    expect(codesOf((await staged('linear', { window: 100 }, service)).body)).toContain('window_spans_change');
  });

  /** Takes out of a stopped service's store what that release did not write. */
  async function asFirstRelease(dataDir, id) {
    const store = await openStore({ dataDir });
    const chunks = await store.list(`${keys.observations(id)}samples/`, undefined, 1000);
    const [monitor, ...samples] = (await store.get([keys.monitor(id), ...chunks])).map(decodeRecord);
    const unscored = (bytes) => {
      const { z, costs, prediction, group, instance } = decodeRecord(bytes);
      return encodeRecord({ z, costs, prediction, group, instance });
    };
    await transact(store, async (draft) => {
      draft.write(keys.monitor(id), { state: monitor.state, segments: monitor.segments });
      chunks.forEach((key, index) => draft.write(key, samples[index].map(unscored)));
    });
    await store.close();
  }

  test('gives the same window as a new one, for a decision with instances and pairs mixed in', async () => {
    const [draw, dataDir] = [world(9), temporaryFolder()];
    const amounts = (rows) => ({ ...rows, instances: rows.costs.map((_, row) => ({ b: [row % 4] })) });
    const before = await serve({ PTC_DATA_DIR: dataDir });
    const fields = { name: 'old', method: 'decision', problem: { A: [[1]], b: [1] }, scale: UNIT };
    await before.ok('POST /calibrations', { ...fields, ...amounts(draw(400)) });
    for (const shift of [0, 0, 0, 0, 0, 4, 4]) {
      await observe('old', pairsOf(draw(40, 1, shift), 11.3), before);
      await observe('old', amounts(draw(40, 1, shift)), before);
    }
    const expected = await staged('old', {}, before);
    expectSinceChange(expected, 80);
    await before.signal('SIGTERM');
    await asFirstRelease(dataDir, 'old@1');
    const { body } = await staged('old', {}, await serve({ PTC_DATA_DIR: dataDir }));
    expect([body.rowCount, body.eta]).toEqual([expected.body.rowCount, expected.body.eta]);
  });
});
