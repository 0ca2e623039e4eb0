import { describe, expect, test } from 'vitest';
import { countVerdict, etaOf, startThreshold } from '../../src/core/adaptive/threshold.js';
import { gridScoreOf } from '../../src/core/methods/margins.js';
import { chooseScenarios } from '../../src/core/methods/scenarios.js';
import { ball } from '../../src/core/problem/uncertainty.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { columnOf, tableOf } from '../../src/core/table.js';
import { solveRobust } from '../../src/solvers/robust.js';
import { average, compile, expectRate, inner, standardError, times, total } from '../methods/support.js';
import { EXACT } from '../solvers/problems.js';
import { COVER, identity, keepsPromise, LORRY, newsvendor, planner } from './support.js';

/** Errors with a long upper tail and a common factor. Each call gives rows that share one prediction. */
function skewedWorld(seed, costCount = 3) {
  const random = seededRandom(seed);
  const predict = () => times(costCount, () => 9 + 2 * random());
  const around = (prediction) => {
    const common = normal(random);
    const error = (cost) => (0.5 + cost / 4) * (Math.exp(0.5 * common + 0.4 * normal(random)) - 1);
    return { prediction, costs: prediction.map((value, cost) => value + error(cost)) };
  };
  return { predict, around, draw: (count) => times(count, () => around(predict())) };
}

/** For each calibration on 12 scores at 0.8, how often the promise held on many outcomes of one new case. */
async function ratesOf(
  problem,
  { holds = keepsPromise, calibrations = 150, shapeCount = 12, coverage = 0.8 } = {},
) {
  const { draw, predict, around } = skewedWorld(1);
  const split = { fraction: shapeCount / (shapeCount + 12) };
  const rates = [];
  for (let i = 0; i < calibrations; i++) {
    const plan = await planner(draw(shapeCount + 12), { problem, coverage: 0.8, split });
    const prediction = predict();
    const decision = await plan({ prediction }, coverage);
    expect(decision.status).toBe('optimal');
    rates.push(average(times(200, () => holds(problem, around(prediction).costs, decision))));
  }
  return rates;
}

// The rank is 11 of 12, and one more or less would move the rate by 1/13, twice the error allowed.
describe('the rows and the bound hold together 11 times in 13', () => {
  test.each([
    ['demands', COVER],
    ['capacities, maximising', { ...COVER, relations: '<=', sense: 'max' }],
    [
      'a total demand and a capacity',
      {
        ...COVER,
        relations: ['>=', '<=', '>='],
        bMap: [
          [1, 1, 0],
          [0, 1, 0],
          [0, 0, 2],
        ],
        knownCosts: [1, -1, 1],
      },
    ],
  ])('with uncertain %s', async (_, problem) => {
    expectRate(await ratesOf(problem), 11 / 13, 0.039);
  });

  test('and 3 times in 13 at a coverage whose margin is negative', async () => {
    const problem = { A: [[1]], b: [0], relations: '>=', bMap: [[1, 0, 0]], knownCosts: [1] };
    expectRate(await ratesOf(problem, { coverage: 0.2 }), 3 / 13, 0.039);
  });

  const priceAndDemand = {
    A: [[1, 1]],
    b: [0],
    relations: '>=',
    bMap: [[0, 0, 1]],
    costMap: [
      [1, 0],
      [0, 1],
      [0, 0],
    ],
    knownCosts: [0, 0],
  };
  // Scores tie on the grid of margins, which can only raise the rate, and by less than half a rank.
  test.each([
    ['uncertain coefficients', LORRY],
    ['uncertain prices and demand', priceAndDemand],
  ])('or a little more with %s', async (_, problem) => {
    const rates = await ratesOf(problem, { calibrations: 100 });
    const error = 3 * standardError(rates);
    expect(error).toBeLessThan(0.039);
    expect(average(rates)).toBeGreaterThan(11 / 13 - error);
    expect(average(rates)).toBeLessThan(11.5 / 13 + error / 2);
  });

  test('with recourse', async () => {
    const problem = {
      ...COVER,
      A: identity(3).map((row) => [...row, ...row]),
      knownCosts: [1, 1, 1, 2, 4, 8],
      recourse: [false, false, false, true, true, true],
    };
    const holds = ({ knownCosts }, costs, { x, bound }) => {
      const orders = times(3, (i) => x[i]);
      return (
        inner(knownCosts, [...orders, ...orders.map((order, i) => Math.max(0, costs[i] - order))]) <= bound
      );
    };
    expectRate(await ratesOf(problem, { holds, calibrations: 110 }), 11 / 13, 0.039);
  });
});

test.each([2, 5, 20])(
  "a newsvendor's order is the critical quantile, with a shortage at %d",
  async (penalty) => {
    const random = seededRandom(penalty);
    // Demand is 100 plus an exponential error of mean 10, so an order of q is short with probability e^((100 − q)/10).
    const rows = times(1020, () => ({ prediction: [100], costs: [100 - 10 * Math.log(1 - random())] }));
    const plan = await planner(rows, { problem: newsvendor(penalty), split: { fraction: 1000 / 1020 } });
    const { x } = await plan(rows[0]);
    // Three standard errors of a quantile of 1,000 rows, and one of the 50 scenarios, but less in the tail.
    const share = 1 / penalty;
    const allowed = Math.min(0.3 * share, 3 * Math.sqrt((share * (1 - share)) / 1000) + 1 / 50);
    expect(Math.abs(Math.exp((100 - x[0]) / 10) - share)).toBeLessThan(allowed);
  },
);

