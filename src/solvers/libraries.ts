import { hasWideRow, WIDE_COEFFICIENT } from '../core/problem/big-m.js';
import type { LinearProgram } from '../core/problem/program.js';
import { sparseRowOf } from '../core/problem/sparse.js';
import { maxAbs, range } from '../core/vector.js';
import { solveOnGlpk } from './glpk.js';
import { type HighsMode, solveOnHighs } from './highs.js';
import { allowsRevision, type Budget, type Outcome } from './outcome.js';

type Library = 'glpk' | HighsMode;

/** GLPK starts at once, and HiGHS is the stronger on anything large or hard. */
const GLPK_MAX_ENTRIES = 5_000;
/** GLPK's presolver may tighten an integer's bounds one unit at a time, and never looks at the clock while it does. */
const GLPK_MAX_INTEGER_RANGE = 10_000;
/** A huge cost or coefficient can end GLPK's integer search at a false optimum, and there are no duals to detect it. */
const GLPK_MAX_COST = 1e5;
const GLPK_MAX_COEFFICIENT = 500;
/** GLPK's presolver treats a cost below 1e-3 as zero. */
const GLPK_MIN_COST = 2e-3;

/** Whether a row of integers can be missed by less than 1e-5 of its largest number, which tolerances would blur. */
function isFineRow({ matrix, rowLower, rowUpper }: LinearProgram, row: number): boolean {
  const { values } = sparseRowOf(matrix, row);
  const numbers = [...values, rowLower[row], rowUpper[row]].filter(Number.isFinite);
  const largest = maxAbs(numbers);
  // Euclid's algorithm finds the step that all are multiples of.
  const divisor = (a: number, b: number): number => (b <= 1e-13 * largest ? a : divisor(b, a % b));
  return numbers.map(Math.abs).reduce(divisor, 0) < 1e-5 * largest;
}

function suitsGlpkSearch({ matrix, lower, upper, integer, costs }: LinearProgram): boolean {
  if (costs.some((cost) => cost !== 0 && Math.abs(cost) < GLPK_MIN_COST)) return false;
  if (maxAbs(costs) > GLPK_MAX_COST || maxAbs(matrix.values) > GLPK_MAX_COEFFICIENT) return false;
  return !integer?.some(
    (flag, column) => flag === 1 && upper[column] - lower[column] > GLPK_MAX_INTEGER_RANGE,
  );
}

/**
 * Few rows, and many columns with about one entry each, as piecewise linear costs give. HiGHS's dual simplex passes many
 * such columns in one step, so presolving them takes longer than solving.
 */
function isMostlySlacks({ matrix: { rowCount, columnCount, values } }: LinearProgram): boolean {
  return columnCount >= Math.max(200, 5 * rowCount) && values.length <= 1.5 * columnCount;
}

/** The libraries to try on a program, in order. */
export function librariesFor(program: LinearProgram, budget: Budget): Library[] {
  const { matrix, rowLower, rowUpper, integer } = program;
  const isSmall = matrix.values.length + matrix.columnCount <= GLPK_MAX_ENTRIES;
  if (integer === null && allowsRevision(budget, 2) && isMostlySlacks(program))
    return ['unpresolved', 'highs', 'strict'];
  if (integer === null) return isSmall ? ['glpk', 'highs', 'strict'] : ['highs', 'strict'];
  const isWide = hasWideRow(program);
  const integerRows = range(matrix.rowCount).filter((row) =>
    sparseRowOf(matrix, row).columns.every((column) => integer[column]),
  );
  const fineRows = integerRows.filter((row) => isFineRow(program, row));
  // On such rows HiGHS's presolver can cut off the optimum. Tight tolerances make that rare, and only a small program
  // can do without it.
  let highs: Library[] = isWide || fineRows.length > 0 ? ['strict', 'highs'] : ['highs', 'strict'];
  if (isSmall && fineRows.length > 0) highs = ['unpresolved'];
  const stallsGlpk =
    fineRows.some((row) => isWide || rowLower[row] === rowUpper[row]) ||
    integerRows.some((row) => maxAbs(sparseRowOf(matrix, row).values) >= WIDE_COEFFICIENT);
  return isSmall && !stallsGlpk && suitsGlpkSearch(program) ? ['glpk', ...highs] : highs;
}

/** The point is not verified. `start` is a known point, for an integer search to begin from. */
export async function solveOn(
  library: Library,
  program: LinearProgram,
  budget: Budget,
  start?: Float64Array,
): Promise<Outcome> {
  if (library === 'glpk') return (await solveOnGlpk(program, budget)) ?? { status: 'failed' };
  return solveOnHighs(program, budget, library, start);
}
