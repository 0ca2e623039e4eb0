import { CholeskyDecomposition } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import {
  applyFactor,
  applyFactorTransposed,
  covarianceTimes,
  givenCovariance,
  matrixOf,
  shrunkSecondMoment,
  whiten,
} from '../../src/core/covariance.js';
import { seededRandom } from '../../src/core/random.js';
import { tableOf, toArrays } from '../../src/core/table.js';
import { average, calibrate, expectRate, inner, inverseForm, times, total } from './support.js';
import { NOISES, world } from './worlds.js';

const fitted = (rows) => toArrays(shrunkSecondMoment(tableOf(rows)).matrix);

describe('the fitted covariance', () => {
  test('is the second moment about zero, shrunk by the rule of Ledoit and Wolf', () => {
    // Mean squares 1 and 4. The standardised products are 1, 1, 1, 1, 1, 1, 1, −1: their mean is 3/4, and its
    // variance (1 − 9/16)/7 = 1/16. So the shrinkage is (1/16)/(9/16), and the entry (8/9) × (3/4) × 1 × 2.
    const matrix = fitted([...times(7, () => [1, 2]), [1, -2]]).flat();
    [1, 4 / 3, 4 / 3, 4].forEach((entry, i) => expect(matrix[i]).toBeCloseTo(entry, 12));
  });

  test('comes near the truth with many rows', () => {
    const random = seededRandom(1);
    const matrix = fitted(times(20_000, () => NOISES.correlated(random, 3))).flat();
    [1.09, -1, 1, -1, 1.09, -1, 1, -1, 1.09].forEach((entry, i) => expect(matrix[i]).toBeCloseTo(entry, 1));
  });

  // An adaptive calibration factors anew for each solve, so a stored one depends on every bit.
  test.each([1, 2, 3, 4, 5, 6, 7, 8, 9, 37])(
    'has the very factor that ml-matrix gives, at size %i',
    (size) => {
      const random = seededRandom(size);
      const { matrix, factor } = shrunkSecondMoment(
        tableOf(times(30, () => NOISES.correlated(random, size))),
      );
      const reference = new CholeskyDecomposition(toArrays(matrix)).lowerTriangularMatrix;
      expect(toArrays(factor)).toEqual(reference.to2DArray());
    },
  );

  test.each([10, 200])('multiplies as its matrix does, from %i rows', (rowCount) => {
    const random = seededRandom(4);
    const covariance = shrunkSecondMoment(tableOf(times(rowCount, () => NOISES.correlated(random, 103))));
    const costs = Int32Array.from(times(34, (place) => 3 * place + 1));
    const vector = Float64Array.from(times(103, (i) => (costs.includes(i) ? random() : 0)));
    const expected = toArrays(matrixOf(covariance)).map((row) => inner(row, vector));
    covarianceTimes(covariance, vector).forEach((value, i) => expect(value).toBeCloseTo(expected[i], 10));
    const part = covarianceTimes(covariance, vector, costs);
    for (const i of costs) expect(part[i]).toBeCloseTo(expected[i], 10);
  });

  test.each([
    ['correlated errors', (random) => NOISES.correlated(random, 101).map((error, i) => error * (1 + i))],
    [
      'identical errors, and a cost with none',
      (random) =>
        times(101, () => 1)
          .fill(random() - 0.5)
          .fill(0, 100),
    ],
  ])('from few rows of %s is the same matrix and factor, kept in low rank', (_, draw) => {
    const random = seededRandom(5);
    const rows = times(9, () => draw(random));
    const covariance = shrunkSecondMoment(tableOf(rows));
    expect(covariance.loadings.columnCount).toBe(9);

    const varying = times(101, (i) => i).filter((i) => rows[0][i] !== 0);
    const sizes = times(101, (i) => Math.sqrt(average(rows.map((row) => row[i] ** 2))));
    const pairs = varying.flatMap((i) =>
      varying.slice(0, i).map((j) => [i, j, rows.map((row) => (row[i] * row[j]) / (sizes[i] * sizes[j]))]),
    );
    const noise = total(
      pairs.map(([, , products]) => (average(products.map((p) => p * p)) - average(products) ** 2) / 8),
    );
    const shrinkage = Math.max(1e-4, noise / total(pairs.map(([, , products]) => average(products) ** 2)));
    const matrix = toArrays(matrixOf(covariance));
    for (const [i, j, products] of pairs.filter((_, place) => place % 50 === 0))
      expect(matrix[j][i] / (sizes[i] * sizes[j])).toBeCloseTo((1 - shrinkage) * average(products), 10);

    const factor = new CholeskyDecomposition(matrix).lowerTriangularMatrix;
    const vector = Float64Array.from(times(101, random));
    const [forward, backward] = [factor, factor.transpose()].map((side) =>
      side.to2DArray().map((row) => inner(row, vector)),
    );
    const expectNear = (values, expected) =>
      expected.forEach((value, i) => expect(values[i]).toBeCloseTo(value, 8));
    expectNear(applyFactor(covariance, vector), forward);
    expectNear(applyFactorTransposed(covariance, vector), backward);
    expectNear(whiten(covariance, Float64Array.from(forward)), vector);
  });

  test('scores and solves with one and the same matrix', () => {
    const random = seededRandom(2);
    const covariance = shrunkSecondMoment(tableOf(times(30, () => NOISES.correlated(random, 5))));
    const matrix = toArrays(covariance.matrix);
    const vector = Float64Array.of(1, -2, 0, 0.5, 3);
    const [white, loadings] = [whiten(covariance, vector), applyFactorTransposed(covariance, vector)];
    expect(inner(white, white)).toBeCloseTo(inverseForm(matrix, vector), 9);
    applyFactor(covariance, loadings).forEach((value, i) =>
      expect(value).toBeCloseTo(inner(matrix[i], vector), 9),
    );
  });
});

