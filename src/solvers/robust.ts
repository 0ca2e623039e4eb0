import { boxProgram, tailProgram } from '../core/problem/counterpart.js';
import type { Problem } from '../core/problem/problem.js';
import type { Solution, SolveOptions } from '../core/problem/solution.js';
import { certain, type EllipsoidRisk, type Uncertainty } from '../core/problem/uncertainty.js';
import { finerUnits, moneyOf, repriced, type Resized, resized } from '../core/problem/units.js';
import { verified } from '../core/problem/verify.js';
import { maxAbs, scaled } from '../core/vector.js';
import { hasEndlessGain, lossOf, solveCone } from './cone.js';
import { searchCone } from './cone-search.js';
import { type Conflict, confirmUnbounded, findConflict } from './highs.js';
import { solveLinear } from './linear.js';
import { type Budget, isClosed, type Outcome, secondsLeft } from './outcome.js';

/** The end of a time limit, in which GLPK's stopping at its gap cannot be told from its running out of time. */
const HURRIED_SHARE = 0.1;
const HURRIED_SECONDS = 0.002;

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
  if (relaxation.status === 'unbounded' && (await hasEndlessGain(problem, uncertainty, budget)))
    return confirmUnbounded(problem, budget);
  if (relaxation.status === 'found' && problem.integer === null) return relaxation;
  // The search's linear programs also confirm or overturn Clarabel's other verdicts.
  return searchCone(problem, uncertainty, relaxation.status === 'found' ? relaxation : null, budget);
}

function solveCounterpart(problem: Problem, { centre, risk }: Uncertainty, budget: Budget): Promise<Outcome> {
  if (risk.kind === 'box') return solveLinear(boxProgram(problem, { centre, risk }), budget);
  if (risk.kind === 'tail') return solveLinear(tailProgram(problem, { centre, risk }), budget);
  if (maxAbs(risk.scales) === 0) return solveCounterpart(problem, certain(centre), budget);
  return solveEllipsoid(problem, { centre, risk }, budget);
}

/** The status comes from the loss of x and a proven floor, not a solver's word. */
async function solveInUnits(
  original: Problem,
  size: number,
  [problem, uncertainty]: [Problem, Uncertainty],
  budget: Budget,
): Promise<Solution> {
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
    status: isClosed(loss, outcome.floor, budget.gap) ? 'optimal' : 'feasible',
    x,
    gap: Number.isFinite(relativeGap) ? relativeGap : null,
  };
}

/** Of two solves, the second in finer units. The first stands unless the second beats it. */
function betterOf(first: Solution, second: Solution, lossAt: (x: Float64Array) => number): Solution {
  if (second.x === undefined) return first;
  if (first.x === undefined) return second;
  const isProvenByOnlySecond = second.status === 'optimal' && first.status !== 'optimal';
  return isProvenByOnlySecond || !isClosed(lossAt(first.x), lossAt(second.x), 0) ? second : first;
}

/** The x whose worst objective is best. */
export async function solveRobust(
  original: Problem,
  given: Uncertainty,
  { timeLimit, gap, repeatable }: SolveOptions,
): Promise<Solution> {
  const deadline = performance.now() + 1000 * timeLimit;
  const budget = { deadline, gap: original.integer === null ? 0 : gap, repeatable };
  const sized = prepare(original);
  if (original.integer !== null && crossedBound(sized.problem) >= 0) return { status: 'infeasible' };
  const money = moneyOf(sized, given);
  let solution = await solveInUnits(original, sized.size, repriced(sized, given, money.unit), budget);

  const finer = (solution.x || solution.status === 'failed') && finerUnits(sized, money, solution.x);
  if (finer) {
    const again = finer.size === sized.size ? sized : resized(original, finer.size);
    const posed = repriced(again, given, finer.unit);
    const second = await solveInUnits(original, again.size, posed, budget);
    solution = betterOf(solution, second, (x) => lossOf(...posed, scaled(x, 1 / again.size)));
    // The first solve's proof is in doubt, and there was no time for another.
    if (
      solution.x &&
      solution !== second &&
      second.status !== 'optimal' &&
      secondsLeft(budget) < HURRIED_SECONDS
    )
      solution = { status: 'feasible', x: solution.x, gap: null };
  }
  // A step that the clock cut short may have led to another x, as good as the one that more time would give.
  const wasHurried = repeatable && secondsLeft(budget) < HURRIED_SHARE * timeLimit + HURRIED_SECONDS;
  return wasHurried && solution.status === 'optimal' ? { ...solution, status: 'feasible' } : solution;
}

/** Why a problem is infeasible, where that can be found in time. */
export async function explainInfeasible(problem: Problem, seconds: number): Promise<Conflict | null> {
  const sized = prepare(problem).problem;
  const column = crossedBound(sized);
  return column >= 0 ? { rows: [], variables: [column] } : findConflict(sized, seconds);
}
