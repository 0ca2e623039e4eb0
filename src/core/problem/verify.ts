import { maxAbs, zeros } from '../vector.js';
import type { Constraints } from './problem.js';

/** The share of a row's largest continuous term by which the row may be missed. */
export const ROW_TOLERANCE = 1e-9;

/** How far floating-point rounding can move a sum of `count` products whose sizes add up to `size`. */
export function roundingOfSum(count: number, size: number): number {
  return Number.EPSILON * (count + 1) * size;
}

/**
 * How far x is outside a row, beyond what is allowed; 0 where the row holds. Integer terms count exactly, up to
 * rounding, so a big-M does not widen the tolerance. The rule is the same in any units.
 */
export function violationOf(
  { matrix, rowLower, rowUpper, integer }: Constraints,
  x: Float64Array,
  row: number,
): number {
  const { rowStarts, columns, values } = matrix;
  let activity = 0;
  let size = 0;
  let count = 0;
  let largestContinuous = 0;
  for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
    const term = values[entry] * x[columns[entry]];
    if (term === 0) continue;
    activity += term;
    size += Math.abs(term);
    count++;
    if (!integer?.[columns[entry]]) largestContinuous = Math.max(largestContinuous, Math.abs(term));
  }
  if (!Number.isFinite(size)) return Infinity;
  const outside = Math.max(rowLower[row] - activity, activity - rowUpper[row]);
  return Math.max(0, outside - ROW_TOLERANCE * largestContinuous - roundingOfSum(count, size));
}

/** Whether x keeps every bound and integrality exactly, and every row within its tolerance. */
export function isFeasible(constraints: Constraints, x: Float64Array): boolean {
  const { matrix, lower, upper, integer } = constraints;
  for (let i = 0; i < x.length; i++) {
    if (!(Number.isFinite(x[i]) && x[i] >= lower[i] && x[i] <= upper[i])) return false;
    if (integer?.[i] && !Number.isInteger(x[i])) return false;
  }
  for (let row = 0; row < matrix.rowCount; row++) if (violationOf(constraints, x, row) !== 0) return false;
  return true;
}

/**
 * Rounds the integers, enforces the bounds, and moves a value onto a bound or onto zero where only noise keeps it off.
 * `precision` is the share of the largest value that is noise. Helper variables after the problem's own are dropped.
 */
export function snapped(
  { lower, upper, integer }: Constraints,
  raw: Float64Array,
  precision: number,
): Float64Array {
  const x = zeros(lower.length);
  // Capped at 1, so that one huge variable does not make all the others count as noise.
  const noise = precision * Math.min(1, maxAbs(raw.subarray(0, x.length)));
  for (let i = 0; i < x.length; i++) {
    const near = integer?.[i] ? 0 : noise;
    const value = integer?.[i] ? Math.round(raw[i]) : Math.abs(raw[i]) <= near ? 0 : raw[i];
    // Adding zero turns −0 into 0.
    x[i] = (value - lower[i] <= near ? lower[i] : upper[i] - value <= near ? upper[i] : value) + 0;
  }
  return x;
}

/** A solver's point as a decision that passes our own check, or null. */
export function verified(
  constraints: Constraints,
  raw: Float64Array,
  precision: number,
): Float64Array | null {
  const clean = snapped(constraints, raw, precision);
  if (isFeasible(constraints, clean)) return clean;
  const clamped = snapped(constraints, raw, 0);
  return isFeasible(constraints, clamped) ? clamped : null;
}
