import { type LinearProgram, lossAt } from '../core/problem/program.js';
import { absolute, copyOf } from '../core/vector.js';

/** The loss that a price leaves to be gained: it pushes the value toward a bound that it has not reached. */
function slackWorth(price: number, value: number, lower: number, upper: number): number {
  return price > 0 ? price * (value - lower) : price * (value - upper);
}

/**
 * What x could still gain at most, by weak duality at these row prices. A reduced cost that `isExcused` counts
 * as zero. Its `termSize` adds up the sizes of the terms that it is the sum of.
 */
function dualityGap(
  program: LinearProgram,
  x: Float64Array,
  rowPrices: Float64Array,
  isExcused: (reducedCost: number, termSize: number, column: number) => boolean,
): { gap: number; size: number } {
  const { rowStarts, columns, values, rowCount } = program.matrix;
  const reducedCosts = copyOf(program.costs);
  const termSizes = absolute(program.costs);
  let gap = 0;
  let size = 0;
  for (let row = 0; row < rowCount; row++) {
    const price = rowPrices[row];
    // A price on a side with no bound proves nothing. Without it, the reduced costs show whether it mattered.
    if (price === 0 || !Number.isFinite(price > 0 ? program.rowLower[row] : program.rowUpper[row])) continue;
    let activity = 0;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      const column = columns[entry];
      activity += values[entry] * x[column];
      reducedCosts[column] -= price * values[entry];
      termSizes[column] += Math.abs(price * values[entry]);
    }
    gap += slackWorth(price, activity, program.rowLower[row], program.rowUpper[row]);
  }
  for (let column = 0; column < reducedCosts.length; column++) {
    size += termSizes[column] * Math.abs(x[column]);
    const reduced = reducedCosts[column];
    if (!isExcused(reduced, termSizes[column], column))
      gap += slackWorth(reduced, x[column], program.lower[column], program.upper[column]);
  }
  return { gap, size };
}

/** Prices the size of an unpaid penalty must not widen a tolerance past the objective itself, which this measures. */
function paidAt({ costs }: LinearProgram, x: Float64Array): number {
  let paid = 0;
  for (let column = 0; column < costs.length; column++) paid += Math.abs(costs[column] * x[column]);
  return Math.max(1, paid);
}

/**
 * Whether these row prices prove x optimal, by a duality gap near zero. Each tolerance is relative to the terms
 * that it judges, so a badly scaled column cannot hide below a solver's absolute one.
 */
export function isOptimal(
  program: LinearProgram,
  x: Float64Array,
  rowPrices: Float64Array,
  tolerance = 1e-9,
): boolean {
  const ceiling = 100 * tolerance * paidAt(program, x);
  let isBlurred = false;
  const { gap, size } = dualityGap(program, x, rowPrices, (reduced, termSize) => {
    if (!(Math.abs(reduced) <= 1e-10 * termSize + 1e-14)) return false;
    isBlurred ||= Math.abs(reduced) + Number.EPSILON * termSize > ceiling;
    return true;
  });
  return !isBlurred && gap <= Math.min(tolerance * size, ceiling) + 1e-14;
}

/** A reduced cost that pushes toward no bound counts as zero below this share of its terms. */
const DUAL_TOLERANCE = 1e-7;

/**
 * The least loss that these row prices leave possible, and −∞ where they prove nothing. A solver's own objective is no
 * such proof. `costSizes` are the sizes of the terms that each cost is itself a sum of.
 */
export function dualBoundOf(
  program: LinearProgram,
  x: Float64Array,
  rowPrices: Float64Array,
  costSizes = absolute(program.costs),
): number {
  const paid = paidAt(program, x);
  const { gap } = dualityGap(program, x, rowPrices, (reduced, termSize, column) => {
    if (Math.abs(reduced) <= 16 * Number.EPSILON * termSize) return true;
    const bound = (reduced > 0 ? program.lower : program.upper)[column];
    // A variable with no cost has only the prices' noise for terms, so a typical cost of 1 stands in.
    const size = Math.min(termSize + (costSizes[column] || 1), 10 * paid);
    return !Number.isFinite(bound) && Math.abs(reduced) <= DUAL_TOLERANCE * size;
  });
  const bound = lossAt(program, x) - gap;
  return Number.isNaN(bound) ? -Infinity : bound;
}
