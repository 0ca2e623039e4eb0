import { maxAbs, powerOfTwoNear, range, typicalSize } from '../vector.js';
import type { Problem } from './problem.js';
import { type SparseRow, sparseRowOf } from './sparse.js';
import { roundingOfSum } from './verify.js';

// One problem may mix grams and megatonnes. Each continuous variable is given a unit in which it is near 1, and
// integers keep theirs. Units that differ little are left alone, so that an ordinary problem is solved as written.

const PASSES = 12;
/** Units within this factor of one another need no rescaling. */
const ALIKE = 2 ** 10;
/** Beside integers, continuous values much below 1 come near the solvers' tolerances. */
const MIN_UNIT_BESIDE_INTEGERS = 2 ** -4;

/** Continuous variables that rows link to one another, and so share a size. */
interface Component {
  columns: number[];
  /** Their typical size; null where no bound or row limit suggests one. */
  size: number | null;
  /** The size that integers can push them to, which may be a big-M. */
  maxSize: number;
  /** Whether no row limit suggests a size, which leaves only bounds that may be loose. */
  isFree: boolean;
}

export interface ColumnSizes {
  relative: Float64Array | null;
  components: Component[];
}

/** The entries of continuous variables, for each row of the constraints and the costMap that has two or more. */
function linksOf({ matrix, costMap, integer }: Problem): SparseRow[] {
  const continuousPart = ({ columns, values }: SparseRow): SparseRow => {
    const isContinuous = (_: number, i: number): boolean => !integer?.[columns[i]];
    return { columns: columns.filter(isContinuous), values: values.filter(isContinuous) };
  };
  const rows = [matrix, costMap].flatMap((each) =>
    each ? Array.from({ length: each.rowCount }, (_, row) => sparseRowOf(each, row)) : [],
  );
  return (integer ? rows.map(continuousPart) : rows).filter(({ columns }) => columns.length > 1);
}

function isNarrow(values: ArrayLike<number>): boolean {
  const least = maxAbs(values) / ALIKE;
  for (let i = 0; i < values.length; i++) if (Math.abs(values[i]) < least) return false;
  return true;
}

/** Units that bring each row's coefficients near one another, by geometric scaling. Null where they are already. */
export function relativeUnitsOf(problem: Problem): Float64Array | null {
  if (isNarrow(problem.matrix.values) && isNarrow(problem.costMap?.values ?? [])) return null;
  const links = linksOf(problem);
  if (links.every(({ values }) => isNarrow(values))) return null;
  const logs = links.map(({ values }) => values.map((value) => Math.log2(Math.abs(value))));
  const exponents = new Float64Array(problem.variableCount);
  for (let pass = 0; pass < PASSES; pass++) {
    const [excess, counts] = [new Float64Array(exponents.length), new Int32Array(exponents.length)];
    links.forEach(({ columns }, link) => {
      const level =
        columns.reduce((sum, column, i) => sum + logs[link][i] + exponents[column], 0) / columns.length;
      columns.forEach((column, i) => {
        excess[column] += logs[link][i] + exponents[column] - level;
        counts[column]++;
      });
    });
    counts.forEach((count, column) => count > 0 && (exponents[column] -= excess[column] / count));
  }
  return exponents.map((exponent) => 2 ** exponent);
}

/** For each variable, the representative of its component, by union-find. */
function rootsOf(problem: Problem): Int32Array {
  const parents = range(problem.variableCount);
  const rootOf = (column: number): number => {
    while (parents[column] !== column) column = parents[column] = parents[parents[column]];
    return column;
  };
  for (const { columns } of linksOf(problem))
    for (let i = 1; i < columns.length; i++) parents[rootOf(columns[i])] = rootOf(columns[0]);
  return parents.map((_, column) => rootOf(column));
}

