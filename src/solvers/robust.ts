import { boxProgram, tailProgram } from '../core/problem/counterpart.js';
import type { Problem } from '../core/problem/problem.js';
import type { Solution, SolveOptions } from '../core/problem/solution.js';
import { certain, type EllipsoidRisk, type Uncertainty } from '../core/problem/uncertainty.js';
import { repriced, type Resized, resized } from '../core/problem/units.js';
import { verified } from '../core/problem/verify.js';
import { maxAbs, scaled } from '../core/vector.js';
import { lossOf, solveCone } from './cone.js';
import { searchCone } from './cone-search.js';
import { type Conflict, confirmUnbounded, findConflict } from './highs.js';
import { solveLinear } from './linear.js';
import { type Budget, isClosed, type Outcome } from './outcome.js';

const prepared = new WeakMap<Problem, Resized>();

/** In the solvers' units, with whole bounds on integers. A stored problem is prepared once. */
function prepare(problem: Problem): Resized {
  let result = prepared.get(problem);
  if (result === undefined) {
    const { integer } = problem;
    const lower = problem.lower.map((bound, column) => (integer?.[column] ? Math.ceil(bound) : bound));
    const upper = problem.upper.map((bound, column) => (integer?.[column] ? Math.floor(bound) : bound));
    prepared.set(problem, (result = resized({ ...problem, lower, upper })));
  }
  return result;
}

function crossedBound({ lower, upper }: Problem): number {
  return lower.findIndex((bound, column) => bound > upper[column]);
}

async function solveEllipsoid(
  problem: Problem,
  uncertainty: Uncertainty<EllipsoidRisk>,
  budget: Budget,
): Promise<Outcome> {
  const relaxation = await solveCone({ ...problem, integer: null }, uncertainty, budget);
  if (relaxation.status === 'timeout') return relaxation;
  if (relaxation.status === 'unbounded') return confirmUnbounded(problem, budget);
  if (relaxation.status === 'found' && problem.integer === null) return relaxation;
  // The search's linear programs also confirm or overturn Clarabel's verdict of infeasible.
  return searchCone(problem, uncertainty, relaxation.status === 'found' ? relaxation : null, budget);
}

function solveCounterpart(problem: Problem, { centre, risk }: Uncertainty, budget: Budget): Promise<Outcome> {
  if (risk.kind === 'box') return solveLinear(boxProgram(problem, { centre, risk }), budget);
  if (risk.kind === 'tail') return solveLinear(tailProgram(problem, { centre, risk }), budget);
  if (maxAbs(risk.scales) === 0) return solveCounterpart(problem, certain(centre), budget);
  return solveEllipsoid(problem, { centre, risk }, budget);
}

/** The x whose worst objective is best. Its status comes from its own loss and a proven floor, not a solver's word. */
export async function solveRobust(
  original: Problem,
  given: Uncertainty,
  options: SolveOptions,
): Promise<Solution> {
  const gap = original.integer === null ? 0 : options.gap;
  const budget = {
    deadline: performance.now() + 1000 * options.timeLimit,
    gap,
    repeatable: options.repeatable,
  };
  const sized = prepare(original);
  const { size } = sized;
  if (original.integer !== null && crossedBound(sized.problem) >= 0) return { status: 'infeasible' };
  const [problem, uncertainty] = repriced(sized, given);
  if (!Number.isFinite(maxAbs(uncertainty.centre) + maxAbs(problem.knownCosts) + problem.offset)) {
    return { status: 'failed' };
  }

  const outcome = await solveCounterpart(problem, uncertainty, budget);
  if (outcome.status !== 'found') return { status: outcome.status };
  const x = verified(original, scaled(outcome.x, size), 0);
  if (x === null) return { status: 'failed' };
  const loss = lossOf(problem, uncertainty, scaled(x, 1 / size));
  const relativeGap = isClosed(loss, outcome.floor, 0) ? 0 : (loss - outcome.floor) / Math.abs(loss);
  return {
    status: isClosed(loss, outcome.floor, gap) ? 'optimal' : 'feasible',
    x,
    gap: Number.isFinite(relativeGap) ? relativeGap : null,
  };
}

/** Why a problem is infeasible, where that can be found in time. */
export async function explainInfeasible(problem: Problem, seconds: number): Promise<Conflict | null> {
  const sized = prepare(problem).problem;
  const column = crossedBound(sized);
  return column >= 0 ? { rows: [], variables: [column] } : findConflict(sized, seconds);
}
