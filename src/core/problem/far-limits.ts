import { maxAbs, smallestSize } from '../vector.js';
import type { Constraints } from './problem.js';

// Modellers write 1e9 or 2147483647 for "no limit". Such a number misleads solvers even when it does not bind, so a
// problem is first solved without it. If that optimum keeps the limit anyway, it is the optimum with it too.

/** Limits this many times beyond all the smaller ones are far. */
const FAR_RATIO = 1e5;
/** In the solvers' units, limits beyond this mislead Clarabel, and mislead or hang HiGHS's integer search. */
export const FAR_LIMIT = 1e6;

/** For each variable and each row, the factor that turns its limit into a size of x. */
function reachOf({ matrix }: Constraints, units: Float64Array | null): [Float64Array, Float64Array] {
  const ofColumns = units?.map((unit) => 1 / unit) ?? new Float64Array(matrix.columnCount).fill(1);
  const ofRows = new Float64Array(matrix.rowCount);
  for (let row = 0; row < matrix.rowCount; row++) {
    let largest = 0;
    for (let entry = matrix.rowStarts[row]; entry < matrix.rowStarts[row + 1]; entry++)
      largest = Math.max(largest, Math.abs(matrix.values[entry]) / ofColumns[matrix.columns[entry]]);
    ofRows[row] = largest === 0 ? 0 : 1 / largest;
  }
  return [ofColumns, ofRows];
}

/** The size of x, in these units, at each bound and row limit that is neither zero nor infinite. */
export function limitSizes(constraints: Constraints, units: Float64Array | null = null): Float64Array {
  const [ofColumns, ofRows] = reachOf(constraints, units);
  const sizes: number[] = [];
  const add = (limits: Float64Array, reach: Float64Array): void => {
    for (let i = 0; i < limits.length; i++) {
      const size = Math.abs(limits[i]) * reach[i];
      if (size > 0 && size < Infinity) sizes.push(size);
    }
  };
  add(constraints.lower, ofColumns);
  add(constraints.upper, ofColumns);
  add(constraints.rowLower, ofRows);
  add(constraints.rowUpper, ofRows);
  return new Float64Array(sizes);
}

/** Removes each limit that only an x larger than `size` could reach. Returns the same object if there is none. */
export function withoutLimitsBeyond<Given extends Constraints>(
  constraints: Given,
  size: number,
  units: Float64Array | null = null,
): Given {
  const [ofColumns, ofRows] = reachOf(constraints, units);
  let isChanged = false;
  const opened = (limits: Float64Array, reach: Float64Array, side: number): Float64Array =>
    limits.map((limit, i) => {
      if (!(Number.isFinite(limit) && side * limit * reach[i] > size)) return limit;
      isChanged = true;
      return side * Infinity;
    });
  const relaxed = {
    ...constraints,
    lower: opened(constraints.lower, ofColumns, -1),
    upper: opened(constraints.upper, ofColumns, 1),
    rowLower: opened(constraints.rowLower, ofRows, -1),
    rowUpper: opened(constraints.rowUpper, ofRows, 1),
  };
  return isChanged ? relaxed : constraints;
}

/** The constraints without their far limits, then with each farther tier of them. The last has them all. */
export function relaxationsOf<Given extends Constraints>(
  constraints: Given,
  units: Float64Array | null,
): Given[] {
  const sizes = limitSizes(constraints, units);
  // Sizes below 1 count as 1: no nonzero integer is smaller, and a big-M makes the limit of its row look small.
  const counted = constraints.integer ? Float64Array.from([1, ...sizes], (size) => Math.max(1, size)) : sizes;
  if (maxAbs(counted) <= FAR_RATIO * smallestSize(counted)) return [constraints];
  const ascending = counted.sort();
  const relaxations = [];
  for (let i = 1; i < ascending.length; i++) {
    if (ascending[i] <= FAR_RATIO * ascending[i - 1]) continue;
    const relaxed = withoutLimitsBeyond(constraints, 2 * ascending[i - 1], units);
    if (relaxed !== constraints) relaxations.push(relaxed);
  }
  return [...relaxations, constraints];
}
