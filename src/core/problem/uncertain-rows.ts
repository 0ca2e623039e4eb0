// What uncertain rows come to at given costs, and whether an x keeps them.
import { dot, subtract } from '../vector.js';
import type { Problem } from './problem.js';
import { RowBuilder } from './program.js';
import type { UncertainRow } from './row-maps.js';
import { multiply, sparseRowOf } from './sparse.js';
import { violationOf } from './verify.js';

/** One limit of an uncertain row. `side` is 1 for its upper limit, and −1 for its lower one. */
export interface RowSide {
  uncertain: UncertainRow;
  side: 1 | -1;
}

/** A ranged row has two sides. */
export function sidesOf({ rowLower, rowUpper }: Problem, uncertain: UncertainRow): RowSide[] {
  return ([1, -1] as const)
    .filter((side) => Number.isFinite((side === 1 ? rowUpper : rowLower)[uncertain.row]))
    .map((side) => ({ uncertain, side }));
}

export function uncertainSidesOf(problem: Problem): RowSide[] {
  return problem.uncertainRows?.flatMap((uncertain) => sidesOf(problem, uncertain)) ?? [];
}

/** Of one value per cost, those that the row depends on. */
export function ownValues({ costs }: UncertainRow, values: Float64Array): Float64Array {
  return Float64Array.from(costs, (cost) => values[cost]);
}

/** How far a unit more of each of the row's costs moves it toward its upper limit, at x. */
export function rowExposureOf({ coefficients, rightSide }: UncertainRow, x: Float64Array): Float64Array {
  return subtract(multiply(coefficients, x), rightSide);
}

/** The row where its own costs have these values: its entries by ascending column, and its limits. */
export function rowAt(
  { matrix, rowLower, rowUpper }: Problem,
  { row, coefficients, rightSide }: UncertainRow,
  own: Float64Array,
): { entries: [column: number, value: number][]; lower: number; upper: number } {
  const { columns, values } = sparseRowOf(matrix, row);
  const sums = new Map(Array.from(columns, (column, entry) => [column, values[entry]]));
  own.forEach((cost, place) => {
    for (let entry = coefficients.rowStarts[place]; entry < coefficients.rowStarts[place + 1]; entry++) {
      const column = coefficients.columns[entry];
      sums.set(column, (sums.get(column) ?? 0) + cost * coefficients.values[entry]);
    }
  });
  const shift = dot(rightSide, own);
  return {
    entries: [...sums].sort(([left], [right]) => left - right),
    lower: rowLower[row] + shift,
    upper: rowUpper[row] + shift,
  };
}

/** Adds one side of a row at these costs of its own. `helpers` are more entries, in later columns. */
export function addSideAt(
  builder: RowBuilder,
  problem: Problem,
  { uncertain, side }: RowSide,
  own: Float64Array,
  helpers: [column: number, value: number][] = [],
): void {
  const { entries, lower, upper } = rowAt(problem, uncertain, own);
  for (const [column, value] of [...entries, ...helpers]) builder.rows.add(column, value);
  builder.endRow(side === 1 ? -Infinity : lower, side === 1 ? upper : Infinity);
}

/** Whether x keeps a side at these costs of its own, by the same rule as any certain row. */
export function keepsSideAt(problem: Problem, side: RowSide, own: Float64Array, x: Float64Array): boolean {
  const builder = new RowBuilder();
  addSideAt(builder, problem, side, own);
  return violationOf({ ...problem, ...builder.buildRows(problem.variableCount) }, x, 0) === 0;
}

/** The first uncertain row that x breaks at these costs; null where it keeps them all. */
export function brokenRowAt(problem: Problem, costs: Float64Array, x: Float64Array): number | null {
  const broken = uncertainSidesOf(problem).find(
    (side) => !keepsSideAt(problem, side, ownValues(side.uncertain, costs), x),
  );
  return broken?.uncertain.row ?? null;
}

/** Whether the real costs decide if x is feasible, or what it is completed with, and not only what it costs. */
export function hasUncertainConstraints({ uncertainRows, recourse }: Problem): boolean {
  return uncertainRows !== null || recourse !== null;
}

export function hasUncertainObjective({ costMap }: Problem): boolean {
  return costMap === null || costMap.values.length > 0;
}
