import { normal, seededRandom } from '../../src/core/random.js';
import { contextAt } from '../../src/core/scales/features.js';
import { evaluateScale } from '../../src/core/scales/index.js';
import { buildTable, rowOf, tableOf } from '../../src/core/table.js';
import { mean } from '../../src/core/vector.js';

/** The 0.9-quantile of |N(0, 1)|. */
export const HALF_NORMAL_QUANTILE = 1.6448536269514722;

/** Each gives the standard deviation of every cost's normal error, from z and that cost's prediction. */
export const SHAPES = {
  flat: () => 2,
  logLinear: (z, cost) => Math.exp(0.6 * z[0] + (cost % 2 ? 0.4 : -0.4) * z[1]),
  curved: (z) => 0.3 + Math.abs(z[0]) + z[1] ** 2,
  steps: (z) => (z[0] * z[1] > 0 ? 3 : 0.5),
  proportional: (z, cost, prediction) => 0.1 * prediction,
};

export function sample(shape, { rows = 600, costs = 3, features = 4, seed = 1, predictions = true } = {}) {
  const random = seededRandom(seed);
  const draw = (count, value) => Array.from({ length: count }, (_, i) => value(i));
  const z = draw(rows, () => draw(features, () => normal(random)));
  const predicted = draw(rows, () => draw(costs, (cost) => 10 * (1 + cost) * Math.exp(0.7 * normal(random))));
  const deviations = draw(rows, (row) => draw(costs, (cost) => shape(z[row], cost, predicted[row][cost])));
  return {
    z: tableOf(z),
    predictions: predictions ? tableOf(predicted) : null,
    targets: tableOf(deviations.map((row) => row.map((deviation) => Math.abs(deviation * normal(random))))),
    coverage: 0.9,
    seed: 0,
    trueScales: tableOf(deviations.map((row) => row.map((deviation) => HALF_NORMAL_QUANTILE * deviation))),
  };
}

export function mapTable(table, change) {
  const { columnCount } = table;
  const values = table.values.map((value, i) => change(value, i % columnCount, Math.floor(i / columnCount)));
  return { ...table, values };
}

export function scalesOn(scale, data) {
  const { rowCount, columnCount } = data.targets;
  return buildTable(rowCount, columnCount, (row) => evaluateScale(scale, contextAt(data, row)));
}

export function meanPinball(scales, { targets, coverage }) {
  const errors = targets.values.map((target, i) => target - scales[i]);
  return mean(errors.map((error) => Math.max(coverage * error, (coverage - 1) * error)));
}

/** The mean of |log(fitted / true)|. */
export function logError(scale, data) {
  return mean(
    scalesOn(scale, data).values.map((value, i) => Math.abs(Math.log(value / data.trueScales.values[i]))),
  );
}

/** Rates a scale by the log size of the box that it gives. */
export function boxJudge({ targets }) {
  return async ({ heldOutRows, heldOutScales }) =>
    Array.from(heldOutRows, (row, i) => {
      const scales = rowOf(heldOutScales, i);
      const logSize = mean(scales.map(Math.log));
      const score = rowOf(targets, row).reduce(
        (worst, size, cost) => Math.max(worst, size / scales[cost]),
        0,
      );
      return { score, lossAt: (eta) => Math.log(eta) + logSize };
    });
}
