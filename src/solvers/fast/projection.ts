import type { Constraints } from '../../core/problem/problem.js';
import { added, copyOf, multiplied, zeros } from '../../core/vector.js';
import { multiplyTransposed } from '../../core/problem/sparse.js';

/** A row holds once it is missed by at most this share of the sizes of its terms. */
const ROW_PRECISION = 1e-13;
const MAX_SWEEPS = 300;
const MAX_STEPS = 60;

/**
 * The x under the constraints that minimises Σ (xᵢ − targetᵢ)² / weightᵢ, with the rows' prices, or null where the sweeps
 * do not settle. It is target + weights ∘ A'prices, clipped to the bounds. Each row in turn takes the price that makes
 * it hold (Hildreth), which is exact for one row and quick for a few.
 */
export function project(
  constraints: Constraints,
  weights: Float64Array,
  target: Float64Array,
  firstPrices: Float64Array = zeros(constraints.matrix.rowCount),
): { x: Float64Array; rowPrices: Float64Array } | null {
  const { matrix, lower, upper } = constraints;
  const rowPrices = copyOf(firstPrices);
  const unclipped = added(target, multiplied(weights, multiplyTransposed(matrix, rowPrices)));
  for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
    let isSettled = true;
    for (let row = 0; row < matrix.rowCount; row++)
      if (reprice(constraints, weights, unclipped, rowPrices, row)) isSettled = false;
    if (!isSettled) continue;
    for (let i = 0; i < unclipped.length; i++)
      unclipped[i] = Math.max(lower[i], Math.min(upper[i], unclipped[i]));
    return { x: unclipped, rowPrices };
  }
  return null;
}

/** Newton's method on one row's price, within a bracket, since its activity rises with it. False if it needed no change. */
function reprice(
  { matrix, rowLower, rowUpper, lower, upper }: Constraints,
  weights: Float64Array,
  unclipped: Float64Array,
  rowPrices: Float64Array,
  row: number,
): boolean {
  const { rowStarts, columns, values } = matrix;
  let [below, above] = [-Infinity, Infinity];
  for (let step = 0; step < MAX_STEPS; step++) {
    let [activity, size, slope, steepest] = [0, 0, 0, 0];
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      const column = columns[entry];
      const value = Math.max(lower[column], Math.min(upper[column], unclipped[column]));
      const rate = weights[column] * values[entry] * values[entry];
      activity += values[entry] * value;
      size += Math.abs(values[entry] * value);
      steepest += rate;
      if (value === unclipped[column]) slope += rate;
    }
    const price = rowPrices[row];
    const [least, most] = [
      price < 0 ? rowUpper[row] : rowLower[row],
      price > 0 ? rowLower[row] : rowUpper[row],
    ];
    const miss = Math.max(least, Math.min(most, activity)) - activity;
    if (Math.abs(miss) <= ROW_PRECISION * size) return step > 0;
    if (miss > 0) below = price;
    else above = price;
    // Where every variable is clipped the activity is flat, so the steps grow until one comes free.
    let change = slope > 0 ? miss / slope : (4 ** step * miss) / steepest;
    if (price + change < below || price + change > above || (step > 8 && above - below < Infinity))
      change = (below + above) / 2 - price;
    // An inequality changes sides, or goes slack, at a price of zero.
    if (rowLower[row] < rowUpper[row] && price * (price + change) < 0) change = -price;
    rowPrices[row] += change;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++)
      unclipped[columns[entry]] += change * weights[columns[entry]] * values[entry];
  }
  return true;
}
