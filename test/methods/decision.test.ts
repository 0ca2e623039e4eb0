import { describe, expect, test } from 'vitest';
import { normal, seededRandom } from '../../src/core/random.js';
import { average, calibrate, expectRate, times } from './support.js';
import { inTurns, MIX, world } from './worlds.js';

/** Buy up to two of three goods and sell them on as one, or sell short: a price applies with either sign. */
const TRADE = {
  A: [[1, 1, 1, -1]],
  b: [0],
  upper: [1, 1, 1, 2],
  lower: [0, 0, 0, 1],
  costMap: [
    [1, 0, 0, -0.7],
    [0, 1, 0, 0],
    [0, 0, 1, 0],
  ],
  knownCosts: [0.5, 0, 0.2, -1],
  offset: 7,
};
const bias = (z, cost) => 3 + cost * z[1];

/** For each calibration on 12 scores at 0.8, how often its bound held on new cases. */
async function ratesOf(draw, settings, { shapeCount = 12, calibrations = 200, coverage } = {}) {
  const split = { fraction: shapeCount / (shapeCount + 12) };
  const rates = [];
  for (let i = 0; i < calibrations; i++) {
    const { decide } = await calibrate(draw(shapeCount + 12), {
      method: 'decision',
      coverage: 0.8,
      split,
      ...settings,
    });
    const outcomes = [];
    for (const row of draw(16)) outcomes.push((await decide(row, coverage)).held);
    rates.push(average(outcomes));
  }
  return rates;
}

// The rank is 11 of 12, and one more or less would move the rate by 1/13, twice the error allowed.
describe('the bound holds 11 times in 13, no less and no more', () => {
  const varyingDemand = (random) => ({ instance: { b: [0.2 + 2.5 * random()] } });
  test.each([
    ['skewed noise', { noise: 'skewed' }, MIX],
    ['skewed noise, maximising', { noise: 'skewed' }, { ...MIX, sense: 'max' }],
    ['heavy tails', { noise: 'heavy' }, MIX],
    ['correlated noise', { noise: 'correlated' }, MIX],
    ['a biased predictor', { bias }, MIX],
    ['a biased predictor, maximising', { bias }, { ...MIX, sense: 'max' }],
    ['a costMap', { noise: 'skewed', bias }, TRADE],
    ['a costMap, maximising', { noise: 'skewed', bias }, { ...TRADE, sense: 'max' }],
    ['a b that varies', { extra: varyingDemand }, { ...MIX, upper: 1 }],
  ])('with %s', async (_, options, problem) => {
    expectRate(await ratesOf(world(1, options), { problem }), 11 / 13, 0.039);
  });

  test('with a bias correction and a fitted scale', async () => {
    const settings = { problem: MIX, scale: { kind: 'linear' } };
    expectRate(
      await ratesOf(world(2, { noise: 'skewed', bias }), settings, { shapeCount: 48 }),
      11 / 13,
      0.039,
    );
  });

  test('in each group', async () => {
    const draw = world(3, { extra: inTurns() });
    const rates = { quiet: [], noisy: [] };
    for (let i = 0; i < 200; i++) {
      const { decide } = await calibrate(draw(48), { method: 'decision', problem: MIX, coverage: 0.8 });
      const outcomes = { quiet: [], noisy: [] };
      for (const row of draw(32)) outcomes[row.group].push((await decide(row)).held);
      for (const label in rates) rates[label].push(average(outcomes[label]));
    }
    for (const label in rates) expectRate(rates[label], 11 / 13, 0.039);
  });

  // Each of 13 rows is left out in turn, which gives the rate without sampling error.
  test.each(['min', 'max'])('with whole numbers, under %s', async (sense) => {
    const draw = world(4, { noise: 'skewed', costCount: 5 });
    const problem = { A: [[2, 3, 4, 3, 2]], b: [7], upper: 2, integer: true, sense };
    const settings = { method: 'decision', problem, coverage: 0.8, split: { shuffle: false } };
    const [shapeRows, rows] = [draw(12), draw(13)];
    const outcomes = [];
    for (const row of rows) {
      const { decide } = await calibrate([...shapeRows, ...rows.filter((other) => other !== row)], settings);
      outcomes.push(await decide(row));
    }
    expect(outcomes.flatMap(({ x }) => x).every(Number.isInteger)).toBe(true);
    expect(outcomes.filter(({ held }) => held)).toHaveLength(11);
  });
});

test('another level moves the bound and leaves x alone', async () => {
  expectRate(await ratesOf(world(5), { problem: MIX }, { coverage: 0.3 }), 4 / 13, 0.045);
  const draw = world(6);
  const { decide } = await calibrate(draw(200), { method: 'decision', problem: MIX });
  for (const row of draw(10)) {
    const [low, high] = [await decide(row, 0.3), await decide(row, 0.97)];
    expect(low.x).toEqual(high.x);
    expect(low.bound).toBeLessThan(high.bound);
  }
});

