import type { Highs, Model } from 'highs';
import { type LinearProgram, withoutCosts } from '../core/problem/program.js';
import type { Constraints } from '../core/problem/problem.js';
import type { Conflict } from '../core/problem/solution.js';
import { maxAbs } from '../core/vector.js';
import { discardHighs, loadHighs } from './highs-runtime.js';
import { dualBoundOf } from './optimality.js';
import { type Budget, gaveUp, type Outcome, secondsLeft } from './outcome.js';

export function modelOf(highs: Highs, program: LinearProgram): Model {
  const { rowCount: numRows, columnCount: numCols, rowStarts, columns, values } = program.matrix;
  const model = highs.createModel();
  model.options.set({ output_flag: false, small_matrix_value: 1e-12 });
  model.passModel({
    numCols,
    numRows,
    offset: program.offset,
    colCost: program.costs,
    colLower: program.lower,
    colUpper: program.upper,
    rowLower: program.rowLower,
    rowUpper: program.rowUpper,
    matrix: { format: 'csr', numRows, numCols, starts: rowStarts, indices: columns, values },
    integrality: program.integer === null ? undefined : Int32Array.from(program.integer),
  });
  return model;
}

/** Null when HiGHS refuses the numbers or aborts. */
async function withModel<Result>(
  program: LinearProgram,
  use: (model: Model, highs: Highs) => Result,
): Promise<Result | null> {
  const highs = await loadHighs();
  try {
    const model = modelOf(highs, program);
    const result = use(model, highs);
    model.dispose();
    return result;
  } catch {
    // Dropping the instance frees the model too, whatever state it was left in.
    discardHighs();
    return null;
  }
}

/** `strict` has tighter tolerances, for when the usual ones give a point that fails our check. `unpresolved` skips presolve. */
export type HighsMode = 'highs' | 'strict' | 'unpresolved';

/** The point is not verified, and `unbounded` may also mean infeasible. */
export async function solveOnHighs(
  program: LinearProgram,
  budget: Budget,
  mode: HighsMode = 'highs',
  start?: Float64Array,
): Promise<Outcome> {
  const outcome = await withModel(program, (model, { constants }): Outcome => {
    const seconds = secondsLeft(budget);
    if (seconds <= 0) return { status: 'timeout' };
    model.options.set({
      time_limit: seconds,
      mip_rel_gap: budget.gap,
      mip_abs_gap: 1e-7,
      dual_feasibility_tolerance: 1e-9,
    });
    if (mode === 'strict')
      model.options.set({ primal_feasibility_tolerance: 1e-10, mip_feasibility_tolerance: 1e-10 });
    if (mode === 'unpresolved') model.options.set({ presolve: 'off' });
    if (start) model.setSolution({ colValue: start });
    const { modelStatus } = model.run();
    const statuses = constants.modelStatus;
    if (modelStatus === statuses.infeasible) return { status: 'infeasible' };
    if (modelStatus === statuses.unbounded || modelStatus === statuses.unboundedOrInfeasible) {
      return { status: 'unbounded' };
    }
    const hasPoint = Number(model.info.get('primal_solution_status')) === constants.solutionStatus.feasible;
    if (!hasPoint) return modelStatus === statuses.timeLimit ? { status: 'timeout' } : gaveUp(budget);
    const { colValue: x, rowDual } = model.getSolution();
    const dualBound =
      program.integer === null ? dualBoundOf(program, x, rowDual) : Number(model.info.get('mip_dual_bound'));
    return { status: 'found', x, dualBound };
  });
  if (outcome?.status === 'unbounded' && maxAbs(program.costs) === 0) return { status: 'infeasible' };
  return outcome ?? gaveUp(budget);
}

/** An irreducible infeasible set; null if time runs out, or if only the integers make the problem infeasible. */
export function findConflict(constraints: Constraints, seconds: number): Promise<Conflict | null> {
  return withModel(withoutCosts({ ...constraints, integer: null }), (model, { constants }) => {
    model.options.set({
      time_limit: seconds,
      iis_time_limit: seconds,
      iis_strategy: constants.iis.strategyRowPriority,
    });
    if (model.run().modelStatus !== constants.modelStatus.infeasible) return null;
    const { rowIndex, colIndex, colBound } = model.getIis();
    const variables = colIndex.filter((_, place) => colBound[place] !== constants.iis.boundFree);
    if (rowIndex.length + variables.length === 0) return null;
    return { rows: Array.from(rowIndex.sort()), variables: Array.from(variables.sort()) };
  });
}
