import { powerOfTwoNear, subtract } from '../vector.js';
import type { Constraints } from './problem.js';
import { multiply, SparseBuilder } from './sparse.js';
import { roundingOfSum } from './verify.js';

// Ways to restate constraints that keep each row and column in its place.

/** Divides each row by the geometric mean of its smallest and largest coefficient. */
export function equilibrated<Given extends Constraints>(constraints: Given): Given {
  const { matrix } = constraints;
  const values = matrix.values.slice();
  const rowLower = constraints.rowLower.slice();
  const rowUpper = constraints.rowUpper.slice();
  for (let row = 0; row < matrix.rowCount; row++) {
    const [start, end] = [matrix.rowStarts[row], matrix.rowStarts[row + 1]];
    if (start === end) continue;
    let smallest = Infinity;
    let largest = 0;
    for (let entry = start; entry < end; entry++) {
      smallest = Math.min(smallest, Math.abs(values[entry]));
      largest = Math.max(largest, Math.abs(values[entry]));
    }
    // A coefficient that is only rounding error must not set the row's unit.
    const unit = powerOfTwoNear(Math.sqrt(Math.max(smallest, 1e-12 * largest)) * Math.sqrt(largest));
    for (let entry = start; entry < end; entry++) values[entry] /= unit;
    rowLower[row] /= unit;
    rowUpper[row] /= unit;
  }
  return { ...constraints, matrix: { ...matrix, values }, rowLower, rowUpper };
}

/** The constraints on x − origin. */
export function translated<Given extends Constraints>(constraints: Given, origin: Float64Array): Given {
  const activities = multiply(constraints.matrix, origin);
  return {
    ...constraints,
    rowLower: subtract(constraints.rowLower, activities),
    rowUpper: subtract(constraints.rowUpper, activities),
    lower: subtract(constraints.lower, origin),
    upper: subtract(constraints.upper, origin),
  };
}

/** Moves the terms of fixed integers into the rows' limits, where no solver's tolerance applies to them. */
export function withoutFixedIntegers<Given extends Constraints>(constraints: Given): Given {
  const { matrix, lower, upper, integer } = constraints;
  const isFixed = (column: number): boolean => integer?.[column] === 1 && lower[column] === upper[column];
  if (!matrix.columns.some(isFixed)) return constraints;
  const rows = new SparseBuilder();
  const [rowLower, rowUpper] = [constraints.rowLower.slice(), constraints.rowUpper.slice()];
  for (let row = 0; row < matrix.rowCount; row++) {
    let [activity, size, count, freeCount] = [0, 0, 0, 0];
    for (let entry = matrix.rowStarts[row]; entry < matrix.rowStarts[row + 1]; entry++) {
      const [column, value] = [matrix.columns[entry], matrix.values[entry]];
      if (isFixed(column)) {
        activity += value * lower[column];
        size += Math.abs(value * lower[column]);
        if (lower[column] !== 0) count++;
      } else {
        rows.add(column, value);
        freeCount++;
      }
    }
    rows.endRow();
    for (const limits of [rowLower, rowUpper]) {
      const left = limits[row] - activity;
      // An empty row holds or fails by the signs of its limits. Make them ±1, so that no tolerance hides a failure.
      limits[row] = Math.abs(left) <= roundingOfSum(count, size) ? 0 : left;
      if (freeCount === 0 && Number.isFinite(left)) limits[row] = Math.sign(limits[row]);
    }
  }
  return equilibrated({ ...constraints, matrix: rows.build(matrix.columnCount), rowLower, rowUpper });
}

/** The continuous problem that is left once every integer has its rounded value in x. */
export function withIntegersFixed<Given extends Constraints>(constraints: Given, x: Float64Array): Given {
  const { lower, upper, integer } = constraints;
  const fix = (bound: number, column: number): number =>
    integer?.[column] ? Math.max(lower[column], Math.min(upper[column], Math.round(x[column]))) : bound;
  return {
    ...withoutFixedIntegers({ ...constraints, lower: lower.map(fix), upper: upper.map(fix) }),
    integer: null,
  };
}

/** Integers' bounds rounded inward, which may cross them. */
export function withWholeBounds<Given extends Constraints>(constraints: Given): Given {
  const { lower, upper, integer } = constraints;
  if (integer === null) return constraints;
  return {
    ...constraints,
    lower: lower.map((bound, column) => (integer[column] ? Math.ceil(bound) : bound)),
    upper: upper.map((bound, column) => (integer[column] ? Math.floor(bound) : bound)),
  };
}
