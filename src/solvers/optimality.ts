import { type LinearProgram, lossAt } from '../core/problem/program.js';
import type { Constraints } from '../core/problem/problem.js';
import { roundingOfSum } from '../core/problem/verify.js';
import { absolute, copyOf } from '../core/vector.js';

/** One term of the duality gap: a price times the distance to the bound that it pushes the value toward. */
function gapTerm(price: number, value: number, lower: number, upper: number): number {
  return price > 0 ? price * (value - lower) : price * (value - upper);
}

/**
 * What x could still gain at most, by weak duality at these row prices. A reduced cost that `isNegligible` counts
 * as zero. Its `termSize` adds up the sizes of the terms that it is the sum of.
 */
function dualityGap(
  program: LinearProgram,
  x: Float64Array,
  rowPrices: Float64Array,
  isNegligible: (reducedCost: number, termSize: number, column: number) => boolean,
): { gap: number; size: number } {
  const { rowStarts, columns, values, rowCount } = program.matrix;
  const reducedCosts = copyOf(program.costs);
  const termSizes = absolute(program.costs);
  let gap = 0;
  let size = 0;
  for (let row = 0; row < rowCount; row++) {
    const price = rowPrices[row];
    // A price on a side with no bound is treated as zero. If it mattered, the reduced costs will show that.
    if (price === 0 || !Number.isFinite(price > 0 ? program.rowLower[row] : program.rowUpper[row])) continue;
    let activity = 0;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      const column = columns[entry];
      activity += values[entry] * x[column];
      reducedCosts[column] -= price * values[entry];
      termSizes[column] += Math.abs(price * values[entry]);
    }
    gap += gapTerm(price, activity, program.rowLower[row], program.rowUpper[row]);
  }
  for (let column = 0; column < reducedCosts.length; column++) {
    size += termSizes[column] * Math.abs(x[column]);
    const reduced = reducedCosts[column];
    if (!isNegligible(reduced, termSizes[column], column))
      gap += gapTerm(reduced, x[column], program.lower[column], program.upper[column]);
  }
  return { gap, size };
}

/** The size of the objective at x, at least 1. It caps tolerances, which the prices of unpaid penalties would inflate. */
function objectiveSizeAt({ costs }: LinearProgram, x: Float64Array): number {
  let objectiveSize = 0;
  for (let column = 0; column < costs.length; column++) objectiveSize += Math.abs(costs[column] * x[column]);
  return Math.max(1, objectiveSize);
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
  const ceiling = 100 * tolerance * objectiveSizeAt(program, x);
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
 * The dual bound on the loss at these row prices, or −∞ if they prove nothing. A solver's reported objective is not
 * trusted as a bound. `costSizes` has, for each cost, the size of the terms that it was summed from.
 */
export function dualBoundOf(
  program: LinearProgram,
  x: Float64Array,
  rowPrices: Float64Array,
  costSizes = absolute(program.costs),
): number {
  const objectiveSize = objectiveSizeAt(program, x);
  const { gap } = dualityGap(program, x, rowPrices, (reduced, termSize, column) => {
    if (Math.abs(reduced) <= 16 * Number.EPSILON * termSize) return true;
    const bound = (reduced > 0 ? program.lower : program.upper)[column];
    // For a variable with no cost, the terms are only noise in the prices, so a typical cost of 1 is added.
    const size = Math.min(termSize + (costSizes[column] || 1), 10 * objectiveSize);
    return !Number.isFinite(bound) && Math.abs(reduced) <= DUAL_TOLERANCE * size;
  });
  const bound = lossAt(program, x) - gap;
  return Number.isNaN(bound) ? -Infinity : bound;
}

/**
 * The least that costs'x can be under the constraints, by weak duality at these row prices, less what rounding may
 * have added. It allows no tolerance, so every variable needs both bounds. With no costs, a bound above zero proves
 * the constraints infeasible (Farkas).
 */
export function lagrangianBound(
  { matrix, rowLower, rowUpper, lower, upper }: Constraints,
  costs: Float64Array,
  rowPrices: Float64Array,
): { bound: number; reducedCosts: Float64Array } {
  const { rowStarts, columns, values, rowCount } = matrix;
  const reducedCosts = copyOf(costs);
  const termSizes = absolute(costs);
  let bound = 0;
  let size = 0;
  for (let row = 0; row < rowCount; row++) {
    const price = rowPrices[row];
    const term = price * (price > 0 ? rowLower[row] : rowUpper[row]);
    if (!Number.isFinite(term) || price === 0) continue;
    bound += term;
    size += Math.abs(term);
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      reducedCosts[columns[entry]] -= price * values[entry];
      termSizes[columns[entry]] += Math.abs(price * values[entry]);
    }
  }
  for (let column = 0; column < costs.length; column++) {
    bound += reducedCosts[column] * (reducedCosts[column] > 0 ? lower[column] : upper[column]);
    size += termSizes[column] * Math.max(-lower[column], upper[column]);
  }
  // Twice, since a row of integers may itself be missed by rounding.
  return { bound: bound - 2 * roundingOfSum(rowCount + costs.length, size), reducedCosts };
}