describe.each(['ellipsoid', 'decision'])('%s keeps its promise', (method) => {
  const withErrors = (change) => (row) => {
    const errors = change(row.costs.map((cost, i) => cost - row.prediction[i]));
    return { ...row, costs: errors.map((error, i) => row.prediction[i] + error) };
  };
  test.each([
    ['collinear costs', 3, 12, withErrors(([a, b]) => [a, b, a + b])],
    ['identical errors', 3, 12, withErrors(([a]) => [a, a, a])],
    ['a cost that is never mispredicted', 3, 12, withErrors(([a, b]) => [a, b, 0])],
    ['a cost that is always off by as much', 3, 12, withErrors(([a, b]) => [a, b, 2])],
    ['fewer rows than costs', 10, 4, (row) => row],
    ['one row to fit on', 3, 1, (row) => row],
  ])('with %s', async (_, costCount, shapeCount, change) => {
    const draw = (
      (source) => (count) =>
        source(count).map(change)
    )(world(3, { costCount }));
    // Every cost is paid in part, so no row is riskless.
    const problem = { A: [times(costCount, () => 1)], b: [1], lower: 0.05 };
    const settings = { method, problem, coverage: 0.8, split: { fraction: shapeCount / (shapeCount + 12) } };
    const rates = [];
    for (let i = 0; i < 200; i++) {
      const { covers, decide } = await calibrate(draw(shapeCount + 12), settings);
      const outcomes = [];
      for (const row of draw(16))
        outcomes.push(method === 'decision' ? (await decide(row)).held : covers(row));
      rates.push(average(outcomes));
    }
    expectRate(rates, 11 / 13, 0.04);
  });
});

test('a predictor that is never wrong gets a set of one point', async () => {
  const rows = world(4)(40).map((row) => ({ ...row, costs: row.prediction }));
  const { decide } = await calibrate(rows, { method: 'ellipsoid', problem: { lower: 1, upper: 1 } });
  expect(await decide({ prediction: [1, 2, 4] })).toMatchObject({ eta: 0, bound: total([1, 2, 4]) });
});

test.each([
  ['singular', [0.1, 0.3, 0.3, 0.9], /not positive definite/],
  ['indefinite', [1, 2, 2, 1], /not positive definite/],
  ['zero', [0, 0, 0, 0], /not positive definite/],
  ['lopsided', [1, 0.5, 0.2, 1], /covariance\[1\]\[0\] is 0.2, but covariance\[0\]\[1\] is 0.5/],
])('a given covariance that is %s is refused', (_, entries, message) => {
  expect(() => givenCovariance(tableOf([entries.slice(0, 2), entries.slice(2)]), 2)).toThrow(message);
});
