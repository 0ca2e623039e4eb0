import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { average, calibrate, expectRate, times, total } from './support.js';
import { inTurns, MIX, world } from './worlds.js';

const SETS = ['box', 'ellipsoid'];

describe.each(SETS)('Proposition 1 for the %s', (method) => {
  // 12 scores at 0.8 give rank 11, and 11/13 = 0.846. A rank off by one gives 0.769 or 0.923,
  // and both are outside [α, α + 1/(n + 1)] = [0.8, 0.877].
  test.each([
    ['fixed', 20, 400],
    ['constant', 20, 400],
    ['linear', 40, 300],
    ['auto', 40, 150],
  ])('holds from both sides with a %s scale', async (kind, shapeCount, calibrations) => {
    const draw = world(1);
    const rowCount = kind === 'fixed' && method === 'box' ? 12 : shapeCount + 12;
    const settings = { method, coverage: 0.8, scale: { kind, value: [1, 3, 2] } };
    const rates = [];
    for (let i = 0; i < calibrations; i++) {
      const split = { fraction: shapeCount / (shapeCount + 12) };
      const { covers, splitSizes } = await calibrate(draw(rowCount), { ...settings, split });
      expect(splitSizes.calibration).toBe(12);
      rates.push(average(draw(40).map((row) => covers(row))));
    }
    expectRate(rates, 11 / 13, 0.038);
    expect(average(rates)).toBeGreaterThan(0.8);
    expect(average(rates)).toBeLessThan(0.8 + 1 / 13);
  });

  test.each(['min', 'max'])('every case in the set keeps its bound, under %s', async (sense) => {
    const draw = world(2);
    const problem = { ...MIX, sense, lower: -1, upper: 1, knownCosts: [1, 0, -1], offset: 3 };
    const { covers, decide } = await calibrate(draw(200), { method, problem, coverage: 0.6 });
    const outcomes = [];
    for (const row of draw(300)) outcomes.push({ covered: covers(row), ...(await decide(row)) });
    expect(outcomes.filter(({ covered, held }) => covered && !held)).toEqual([]);
    expect(outcomes.some(({ held }) => !held)).toBe(true);
  });

  test('one calibration serves other levels', async () => {
    const draw = world(3);
    const rates = [];
    for (let i = 0; i < 300; i++) {
      const { covers } = await calibrate(draw(24), { method, coverage: 0.8 });
      rates.push(average(draw(40).map((row) => covers(row, 0.5))));
    }
    expectRate(rates, 7 / 13, 0.038);
  });

  test('each group gets its own promise, where one η for both would fail the noisy one', async () => {
    const draw = world(4, { extra: inTurns() });
    const rates = { quiet: [], noisy: [], pooled: [] };
    const ungrouped = (row) => ({ ...row, group: undefined });
    for (let i = 0; i < 300; i++) {
      const [rows, fresh] = [draw(48), draw(60)];
      const grouped = await calibrate(rows, { method, coverage: 0.8 });
      const pooled = await calibrate(rows.map(ungrouped), { method, coverage: 0.8 });
      const of = (label) => fresh.filter(({ group }) => group === label);
      for (const label of ['quiet', 'noisy'])
        rates[label].push(average(of(label).map((row) => grouped.covers(row))));
      rates.pooled.push(average(of('noisy').map((row) => pooled.covers(ungrouped(row)))));
    }
    expectRate(rates.quiet, 11 / 13, 0.038);
    expectRate(rates.noisy, 11 / 13, 0.038);
    expect(average(rates.pooled)).toBeLessThan(0.7);
  });
});

