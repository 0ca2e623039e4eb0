import type { LinearProgram } from '../core/problem/counterpart.js';
import { absolute, copyOf } from '../core/vector.js';

/** The loss that a price leaves to be gained: it pushes the value toward a bound that it has not reached. */
function slackWorth(price: number, value: number, lower: number, upper: number): number {
  return price > 0 ? price * (value - lower) : price * (value - upper);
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
  const { rowStarts, columns, values, rowCount } = program.matrix;
  const reducedCosts = copyOf(program.costs);
  const termSizes = absolute(program.costs);
  let gap = 0;
  let size = 0;
  // Prices the size of an unpaid penalty must not widen the tolerances past the objective itself.
  let paid = 0;
  for (let column = 0; column < x.length; column++) paid += termSizes[column] * Math.abs(x[column]);
  const ceiling = 100 * tolerance * Math.max(1, paid);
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
  for (let column = 0; column < x.length; column++) {
    size += termSizes[column] * Math.abs(x[column]);
    const reduced = reducedCosts[column];
    if (!(Math.abs(reduced) <= 1e-10 * termSizes[column] + 1e-14))
      gap += slackWorth(reduced, x[column], program.lower[column], program.upper[column]);
    else if (Math.abs(reduced) + Number.EPSILON * termSizes[column] > ceiling) return false;
  }
  return gap <= Math.min(tolerance * size, ceiling) + 1e-14;
}
