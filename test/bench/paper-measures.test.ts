import { expect, test } from 'vitest';
import { neighbourCosts } from '../../bench/paper/baselines.js';
import { gridProblem } from '../../bench/paper/recipes.js';
import { enclosingEllipsoid } from '../../bench/paper/enclosing-ellipsoid.js';
import { kMeans } from '../../bench/paper/k-means.js';
import { lineOutcome } from '../../bench/paper/line.js';
import { TRAINERS } from '../../bench/paper/predictors/index.js';
import { meanSquaredError } from '../../bench/paper/predictors/standard.js';
import { coverages, drawCosts, riskOf } from '../../bench/paper/value-at-risk.js';
import { seededRandom } from '../../src/core/random.js';
import { inner, times } from '../methods/support.js';

// The yardsticks of `npm run paper`, against answers worked by hand.

const near = (value, digits = 2) => expect.closeTo(value, digits);

test('the risk of a decision, as a cost and as a gain', () => {
  // x pays 2 × the first cost + the second: 4, 10, 7 and 13.
  const draws = [Float32Array.of(1, 2, 3, 4, 2, 3, 4, 5)];
  const decisions = [{ x: [2, 1], bound: 12 }];
  expect(riskOf(draws, decisions, 0.75, 1)).toEqual({
    valueAtRisk: 10,
    meanCost: 8.5,
    meanBound: 12,
    boundHeld: 0.75,
  });
  expect(riskOf(draws, decisions, 0.75, -1)).toEqual({
    valueAtRisk: -7,
    meanCost: -8.5,
    meanBound: -12,
    boundHeld: 0.25,
  });
});

test('the coverage of a set is its share of the square that the costs fill', () => {
  // The costs are uniform on [3, 5]², of area 4.
  const [draws] = drawCosts([[4, 4]], 0.25, 40_000, 0);
  const centre = [4, 4];
  const tilted = {
    centre,
    covariance: [
      [1, 0.6],
      [0.6, 1],
    ],
    radius: 0.5,
  };
  const [box, ellipse] = coverages([draws, draws], [{ centre, lower: [3.5, 0], upper: [4.5, 4] }, tilted]);
  expect(box).toEqual(near(1 / 4));
  expect(ellipse).toEqual(near((Math.PI * 0.5 ** 2 * 0.8) / 4));
});

test('the least ellipse around a parallelogram ignores the points inside it', () => {
  // The image of the square (±1, ±1), whose least circle has unit covariance, under (u, v) → (5 + 2u, u + v).
  const square = [
    [0.9, 0.9],
    [1, 1],
    [0.8, 0.2],
    [1, -1],
    [-1, 1],
    [0.5, 0.7],
    [-1, -1],
  ];
  expect(enclosingEllipsoid(square.map(([u, v]) => [5 + 2 * u, u + v]))).toEqual({
    centre: [near(5), near(0)],
    covariance: [
      [near(4, 1), near(2, 1)],
      [near(2, 1), near(2, 1)],
    ],
  });
});

test('kNN takes the √rows nearest, or twice the costs if that is more', () => {
  const z = times(9, (row) => [row]);
  expect(neighbourCosts({ z, costs: z }, [6.2])).toEqual([[6], [7], [5]]);
  expect(neighbourCosts({ z, costs: z.map(([row]) => [row, 0]) }, [0])).toHaveLength(4);
});

test('K-means parts two clouds, though it starts within one', () => {
  const points = [[0], [1], [2], [10], [11], [12]];
  expect([...points, [5.9], [6.1]].map(kMeans(points, 2))).toEqual([0, 0, 0, 1, 1, 1, 0, 1]);
});

test('the binary points of the 3 × 3 grid are its six paths, of four edges each', () => {
  const { A, b } = gridProblem(3);
  const points = times(2 ** 12, (bits) => times(12, (edge) => (bits >> edge) & 1));
  const paths = points.filter((x) => A.every((row, node) => inner(row, x) === b[node]));
  expect(paths.map((x) => inner(x, x))).toEqual([4, 4, 4, 4, 4, 4]);
});

test('on the line, at z₁ = 1/4, the cost is uniform on [1/4, 3/4]', () => {
  expect(lineOutcome(0.25, { lower: 0.5, upper: 2, x: -1 })).toEqual({
    valueAtRisk: near(-0.35, 9),
    coverage: 0.5,
  });
  expect(lineOutcome(0.25, { lower: -1, upper: 0, x: 1 })).toEqual({
    valueAtRisk: near(0.65, 9),
    coverage: 0,
  });
});

test.each([
  ['Linear', ([u, v]) => [100 + 3 * u - v, v]],
  ...['Kernel ridge', 'Boosting', 'Neural network'].map((name) => [name, ([u, v]) => [100 + 4 * u * u, v]]),
])('%s learns a function of its kind', (name, truth) => {
  const random = seededRandom(0);
  const [z, fresh] = [300, 100].map((count) => times(count, () => [2 * random() - 1, 4 * random()]));
  const predict = TRAINERS[name]({ z, costs: z.map(truth) });
  // Each cost has a variance above 1.
  expect(meanSquaredError(fresh.map(predict), fresh.map(truth))).toBeLessThan(0.02);
});
