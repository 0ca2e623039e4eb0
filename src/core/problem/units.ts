import { diagonalOf } from '../covariance.js';
import { absolute, added, maxAbs, scaled, zeros } from '../vector.js';
import { perVariable, type Problem } from './problem.js';
import type { Risk, Uncertainty } from './uncertainty.js';

// Solvers' tolerances are absolute, so they see every problem in units where its numbers are near 1.

/** A problem whose x, times `size`, is the original's, and whose costs are the original's times `mapUnit`. */
export interface Resized {
  problem: Problem;
  size: number;
  mapUnit: number;
  /** The smallest bound or right-hand side that is not zero, in the original's units. */
  finest: number;
}

/** What a unit of each variable may cost, and the cost that the solvers see as 1. */
export interface Money {
  sizes: Float64Array;
  unit: number;
}

/** An answer this far below the units is too near the solvers' tolerances to trust. */
const COARSE = 1e-3;

/** Evenly spaced sizes give the median nearly enough, and save sorting them all. */
const MOST_SIZES = 509;

/** The median size, which one huge penalty or bound cannot move; null if all are zero or infinite. */
function typicalSize(values: ArrayLike<number>): number | null {
  const sizes = zeros(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++)
    if (values[i] !== 0 && Number.isFinite(values[i])) sizes[count++] = Math.abs(values[i]);
  if (count > MOST_SIZES) {
    for (let i = 0; i < MOST_SIZES; i++) sizes[i] = sizes[Math.floor((i * count) / MOST_SIZES)];
    count = MOST_SIZES;
  }
  return count === 0 ? null : sizes.subarray(0, count).sort()[(count - 1) >> 1];
}

function smallestSize(values: ArrayLike<number>): number {
  let smallest = Infinity;
  for (let i = 0; i < values.length; i++)
    if (values[i] !== 0) smallest = Math.min(smallest, Math.abs(values[i]));
  return smallest;
}

/** Scaling by a power of two changes no digit. */
function powerOfTwoNear(value: number): number {
  return 2 ** Math.max(-500, Math.min(500, Math.round(Math.log2(value))));
}

export function resized(problem: Problem, givenSize?: number): Resized {
  const { matrix, costMap } = problem;
  const values = matrix.values.slice();
  const rowLower = problem.rowLower.slice();
  const rowUpper = problem.rowUpper.slice();
  for (let row = 0; row < matrix.rowCount; row++) {
    const [start, end] = [matrix.rowStarts[row], matrix.rowStarts[row + 1]];
    if (start === end) continue;
    let smallest = Infinity;
    let largest = 0;
    for (let entry = start; entry < end; entry++) {
      smallest = Math.min(smallest, Math.abs(values[entry]));
      largest = Math.max(largest, Math.abs(values[entry]));
    }
    // The floor keeps a coefficient that is only rounding error from setting the row's unit.
    const unit = powerOfTwoNear(Math.sqrt(Math.max(smallest, 1e-12 * largest)) * Math.sqrt(largest));
    for (let entry = start; entry < end; entry++) values[entry] /= unit;
    rowLower[row] /= unit;
    rowUpper[row] /= unit;
  }
  // Rows and bounds may each be loose, so the smaller of the two sizes is the better guess at x.
  const guess =
    givenSize ??
    Math.min(
      typicalSize([...rowLower, ...rowUpper]) ?? Infinity,
      typicalSize([...problem.lower, ...problem.upper]) ?? Infinity,
    );
  const size = problem.integer === null && guess < Infinity ? powerOfTwoNear(guess) : 1;
  const mapUnit = costMap === null ? 1 : powerOfTwoNear(maxAbs(costMap.values) || 1);
  return {
    size,
    mapUnit,
    finest: Math.min(...[rowLower, rowUpper, problem.lower, problem.upper].map(smallestSize)),
    problem: {
      ...problem,
      costMap: costMap && { ...costMap, values: scaled(costMap.values, 1 / mapUnit) },
      matrix: { ...matrix, values },
      rowLower: scaled(rowLower, 1 / size),
      rowUpper: scaled(rowUpper, 1 / size),
      lower: scaled(problem.lower, 1 / size),
      upper: scaled(problem.upper, 1 / size),
      offset: problem.offset / size,
    },
  };
}

function riskSizes(risk: Risk): Float64Array {
  if (risk.kind === 'box') return risk.halfWidths;
  if (risk.kind === 'tail') {
    const { values, columnCount } = risk.deviations;
    return new Float64Array(columnCount).fill(typicalSize(values) ?? 0);
  }
  if (risk.covariance === null) return risk.scales;
  const sizes = diagonalOf(risk.covariance.matrix);
  for (let i = 0; i < sizes.length; i++) sizes[i] = risk.scales[i] * Math.sqrt(sizes[i]);
  return sizes;
}

function scaledRisk(risk: Risk, factor: number): Risk {
  if (risk.kind === 'box') return { ...risk, halfWidths: scaled(risk.halfWidths, factor) };
  if (risk.kind === 'ellipsoid') return { ...risk, scales: scaled(risk.scales, factor) };
  return { ...risk, deviations: { ...risk.deviations, values: scaled(risk.deviations.values, factor) } };
}

/** Money in which a typical variable costs 1. */
export function moneyOf({ problem, mapUnit }: Resized, { centre, risk }: Uncertainty): Money {
  const uncertain = absolute(perVariable(problem, added(absolute(centre), riskSizes(risk))));
  const sizes = added(absolute(problem.knownCosts), uncertain, mapUnit);
  return { sizes, unit: typicalSize(sizes) ?? 1 };
}

/**
 * Units that suit x, or null where these do. The median misleads when most bounds are loose, or most costs are
 * penalties that go unpaid. With no x to go by, the smallest numbers in the problem set the units.
 */
export function finerUnits(
  sized: Resized,
  money: Money,
  x: Float64Array | undefined,
): { size: number; unit: number } | null {
  let total = 0;
  let spent = 0;
  for (let i = 0; x !== undefined && i < x.length; i++) {
    total += Math.abs(x[i]);
    spent += money.sizes[i] * Math.abs(x[i]);
  }
  const amount = Math.max(total, sized.finest);
  const size = sized.problem.integer === null && amount < COARSE * sized.size ? amount : sized.size;
  const paid = spent / size;
  const rate = paid < COARSE * money.unit ? Math.max(paid, smallestSize(money.sizes)) : paid;
  const unit = rate < COARSE * money.unit ? rate : money.unit;
  return size === sized.size && unit === money.unit ? null : { size, unit };
}

/** The same choice, with `unit` as the cost of 1. */
export function repriced(
  { problem, mapUnit }: Resized,
  { centre, risk }: Uncertainty,
  unit: number,
): [Problem, Uncertainty] {
  return [
    { ...problem, knownCosts: scaled(problem.knownCosts, 1 / unit), offset: problem.offset / unit },
    { centre: scaled(centre, mapUnit / unit), risk: scaledRisk(risk, mapUnit / unit) },
  ];
}
