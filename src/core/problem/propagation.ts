import type { Constraints } from './problem.js';
import { ROW_TOLERANCE, roundingOfSum } from './verify.js';

const PASSES = 10;

export type Bounds = Pick<Constraints, 'lower' | 'upper'>;

/** One side of a row, as Σ values · x[columns] ≤ limit. */
export interface Inequality {
  row: number;
  columns: number[];
  values: number[];
  limit: number;
}

export function inequalitiesOf({ matrix, rowLower, rowUpper }: Constraints): Inequality[] {
  const inequalities: Inequality[] = [];
  for (let row = 0; row < matrix.rowCount; row++) {
    const [start, end] = [matrix.rowStarts[row], matrix.rowStarts[row + 1]];
    const columns = Array.from(matrix.columns.subarray(start, end));
    const values = Array.from(matrix.values.subarray(start, end));
    if (rowUpper[row] < Infinity) inequalities.push({ row, columns, values, limit: rowUpper[row] });
    if (rowLower[row] > -Infinity)
      inequalities.push({ row, columns, values: values.map((value) => -value), limit: -rowLower[row] });
  }
  return inequalities;
}

/** Narrows the bounds to what one inequality allows, with slack for rounding. Returns whether any moved. */
function narrow(
  { columns, values, limit }: Inequality,
  { lower, upper }: Bounds,
  integer: Uint8Array | null,
): boolean {
  const leastTerms = columns.map((column, i) => values[i] * (values[i] > 0 ? lower : upper)[column]);
  let [least, size, continuousSize, unboundedCount] = [0, Math.abs(limit), 0, 0];
  leastTerms.forEach((term, i) => {
    if (term === -Infinity) return void unboundedCount++;
    least += term;
    size += Math.abs(term);
    if (!integer?.[columns[i]]) continuousSize += Math.abs(term);
  });
  if (unboundedCount > 1) return false;
  const room = limit - least + 2 * roundingOfSum(columns.length, size) + ROW_TOLERANCE * continuousSize;
  let hasMoved = false;
  columns.forEach((column, i) => {
    if (unboundedCount === 1 && leastTerms[i] > -Infinity) return;
    // In terms of side · x, which the inequality bounds above.
    const [side, bounds, opposite] = values[i] > 0 ? [1, upper, lower] : [-1, lower, upper];
    const exact = (room + (unboundedCount === 1 ? 0 : leastTerms[i])) / Math.abs(values[i]);
    const bound = Math.max(integer?.[column] ? Math.floor(exact) : exact, side * opposite[column]);
    if (!(bound + 1e-3 * Math.abs(bound) < side * bounds[column])) return;
    bounds[column] = side * bound + 0;
    hasMoved = true;
  });
  return hasMoved;
}

/** Bounds that every x which keeps the inequalities lies within, by bound propagation. */
export function impliedBounds(constraints: Constraints, inequalities: Inequality[]): Bounds {
  const bounds = { lower: constraints.lower.slice(), upper: constraints.upper.slice() };
  const order = [...inequalities];
  for (let pass = 0, hasMoved = true; pass < PASSES && hasMoved; pass++) {
    hasMoved = false;
    for (const inequality of order) hasMoved = narrow(inequality, bounds, constraints.integer) || hasMoved;
    // Alternating the order lets a bound travel along a chain of rows in one pass, in either direction.
    order.reverse();
  }
  return bounds;
}
