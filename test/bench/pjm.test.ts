import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Api } from '../../bench/experiment/api.js';
import { readJson, readSamples, times } from '../../bench/experiment/samples.js';
import { FEATURE_NAMES, readDays } from '../../bench/methods/pjm-days.js';
import { pjmFolder, writePjmFolder } from '../../bench/methods/pjm-folder.js';
import { spawnService } from '../../scripts/harness/service.js';
import { root } from '../support/tools.js';

const folder = mkdtempSync(join(tmpdir(), 'ptc-pjm-test-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const HEADER = 'datetime,da_price,load_forecast,temp_dca';
const stamp = (hour) => new Date(Date.UTC(2011, 0, 3, hour)).toISOString().slice(0, 19).replace('T', ' ');
const linesOf = (days, valuesAt) => times(24 * days, (hour) => [stamp(hour), ...valuesAt(hour)].join(','));
const week = () => linesOf(7, (hour) => [hour + 1, 1000 + hour, 2 * hour]);

function saved(lines, header = HEADER, end = '\n') {
  const path = join(folder, 'hourly.csv');
  writeFileSync(path, [header, ...lines, ''].join(end));
  return path;
}

test("a day's features hold the prices of the day before, and none of its own", () => {
  const lines = week()
    .with(23, `${stamp(23)},24,1023,`)
    .with(24, `${stamp(24)},25,1024,`);
  const { dates, z, costs } = readDays(saved(lines));
  expect(dates).toEqual(times(6, (day) => `2011-01-0${day + 4}`));
  expect(costs[0]).toEqual(times(24, (hour) => 25 + hour));
  expect(z[0]).toEqual([
    ...times(24, (hour) => Math.log(hour + 1)),
    ...times(24, (hour) => 1024 + hour),
    ...times(48, (hour) => 2 * hour),
    0,
    expect.closeTo(0.99763, 5),
    expect.closeTo(0.0688, 5),
  ]);
  expect(z.map((row) => row[FEATURE_NAMES.indexOf('weekend')])).toEqual([0, 0, 0, 0, 1, 1]);
  expect(readDays(saved(lines, `\uFEFF${HEADER}`, '\r\n'))).toEqual({ dates, z, costs });
});

test.each([
  ['it lacks temp_dca', week(), HEADER.replace('temp_dca', 'temp')],
  ['it lacks datetime', [], HEADER],
  ['"2011-01-03 06:00:00" is out of step', week().toSpliced(5, 1), HEADER],
  ['"2011-01-03 01:00:00" is out of step', week().slice(1), HEADER],
  ['ends in the middle of a day', week().slice(0, -1), HEADER],
  ['da_price cannot be "0", as it is at 2011-01-03 02:00:00', week().with(2, `${stamp(2)},0,1,1`), HEADER],
  ['load_forecast cannot be ""', week().with(2, `${stamp(2)},1,,1`), HEADER],
  ['temp_dca cannot be "warm"', week().with(2, `${stamp(2)},1,1,warm`), HEADER],
  ['temp_dca cannot be ""', week().with(0, `${stamp(0)},1,1,`), HEADER],
  ['gives 6 days, and 1751 are needed', week(), HEADER],
])('a file is refused with: %s', (cause, lines, header) => {
  expect(() => writePjmFolder(saved(lines, header), folder)).toThrow(cause);
});

describe('from a file as long as the real one', () => {
  const made = join(folder, 'made');
  let hourly;
  beforeAll(() => {
    const load = (hour) => 2 + Math.sin(hour * hour);
    hourly = saved(linesOf(2190, (hour) => [Math.exp(load(hour)), load(hour), 50 + Math.cos(hour ** 1.5)]));
    writePjmFolder(hourly, made);
  }, 60_000);

  // The shuffled dates are those of numpy.random.RandomState(0).permutation(2189).
  test.each([
    ['shuffled', 'validation', 700, '2015-01-01', '2014-10-19'],
    ['shuffled', 'test', 438, '2011-08-29', '2015-07-15'],
    ['by-date', 'validation', 700, '2013-11-20', '2015-10-20'],
    ['by-date', 'test', 438, '2015-10-21', '2016-12-31'],
    ['long-run', 'validation', 365, '2013-01-03', '2014-01-02'],
    ['long-run', 'test', 1094, '2014-01-03', '2016-12-31'],
  ])('%s/%s has %i days, from %s to %s', (order, part, ...expected) => {
    const dates = readFileSync(join(made, order, `${part}.csv`), 'utf8').match(/^\d{4}-\d\d-\d\d/gm);
    expect([new Set(dates).size, dates[0], dates.at(-1)]).toEqual(expected);
  });

  test('the model finds prices that follow the load, and the battery buys low and sells high', async () => {
    const service = await spawnService({ PTC_WORKERS: '1' });
    try {
      const api = new Api(service.url);
      await api.send('PUT /models/ridge', readFileSync(join(made, 'by-date', 'ridge.onnx')));
      const { z, costs } = readSamples(join(made, 'by-date', 'test.csv'));
      const predicted = (await api.predict('ridge', z)).flat();
      const errors = costs.flat().map((price, index) => Math.abs(predicted[index] / price - 1));
      // The ridge shrinks each slope by about 10 / 1051.
      expect(Math.max(...errors)).toBeLessThan(0.03);

      // It buys 0.5 / 0.9 at 9 to fill up, and sells the whole charge at 30.
      const prices = times(24, (hour) => (hour < 12 ? 9 : 30));
      const [{ bound }] = await api.solveTrusting(readJson(join(made, 'battery.json')), [prices]);
      expect(bound).toBeCloseTo(5 - 30, 6);
    } finally {
      await service.stop();
    }
  });

  test('--pjm takes the file, and leaves a folder as it is', { timeout: 120_000 }, async () => {
    expect(pjmFolder(made)).toBe(made);
    const methods = (...args) =>
      promisify(execFile)(process.execPath, ['--import', 'tsx', 'bench/methods/main.ts', ...args], {
        cwd: root,
      });
    const { stdout } = await methods('--smoke', '--out', folder, '--only', 'splits', '--pjm', hourly);
    expect(stdout).toMatch(/Held +\| +(8[5-9]|9[0-5])\.\d%/);
    await expect(methods('--pjm', join(folder, 'absent.csv'))).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: .+no such file.+absent\.csv/),
    });
  });
});
