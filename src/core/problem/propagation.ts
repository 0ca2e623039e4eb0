import type { Constraints } from './problem.js';
import { ROW_TOLERANCE, roundingOfSum } from './verify.js';

const PASSES = 10;
/** The entries that probing may visit in all. */
const PROBING_WORK = 1e6;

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

function propagate(inequalities: Inequality[], bounds: Bounds, integer: Uint8Array | null): void {
  const order = [...inequalities];
  for (let pass = 0, hasMoved = true; pass < PASSES && hasMoved; pass++) {
    hasMoved = false;
    for (const inequality of order) hasMoved = narrow(inequality, bounds, integer) || hasMoved;
    // Alternating the order lets a bound travel along a chain of rows in one pass, in either direction.
    order.reverse();
  }
}

/** Bounds that every x which keeps the inequalities lies within, by bound propagation. */
export function impliedBounds(constraints: Constraints, inequalities: Inequality[]): Bounds {
  const bounds = { lower: constraints.lower.slice(), upper: constraints.upper.slice() };
  propagate(inequalities, bounds, constraints.integer);
  return bounds;
}

/** Probing: what the rows around one row imply while a binary of that row is fixed. */
export class Prober {
  private readonly byColumn: Inequality[][];
  private workLeft = PROBING_WORK;

  constructor(
    inequalities: Inequality[],
    private readonly bounds: Bounds,
    private readonly integer: Uint8Array,
  ) {
    this.byColumn = Array.from(integer, () => []);
    for (const inequality of inequalities)
      for (const column of inequality.columns) this.byColumn[column].push(inequality);
  }

  /** Calls `read` with the bounds narrowed, and then restores them. Once its work is spent, it only fixes the binary. */
  probe<Result>({ columns }: Inequality, binary: number, value: number, read: () => Result): Result {
    const { lower, upper } = this.bounds;
    const around = this.workLeft > 0 ? [...new Set(columns.flatMap((column) => this.byColumn[column]))] : [];
    const touched = [binary, ...around.flatMap((inequality) => inequality.columns)];
    this.workLeft -= touched.length;
    const saved = touched.map((column) => [lower[column], upper[column]]);
    lower[binary] = upper[binary] = value;
    propagate(around, this.bounds, this.integer);
    const result = read();
    touched.forEach((column, i) => ([lower[column], upper[column]] = saved[i]));
    return result;
  }
}