describe.each(['box', 'ellipsoid', 'decision'])('what a %s calibration sees', (method) => {
  const settings = { method, problem: MIX, coverage: 0.8, split: { shuffle: false, fraction: 0.9 } };
  const biased = { bias: (z, cost) => (cost + 1) * z[1] };

  test.each(['constant', 'linear', 'mlp', 'boosted', 'kernel', 'auto'])(
    'no calibration row has a say in the shape, with a %s scale',
    async (kind) => {
      const shapeRows = world(5, biased)(162);
      const wild = world(7)(18).map(({ z, prediction, costs }) => ({
        z: z.map((value) => 50 * value),
        prediction: prediction.map((value) => -3 * value),
        costs: costs.map((value) => 1000 * value),
      }));
      const fitWith = async (rows) =>
        (await calibrate([...shapeRows, ...rows], { ...settings, scale: { kind } })).fit;
      const [first, second] = [await fitWith(world(6, biased)(18)), await fitWith(wild)];
      expect(second.shape).toEqual(first.shape);
      expect(second.groups).not.toEqual(first.groups);
    },
  );

  // Proposition 1 without sampling error: of n + 1 rows, each left out in turn, exactly k are covered.
  test.each(['linear', 'boosted'])('exactly k of n + 1 rows are covered, with a %s scale', async (kind) => {
    const draw = world(8, biased);
    const [shapeRows, rows] = [draw(108), draw(13)];
    const outcomes = [];
    for (const row of rows) {
      const others = rows.filter((other) => other !== row);
      const { covers, decide } = await calibrate([...shapeRows, ...others], { ...settings, scale: { kind } });
      outcomes.push(method === 'decision' ? (await decide(row)).held : covers(row));
    }
    expect(total(outcomes)).toBe(11);
  });

  test('a change of units changes the bound by that factor alone', async () => {
    const draw = world(9, biased);
    const [rows, fresh] = [draw(200), draw(5)];
    const inCents = ({ z, prediction, costs }) => ({
      z: [1e-4 * z[0], 1e6 * z[1]],
      prediction: prediction.map((value) => 100 * value),
      costs: costs.map((value) => 100 * value),
    });
    const linear = { method, problem: MIX, scale: { kind: 'linear' } };
    const [plain, scaled] = [await calibrate(rows, linear), await calibrate(rows.map(inCents), linear)];
    for (const row of fresh)
      expect((await scaled.decide(inCents(row))).bound / (await plain.decide(row)).bound).toBeCloseTo(100, 2);
  });
});

describe('with confidence 0.95', () => {
  // With 30 scores at 0.8 the rank is 28, and P(Binomial(30, 0.8) ≥ 28) = 0.0442 of calibrations fall short.
  // Rank 27 would give 0.123, and the usual rank, 25, gives 0.428.
  const SHORT = 0.0442;

  // One cost with uniform errors: the true coverage of a bound is then known exactly.
  const cases = ['box', 'ellipsoid', 'decision'].flatMap((method) => [
    [method, 'without groups', { '': 1 }],
    [method, 'in each group', { quiet: 1, noisy: 5 }],
  ]);
  test.each(cases)('few %s calibrations fall short, %s', async (method, _, sizes) => {
    const random = seededRandom(10);
    const groups = Object.entries(sizes).map(([label, size]) => ({ group: label || undefined, size }));
    const settings = { method, problem: { lower: 1, upper: 1 }, coverage: 0.8, confidence: 0.95 };
    const short = groups.map(() => []);
    for (let i = 0; i < 600; i++) {
      const rows = groups.flatMap(({ group, size }) =>
        times(33, () => ({ group, prediction: [0], costs: [size * (2 * random() - 1)] })),
      );
      const { decide } = await calibrate(rows, { ...settings, split: { fraction: 0.1 } });
      for (const [index, { group, size }] of groups.entries()) {
        const { bound, certificate } = await decide({ group, prediction: [0] });
        expect(certificate).toMatchObject({ certified: 0.8, confidence: 0.95, rank: 28, sampleSize: 30 });
        const coverage = method === 'decision' ? (1 + bound / size) / 2 : bound / size;
        short[index].push(coverage < 0.8);
      }
    }
    for (const outcomes of short) expectRate(outcomes, SHORT, 0.039);
  });
});
