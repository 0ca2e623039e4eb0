import { type CscMatrix, solveConic } from 'cvxjs';
import { setFlagsFromString } from 'node:v8';
import type { ConeProgram, LinearProgram } from '../core/problem/program.js';
import {
  type AffineCone,
  fromTriplets,
  SparseBuilder,
  type SparseMatrix,
  transpose,
} from '../core/problem/sparse.js';
import { type Budget, gaveUp, type Outcome, secondsLeft } from './outcome.js';

// Node 20 aborts the process if it must undo an optimisation that inlined a call into wasm returning an object,
// which every call to Clarabel is. That happens after some thousands of solves.
if (process.versions.v8.startsWith('11.')) setFlagsFromString('--no-turbo-inline-js-wasm-calls');

/** Clarabel's primal and dual points, neither of them checked. */
export interface ConicPoint {
  status: 'found';
  x: Float64Array;
  rowPrices: Float64Array;
  /** For each cone, the price of each of its entries. */
  conePrices: Float64Array[];
}

/** The same, for a program whose one cone holds the objective's risk. */
export interface RiskPoint extends Omit<ConicPoint, 'conePrices'> {
  risk: number;
  /** The w in the unit ball that gives the worst costs for the optimum, from the dual of the cone. */
  direction: Float64Array;
}

function compressedColumns(matrix: SparseMatrix): CscMatrix {
  const { rowStarts, columns, values } = transpose(matrix);
  const [colPtr, rowIdx] = [new Uint32Array(rowStarts.buffer), new Uint32Array(columns.buffer)];
  return { nrows: matrix.rowCount, ncols: matrix.columnCount, colPtr, rowIdx, values };
}

/** Clarabel's form is Ax + s = b, with s zero in the first rows, not negative in the next, and in the cones last. */
function standardForm(
  program: LinearProgram,
  cones: AffineCone[],
): {
  A: SparseMatrix;
  b: Float64Array;
  zero: number;
  nonneg: number;
  /** For each limit of a row: the row, its place in A, and the sign that it has there. */
  places: [number, number, number][];
} {
  const { matrix, rowLower, rowUpper, lower, upper } = program;
  const rows = new SparseBuilder();
  const b: number[] = [];
  const places: [number, number, number][] = [];
  const addLimits = (limitOf: (lower: number, upper: number) => number, side: number): void => {
    for (let index = 0; index < matrix.rowCount + lower.length; index++) {
      const column = index - matrix.rowCount;
      const limit =
        column < 0 ? limitOf(rowLower[index], rowUpper[index]) : limitOf(lower[column], upper[column]);
      if (!Number.isFinite(limit)) continue;
      if (column < 0) rows.addRowOf(matrix, index, side);
      else rows.add(column, side);
      if (column < 0) places.push([index, b.length, side]);
      rows.endRow();
      b.push(side * limit);
    }
  };
  addLimits((least, most) => (least === most ? most : Infinity), 1);
  const zero = b.length;
  addLimits((least, most) => (least === most ? Infinity : most), 1);
  addLimits((least, most) => (least === most ? Infinity : least), -1);
  const nonneg = b.length - zero;
  for (const cone of cones) {
    cone.constants.forEach((constant, row) => {
      rows.addRowOf(cone.matrix, row, -1);
      rows.endRow();
      b.push(constant);
    });
  }
  return { A: rows.build(lower.length), b: new Float64Array(b), zero, nonneg, places };
}

/** Ignores `integer`. The wrapper gives no point for an answer that is only almost within `tolerance`. */
export async function solveConicProgram(
  program: LinearProgram,
  cones: AffineCone[],
  budget: Budget,
  tolerance: number,
): Promise<Outcome<ConicPoint>> {
  const { A, b, zero, nonneg, places } = standardForm(program, cones);
  const timeLimit = secondsLeft(budget);
  if (timeLimit <= 0) return { status: 'timeout' };
  // A value that is not finite would trap the wasm.
  if (![A.values, b, program.costs].every((values) => values.every(Number.isFinite)))
    return { status: 'failed' };
  const size = program.costs.length;
  const quadratic = compressedColumns(
    fromTriplets({ shape: [size, size], rows: [], columns: [], values: [] }),
  );
  const sizes = { zero, nonneg, soc: cones.map(({ matrix }) => matrix.rowCount), exp: 0, power: [] };
  const settings = { timeLimit, tolGapAbs: tolerance, tolGapRel: tolerance };
  // Clarabel panics, which traps the wasm, when rounding takes an iterate out of the cone.
  const solving = solveConic(quadratic, program.costs, compressedColumns(A), b, sizes, settings);
  const solution = await solving.catch(() => null);
  if (solution === null) return { status: 'failed' };
  const { status, x, z } = solution;
  if (status === 'infeasible' || status === 'unbounded') return { status };
  if (status !== 'optimal' || x === null || z === null) return gaveUp(budget);
  let start = zero + nonneg;
  const conePrices = sizes.soc.map((count) => z.slice(start, (start += count)));
  const rowPrices = new Float64Array(program.matrix.rowCount);
  for (const [row, place, side] of places) rowPrices[row] -= side * z[place];
  return { status: 'found', x, rowPrices, conePrices };
}

export async function solveOnClarabel(
  program: ConeProgram,
  budget: Budget,
  tolerance: number,
): Promise<Outcome<RiskPoint>> {
  const cone = { matrix: program.cone, constants: new Float64Array(program.cone.rowCount) };
  const outcome = await solveConicProgram(program, [cone], budget, tolerance);
  if (outcome.status !== 'found') return outcome;
  const [prices] = outcome.conePrices;
  const direction = prices.slice(1).map((price) => -price / prices[0]);
  return { ...outcome, direction, risk: outcome.x[outcome.x.length - 1] };
}