/** What the problem's limits say of the size of each component. */
export function columnSizesOf(problem: Problem, relative: Float64Array | null): ColumnSizes {
  const { matrix, lower, upper, rowLower, rowUpper, integer } = problem;
  const evidence = new Map<number, Record<'columns' | 'bounds' | 'rows' | 'steps', number[]>>();
  const roots = rootsOf(problem);
  roots.forEach((root, column) => {
    if (integer?.[column]) return;
    const seen = evidence.get(root) ?? { columns: [], bounds: [], rows: [], steps: [] };
    evidence.set(root, seen);
    seen.columns.push(column);
    const unit = relative?.[column] ?? 1;
    seen.bounds.push(lower[column] / unit, upper[column] / unit);
  });
  for (let row = 0; row < matrix.rowCount; row++) {
    let [root, largest, step, least, most, size, count] = [-1, 0, Infinity, 0, 0, 0, 0];
    for (let entry = matrix.rowStarts[row]; entry < matrix.rowStarts[row + 1]; entry++) {
      const [column, value] = [matrix.columns[entry], matrix.values[entry]];
      if (integer?.[column]) {
        step = Math.min(step, Math.abs(value));
        least += Math.min(value * lower[column], value * upper[column]);
        most += Math.max(value * lower[column], value * upper[column]);
        size += Math.abs(value);
        count++;
      } else {
        root = roots[column];
        largest = Math.max(largest, Math.abs(value) * (relative?.[column] ?? 1));
      }
    }
    const seen = evidence.get(root);
    seen?.steps.push(step / largest);
    for (const limit of [rowLower[row], rowUpper[row]].filter(Number.isFinite)) {
      // In a big-M row, the continuous terms have the size of the limit less the integer terms.
      const steps = step * Math.round(limit / step);
      const activities = [0, least, most, Math.abs(limit - steps) < step / ALIKE ? steps : 0];
      const left = Math.min(...activities.map((activity) => Math.abs(limit - activity)));
      if (left > roundingOfSum(count, size)) seen?.rows.push(left / largest);
    }
  }
  const components = [...evidence.values()].map(({ columns, bounds, rows, steps }) => {
    // Rows and bounds may each be loose, so the smallest of the sizes is the best guess.
    const size = Math.min(typicalSize(bounds) ?? Infinity, typicalSize(rows) ?? Infinity);
    const maxSize = typicalSize(steps) ?? Infinity;
    const isFree = rows.length === 0;
    return { columns, size: size < Infinity ? Math.min(size, maxSize) : null, maxSize, isFree };
  });
  return { relative, components };
}

/**
 * A unit for each variable; null where the user's will do. `costSizes` is the cost of each variable per user's unit.
 * Where limits suggest no size, and everywhere with `byCost`, a unit is chosen to cost about as much as the others.
 */
export function columnUnitsOf(
  { lower, upper, integer, knownCosts }: Problem,
  { relative, components }: ColumnSizes,
  costSizes: Float64Array,
  byCost = false,
): Float64Array | null {
  const units = relative?.slice() ?? new Float64Array(lower.length).fill(1);
  const costs = units.map((unit, column) => unit * costSizes[column]);
  for (const { columns, size } of components) for (const column of columns) costs[column] *= size ?? 0;
  const usualCost =
    typicalSize(costs.filter((_, column) => integer?.[column])) ??
    typicalSize(costs) ??
    typicalSize(costSizes) ??
    1;
  for (const { columns, size, maxSize, isFree } of components) {
    // A known cost may be a penalty, whose size says nothing about the size of its variable.
    const isPenalty =
      maxSize < Infinity && columns.every((column) => costSizes[column] <= Math.abs(knownCosts[column]));
    const costOfOne =
      isFree && !isPenalty ? typicalSize(columns.map((column) => units[column] * costSizes[column])) : null;
    const usualSize = costOfOne && usualCost / costOfOne;
    const shared =
      size === null
        ? Math.min(maxSize, usualSize ?? (maxSize < Infinity ? maxSize : 1))
        : Math.min(size, ALIKE * (usualSize ?? size));
    for (const column of columns) {
      const unit = byCost && costSizes[column] > 0 ? usualCost / costSizes[column] : units[column] * shared;
      const reach = Math.max(Math.abs(lower[column]), Math.abs(upper[column]));
      units[column] = powerOfTwoNear(Math.min(unit, reach || Infinity));
    }
  }
  const isAlike = integer
    ? units.every((unit) => unit >= MIN_UNIT_BESIDE_INTEGERS && unit <= ALIKE)
    : isNarrow(units);
  return isAlike ? null : units;
}