test('an order that covers every scenario is still scored, and its bound allows for a shortage', async () => {
  const dayOf = (demand) => ({ prediction: [100], costs: [demand] });
  const scenarios = [98, 99, 100, 101, 102, 97, 96, 95, 103];
  const scored = [90, 91, 92, 93, 94, 95, 104, 106, 110];
  const plan = await planner([...scenarios, ...scored].map(dayOf), {
    problem: newsvendor(50),
    coverage: 0.8,
    split: { shuffle: false },
  });
  expect(plan.fit.groups[0].scores).toHaveLength(9);
  const { x, bound, expectation } = await plan(dayOf(0));
  expect(x[0]).toBeCloseTo(103, 9);
  expect(expectation.mean).toBeCloseTo(103, 9);
  // The 8th of the 9 costs is that of a demand of 106, and the 6th has no shortage.
  expect(bound).toBeCloseTo(103 + 3 * 50, 5);
  expect((await plan(dayOf(0), 0.6)).bound).toBeCloseTo(103, 5);
});

test('whole units meet a whole demand that ties with η, and no more', async () => {
  const rows = [0, 1, -1, 2, -2, 3, 0, 1, 2, 0, 1, -1, 2, 5, 5, 5, 5, -3].map((error) => ({
    prediction: [100],
    costs: [100 + error],
  }));
  const problem = { A: [[1]], b: [0], relations: '>=', bMap: [[1]], knownCosts: [1], integer: true };
  const plan = await planner(rows, { problem, coverage: 0.8, split: { shuffle: false } });
  expect(Array.from((await plan(rows[0])).x)).toEqual([105]);
});

test.each([
  [10, 1.5],
  [11.8, 2],
])('where only its risk bounds a bet, a demand of %d scores %d', async (demand, expected) => {
  // The bet earns 1 with a σ of 1, so it is endless below a margin of 1. The stock is 10 plus the margin.
  const problem = compile(
    {
      A: [[0, 1]],
      b: [0],
      relations: '>=',
      bMap: [[0, 1]],
      costMap: [
        [1, 0],
        [0, 0],
      ],
      knownCosts: [0, -1],
      sense: 'max',
    },
    2,
  );
  const { score } = await gridScoreOf(
    ball(Float64Array.of(1, 10), 1),
    Float64Array.of(0, 0.5, 1.5, 2),
    problem,
    Float64Array.of(1.1, demand),
    (posed, uncertainty) => solveRobust(posed, uncertainty, EXACT),
  );
  expect(score).toBe(expected);
});

test('a row whose AMap entries cancel is certain', async () => {
  const errors = [1, -2, 3, -4, 5, -6, 7, -8, -9];
  const rows = errors.map((error) => ({ prediction: [100], costs: [100 + error] }));
  const AMap = { rows: [1, 1], columns: [0, 0], costs: [0, 0], values: [1, -1] };
  const problem = { A: [[1], [1]], b: [0, 0], relations: '>=', bMap: [[1], [0]], AMap, knownCosts: [1] };
  const plan = await planner([...rows, ...rows], {
    problem,
    coverage: 0.8,
    biasCorrection: false,
    split: { shuffle: false },
  });
  // The 8th of the 9 errors is 5.
  expect((await plan(rows[0])).x[0]).toBeCloseTo(105, 9);
});

test('misses that no η could prevent are counted, and do not wind η up', () => {
  const after = (count, verdict) =>
    times(count, (day) => day).reduce(
      (state, day) =>
        countVerdict(state, { missed: true, score: Infinity, reportedBefore: day, ...verdict }, 0.9),
      startThreshold([1, 2, 3, 4, 5, 6, 7, 8, 9, 10], 0.9),
    );
  const [month, year] = [30, 365].map((count) => after(count, { isUnpreventable: true }));
  expect(year.missed).toBe(365);
  expect(etaOf(year, 0.9)).toBe(etaOf(month, 0.9));
  expect(etaOf(after(30, {}), 0.9)).toBeGreaterThan(5 * etaOf(year, 0.9));
});

test('a few weighted scenarios keep the tails of many rows', () => {
  const errors = tableOf(
    skewedWorld(3)
      .draw(600)
      .map(({ costs, prediction }) => costs.map((cost, i) => cost - prediction[i])),
  );
  const { errors: chosen, weights } = chooseScenarios(errors, 30, 0);
  expect(chosen.rowCount).toBeLessThanOrEqual(30);
  expect(total(weights)).toBeCloseTo(1, 12);
  for (const cost of [0, 1, 2]) {
    const all = Array.from(columnOf(errors, cost).sort());
    // Thirty equal weights could not show the worst 2% at all.
    for (const threshold of [all[300], all[540], all[588]]) {
      const excess = (value) => Math.max(0, value - threshold);
      const ratio = inner(weights, columnOf(chosen, cost).map(excess)) / average(all.map(excess));
      expect(Math.abs(ratio - 1)).toBeLessThan(0.25);
    }
  }
});
