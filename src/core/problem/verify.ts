import { maxAbs, zeros } from '../vector.js';
import type { Constraints } from './problem.js';

const TOLERANCE = 1e-6;

/**
 * Whether x keeps every bound and integer exactly, and every row to within 1e-6 of that row's scale.
 * The scale is the row's largest term at x, so a big-M coefficient on a variable at zero excuses nothing.
 */
export function isFeasible(
  { matrix, rowLower, rowUpper, lower, upper, integer }: Constraints,
  x: Float64Array,
): boolean {
  for (let i = 0; i < x.length; i++) {
    if (!(Number.isFinite(x[i]) && x[i] >= lower[i] && x[i] <= upper[i])) return false;
    if (integer?.[i] && !Number.isInteger(x[i])) return false;
  }
  // A row whose terms are all zero but for rounding is measured by its smallest coefficient on a unit of x.
  const unit = Math.min(1, maxAbs(x));
  const { rowStarts, columns, values } = matrix;
  for (let row = 0; row < matrix.rowCount; row++) {
    let activity = 0;
    let largestTerm = 0;
    let smallestCoefficient = rowStarts[row] < rowStarts[row + 1] ? Infinity : 0;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      const term = values[entry] * x[columns[entry]];
      activity += term;
      largestTerm = Math.max(largestTerm, Math.abs(term));
      smallestCoefficient = Math.min(smallestCoefficient, Math.abs(values[entry]));
    }
    const slack = TOLERANCE * Math.max(largestTerm, smallestCoefficient * unit);
    if (!(
      Number.isFinite(activity) &&
      activity >= rowLower[row] - slack &&
      activity <= rowUpper[row] + slack
    )) {
      return false;
    }
  }
  return true;
}

/** Integers rounded, bounds enforced, and anything within `fuzz` of a bound or of zero put on it. */
function tidied({ lower, upper, integer }: Constraints, raw: Float64Array, fuzz: number): Float64Array {
  const x = zeros(lower.length);
  for (let i = 0; i < x.length; i++) {
    let value = integer?.[i] ? Math.round(raw[i]) : raw[i];
    if (Math.abs(value) <= fuzz && !integer?.[i]) value = 0;
    const near = integer?.[i] ? 0 : fuzz;
    // Adding zero turns −0 into 0.
    x[i] = (value - lower[i] <= near ? lower[i] : upper[i] - value <= near ? upper[i] : value) + 0;
  }
  return x;
}

/**
 * A solver's point as a decision that passes our own check, or null. `precision` is the share of the largest
 * value below which the solver's digits are noise. Helper variables after the problem's own are dropped.
 */
export function verified(
  constraints: Constraints,
  raw: Float64Array,
  precision: number,
): Float64Array | null {
  const own = raw.subarray(0, constraints.lower.length);
  // Capped, so that one huge variable does not make noise of all the others.
  const fuzz = precision * Math.min(1, maxAbs(own));
  const clean = tidied(constraints, own, fuzz);
  if (isFeasible(constraints, clean)) return clean;
  const clamped = tidied(constraints, own, 0);
  return isFeasible(constraints, clamped) ? clamped : null;
}