// At 0.5 κ is zero, and whole predictions leave several x equally good.
test.each([
  ['a flow', MIX],
  ['a knapsack', { A: [[1, 2, 2]], b: [3], relations: '>=', upper: 1 }],
  ['whole numbers', { A: [[2, 2, 2]], b: [3], relations: '>=', upper: 1, integer: true }],
])('the choice among equals in %s owes nothing to earlier solves', async (_, problem) => {
  const { decide } = await calibrate(world(6)(20), { method: 'decision', problem, coverage: 0.5 });
  const predictions = times(27, (code) => times(3, (i) => 1 + (Math.floor(code / 3 ** i) % 3)));
  const choices = [[], []];
  for (const prediction of predictions) choices[0].push((await decide({ prediction })).x);
  for (const prediction of predictions.toReversed()) choices[1].unshift((await decide({ prediction })).x);
  expect(choices[1]).toEqual(choices[0]);
});

test('correcting a bias takes back most of what it adds to the bound', async () => {
  const draw = world(7, { noise: 'normal', bias: (z) => 4 * z[1] });
  const [rows, fresh] = [draw(600), draw(200)];
  async function meanBound(biasCorrection, seen = (row) => row) {
    const { decide } = await calibrate(rows.map(seen), { method: 'decision', problem: MIX, biasCorrection });
    const bounds = [];
    for (const row of fresh) bounds.push((await decide(seen(row))).bound);
    return average(bounds);
  }
  const unbiased = (row) => ({ ...row, prediction: row.prediction.map((cost) => cost + 4 * row.z[1]) });
  const [best, corrected, plain] = [
    await meanBound(false, unbiased),
    await meanBound(true),
    await meanBound(false),
  ];
  expect(plain).toBeGreaterThan(best + 1);
  expect(corrected - best).toBeLessThan(0.5 * (plain - best));
});

describe('a policy that often takes no risk', () => {
  /** Cost 0 is a gamble, clearly worth taking in a third of the cases. The others are never mispredicted. */
  function gambles(seed, sureCount, predict = (cost) => cost) {
    const random = seededRandom(seed);
    return (count) =>
      times(count, () => {
        const [gamble, sure] = [random() < 1 / 3 ? -100 : 100, times(sureCount, (i) => 70 + i + random())];
        return { prediction: [gamble, ...sure.map(predict)], costs: [gamble + normal(random), ...sure] };
      });
  }
  const oneOf = (count) => ({ A: [times(count, () => 1)], b: [1] });

  test.each([
    ['doing nothing', 0, { problem: { upper: 1 } }],
    ['a known cost', 0, { problem: { ...oneOf(2), costMap: [[1, 0]], knownCosts: [0, 0.3] } }],
    ['a cost that is never mispredicted', 1, { problem: oneOf(2) }],
    ['one of many such costs', 7, { problem: oneOf(8) }],
    ['such a cost under a fixed scale', 1, { problem: oneOf(2), scale: { kind: 'fixed', value: 1 } }],
    ['such a cost in single precision', 7, { problem: oneOf(8), predict: Math.fround }],
  ])(
    'keeps its promise on the days that it acts, where the other choice is %s',
    async (_, sure, { predict, ...settings }) => {
      const draw = gambles(8, sure, predict);
      const rows = draw(1200);
      const { fit, decide } = await calibrate(rows, {
        method: 'decision',
        split: { shuffle: false },
        ...settings,
      });
      const acts = ({ prediction }) => prediction[0] < 0;
      expect(fit.groups[0].scores).toHaveLength(rows.slice(600).filter(acts).length);

      const outcomes = [];
      for (const row of draw(1200)) outcomes.push({ acts: acts(row), ...(await decide(row)) });
      // About 200 scores and 400 cases give a standard error of 0.026. Counting idle days would give 0.7.
      const rate = average(outcomes.filter(({ acts }) => acts).map(({ held }) => held));
      expect(Math.abs(rate - 0.9)).toBeLessThan(0.08);
      expect(outcomes.filter(({ acts, held }) => !acts && !held)).toEqual([]);
    },
  );

  test('is refused where too few rows take one', async () => {
    const settings = { method: 'decision', problem: { upper: 1 } };
    await expect(calibrate(gambles(9, 0)(24), settings)).rejects.toThrow(
      /needs 9 calibration rows where the decision takes a risk, and this calibration has \d, of 12/,
    );
  });

  test('still scores a cost that seemed certain on the shape rows, and then errs', async () => {
    const draw = gambles(10, 1);
    const erring = (row) => ({ ...row, costs: [row.costs[0], row.costs[1] + 1] });
    const rows = [...draw(100), ...draw(100).map(erring)];
    const { decide } = await calibrate(rows, {
      method: 'decision',
      problem: oneOf(2),
      split: { shuffle: false },
    });
    const outcomes = [];
    for (const row of draw(300).map(erring)) outcomes.push((await decide(row)).held);
    expect(average(outcomes)).toBeGreaterThanOrEqual(0.9);
  });
});
