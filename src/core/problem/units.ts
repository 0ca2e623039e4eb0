import {
  absolute,
  added,
  concatenated,
  divided,
  maxAbs,
  multiplied,
  powerOfTwoNear,
  scaled,
  smallestSize,
  typicalSize,
} from '../vector.js';
import { perVariable, type Problem } from './problem.js';
import { equilibrated } from './reshape.js';
import { type AffineCone, type SparseMatrix, sparseRowOf } from './sparse.js';
import { kindOf, type Uncertainty } from './uncertainty.js';

// Solvers' tolerances are absolute, so they see every problem in units where its numbers are near 1.

/** A problem in the solvers' units. Its objective is scaled later, since that depends on the case's costs. */
export interface ScaledProblem {
  problem: Problem;
  /** The original's x is this problem's times `size`, and times `columnUnits` where there are any. */
  size: number;
  columnUnits: Float64Array | null;
  /** This problem's costs are the original's times these. */
  costUnits: Float64Array;
  /** The smallest bound or right-hand side that is not zero, times `size`. */
  finest: number;
}

/** The largest cost of one unit of each variable, and the cost that the solvers see as 1. */
export interface ObjectiveScaling {
  sizes: Float64Array;
  unit: number;
}

/** An answer this far below the units is too near the solvers' tolerances to trust. */
const COARSE = 1e-3;

function withColumnUnits(matrix: SparseMatrix, units: Float64Array | null): SparseMatrix {
  const values = matrix.values.map((value, entry) => value * (units?.[matrix.columns[entry]] ?? 1));
  return { ...matrix, values };
}

/** The costMap with entries near 1, and what that multiplies each cost by. */
function scaledCostMap(
  { costMap, costCount }: Problem,
  units: Float64Array | null,
): [SparseMatrix | null, Float64Array] {
  if (costMap === null) return [null, units ?? new Float64Array(costCount).fill(1)];
  const map = withColumnUnits(costMap, units);
  const largest = maxAbs(map.values) || 1;
  const costUnits = new Float64Array(costCount).map((_, cost) => {
    const row = sparseRowOf(map, cost).values;
    const own = maxAbs(row) || largest;
    const unit = powerOfTwoNear(own < COARSE * largest ? own : largest);
    row.set(scaled(row, 1 / unit));
    return unit;
  });
  return [map, costUnits];
}

/** The cone on x in these units, with its largest coefficient near 1. */
function scaledCone(cone: AffineCone, units: Float64Array | null, size: number): AffineCone {
  const matrix = withColumnUnits(cone.matrix, units);
  const factor = 1 / powerOfTwoNear(maxAbs(matrix.values) || 1);
  return {
    matrix: { ...matrix, values: scaled(matrix.values, factor) },
    constants: scaled(cone.constants, factor / size),
  };
}

export function scaleProblem(
  original: Problem,
  columnUnits: Float64Array | null,
  givenSize?: number,
): ScaledProblem {
  const [costMap, costUnits] = scaledCostMap(original, columnUnits);
  const problem = equilibrated(
    columnUnits === null
      ? original
      : {
          ...original,
          matrix: withColumnUnits(original.matrix, columnUnits),
          lower: divided(original.lower, columnUnits),
          upper: divided(original.upper, columnUnits),
          knownCosts: multiplied(original.knownCosts, columnUnits),
        },
  );
  const { rowLower, rowUpper, lower, upper } = problem;
  // Rows and bounds may each be loose, so the smaller of the two sizes is the better guess at x.
  const guess =
    givenSize ??
    Math.min(
      typicalSize(concatenated(rowLower, rowUpper)) ?? Infinity,
      typicalSize(concatenated(lower, upper)) ?? Infinity,
    );
  const size = problem.integer === null && guess < Infinity ? powerOfTwoNear(guess) : 1;
  return {
    size,
    columnUnits,
    costUnits,
    finest: Math.min(...[rowLower, rowUpper, lower, upper].map(smallestSize)),
    problem: {
      ...problem,
      costMap,
      rowLower: scaled(rowLower, 1 / size),
      rowUpper: scaled(rowUpper, 1 / size),
      lower: scaled(lower, 1 / size),
      upper: scaled(upper, 1 / size),
      offset: problem.offset / size,
      ...(problem.cones && { cones: problem.cones.map((cone) => scaledCone(cone, columnUnits, size)) }),
    },
  };
}

export function inOriginalUnits({ size, columnUnits }: ScaledProblem, x: Float64Array): Float64Array {
  return scaled(columnUnits ? multiplied(x, columnUnits) : x, size);
}

/** The most that one unit of each variable may cost or earn. `costUnits` multiplies the uncertain costs. */
export function costSizesOf(
  problem: Problem,
  { centre, risk }: Uncertainty,
  costUnits?: Float64Array,
): Float64Array {
  const sizes = added(absolute(centre), kindOf(risk).sizes(risk));
  const uncertain = perVariable(problem, costUnits ? multiplied(sizes, costUnits) : sizes);
  return added(absolute(problem.knownCosts), absolute(uncertain));
}

/** The scaling in which a typical variable costs 1. */
export function objectiveScalingOf(
  { problem, costUnits }: ScaledProblem,
  uncertainty: Uncertainty,
): ObjectiveScaling {
  const sizes = costSizesOf(problem, uncertainty, costUnits);
  return { sizes, unit: typicalSize(sizes) ?? 1 };
}

/**
 * Smaller units for a second solve, or null if the present ones suit x. They came from medians, which are too large if
 * most bounds are loose or most costs are unpaid penalties. With no x, the problem's smallest numbers set the units.
 */
export function finerUnits(
  scaledProblem: ScaledProblem,
  scaling: ObjectiveScaling,
  x: Float64Array | undefined,
): { size: number; unit: number } | null {
  const { problem, finest, size: oldSize } = scaledProblem;
  let total = 0;
  let spent = 0;
  for (let i = 0; x !== undefined && i < scaling.sizes.length; i++) {
    total += oldSize * Math.abs(x[i]);
    spent += oldSize * scaling.sizes[i] * Math.abs(x[i]);
  }
  const amount = Math.max(total, finest);
  const size = problem.integer === null && amount < COARSE * oldSize ? amount : oldSize;
  const paid = spent / size;
  const rate = paid < COARSE * scaling.unit ? Math.max(paid, smallestSize(scaling.sizes)) : paid;
  const unit = rate < COARSE * scaling.unit ? rate : scaling.unit;
  return size === oldSize && unit === scaling.unit ? null : { size, unit };
}

/** The equivalent problem and uncertainty in which a cost of `unit` becomes 1. */
export function rescaleObjective(
  { problem, costUnits }: ScaledProblem,
  { centre, risk }: Uncertainty,
  unit: number,
): [Problem, Uncertainty] {
  const factors = scaled(costUnits, 1 / unit);
  return [
    { ...problem, knownCosts: scaled(problem.knownCosts, 1 / unit), offset: problem.offset / unit },
    { centre: multiplied(centre, factors), risk: kindOf(risk).scaled(risk, factors) },
  ];
}
