import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { Api } from '../../bench/experiment/api.js';
import { contextFree } from '../../bench/paper/baselines.js';
import { kernelRidge, kernelRidgeOnnx } from '../../bench/paper/predictors/kernel-ridge.js';
import { spawnService } from '../../scripts/harness/service.js';
import { linearModel } from '../../scripts/onnx-graph.js';
import { seededRandom } from '../../src/core/random.js';
import { times } from '../methods/support.js';
import { findProgram, root } from '../support/tools.js';

const folder = mkdtempSync(join(tmpdir(), 'ptc-paper-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const run = (name, ...args) =>
  promisify(execFile)(process.execPath, ['--import', 'tsx', `bench/${name}/main.ts`, ...args], { cwd: root });
const smoke = (name, ...args) => run(name, '--smoke', '--out', folder, ...args);
const read = (name) => readFileSync(join(folder, name), 'utf8');

/** The rows of each table in a block, without the header. */
function tablesIn(page, block) {
  const text = read(page).split(`<!-- ${block} -->`)[1].split(`<!-- /${block} -->`)[0];
  expect(text).not.toMatch(/NaN|undefined|Infinity/);
  return text
    .split('\n\n')
    .filter((paragraph) => paragraph.startsWith('|'))
    .map((table) => table.trim().split('\n').slice(2))
    .map((lines) =>
      lines.map((line) =>
        line
          .split('|')
          .slice(1, -1)
          .map((cell) => cell.trim()),
      ),
    );
}
const numberIn = (cell) => parseFloat(cell.replace('−', '-'));

test('the paper runs from end to end on generated data', { timeout: 300_000 }, async () => {
  await smoke('paper');
  const rowCounts = {
    timings: 5,
    'shortest-path': 2,
    knapsack: 2,
    'figure-2': 8,
    'figure-3': 4,
    'figure-4': 2,
    'figure-5': 8,
  };
  for (const [block, count] of Object.entries(rowCounts))
    expect(tablesIn('paper.md', block)[0], block).toHaveLength(count);
  for (const block of ['shortest-path', 'knapsack']) {
    const [risks, , bounds] = tablesIn('paper.md', block);
    risks.forEach(([, box, , free], row) => {
      expect(numberIn(box)).toBeLessThan(numberIn(free));
      expect(numberIn(box)).toBeLessThan(numberIn(bounds[row][1]));
    });
  }
  for (const figure of [2, 3, 4, 5])
    expect(read(`pictures/figure-${figure}.svg`)).toMatch(/^<svg[^>]+xmlns=.+<circle/s);
});

/** Laid out as the PJM files are: buy in one of two hours, at prices that triple on the test days by date. */
function writePrices() {
  const random = seededRandom(0);
  const days = (growth) =>
    [
      'z_load,c_early,c_late',
      ...times(100, random).map((load) => [
        load,
        ...[20 + 5 * load, 22].map((price) => growth * (price + random())),
      ]),
    ].join('\n');
  const costMap = { shape: [2, 2], rows: [0, 1], columns: [0, 1], values: [1, 1] };
  for (const order of ['shuffled', 'by-date']) {
    mkdirSync(join(folder, order));
    writeFileSync(join(folder, order, 'ridge.onnx'), linearModel([[5, 0]], [20.5, 22.5]));
    writeFileSync(join(folder, order, 'validation.csv'), days(1));
    writeFileSync(join(folder, order, 'test.csv'), days(order === 'shuffled' ? 1 : 3));
  }
  writeFileSync(join(folder, 'battery.json'), JSON.stringify({ A: [[1, 1]], b: [1], costMap }));
}

test.skipIf(!findProgram('redis-server'))(
  'so does the comparison of the methods',
  { timeout: 300_000 },
  async () => {
    writePrices();
    const { stderr } = await smoke('methods', '--pjm', folder);
    expect(stderr).toContain('no long-run/, so time-order is left out');
    const [methods] = tablesIn('methods.md', 'comparison');
    expect(methods.map((row) => row.at(-1))).toEqual(times(9, () => '0.0%'));
    // The cheaper hour costs 22.1 on average.
    expect(numberIn(tablesIn('methods.md', 'splits')[0][0][1])).toBeCloseTo(22.1, 0);
    const stores = tablesIn('methods.md', 'stores')[0].map((row) => row.slice(1));
    expect(stores.slice(2)).toEqual(stores.slice(0, 2));
    const alarms = tablesIn('monitor.md', 'prices')[0].map((row) => row.at(-1).split(' ')[0]);
    expect(alarms).toEqual(['Day', 'Day', 'Day', 'Never', 'Never', 'Never']);
  },
);

test.each([
  ['paper', ['--smoke'], 'Give --out too'],
  [
    'paper',
    ['--data', join(folder, 'absent'), '--only', 'knapsack'],
    join('absent', 'knapsack', 'train.csv'),
  ],
  ['methods', ['--only', 'splits'], '--pjm'],
])('%s names what is wrong with its options (%#)', async (name, args, cause) => {
  await expect(run(name, ...args)).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
});

test('the service answers for the predictor and the baselines as they are defined', async () => {
  const service = await spawnService({ PTC_WORKERS: '1' });
  try {
    const api = new Api(service.url);
    const z = times(40, (row) => [row / 4, 100 * Math.sin(row)]);
    const samples = { z, costs: z.map(([u, v]) => [u * u, u + v]) };
    await api.send('PUT /models/ridge', kernelRidgeOnnx(samples));
    const expected = kernelRidge(samples)([3.3, 20]).map((cost) => expect.closeTo(cost, 5));
    expect(await api.predict('ridge', [[3.3, 20]])).toEqual([expected]);

    const [trusting] = await api.solveTrusting({ A: [[1, 1]], b: [1] }, [[3, 2]]);
    expect(trusting).toEqual({ x: [0, 1], bound: 2 });

    // The mean is 4, and three of the five costs are within 2 of it.
    const { calibration, cases } = await contextFree(api, { z: [], costs: [[1], [2], [3], [4], [10]] }, 0.6);
    const [{ bound }] = await api.solveAll({ calibration, lower: 1 }, cases);
    expect(bound).toBeCloseTo(6, 6);
  } finally {
    await service.stop();
  }
});
