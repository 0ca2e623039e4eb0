import { tightened } from '../core/problem/tightening.js';
import {
  type ColumnSizes,
  columnSizesOf,
  columnUnitsOf,
  relativeUnitsOf,
} from '../core/problem/column-units.js';
import { relaxationsOf } from '../core/problem/far-limits.js';
import { perObject } from '../core/problem/memo.js';
import type { Problem } from '../core/problem/problem.js';
import { withoutCosts } from '../core/problem/program.js';
import { withoutFixedIntegers, withWholeBounds } from '../core/problem/reshape.js';
import { brokenWorstCases, robustCounterpart, type WorstCase } from '../core/problem/robust-rows.js';
import type { Conflict, Solution, SolveOptions } from '../core/problem/solution.js';
import { certain, type Uncertainty, worstLoss } from '../core/problem/uncertainty.js';
import {
  costSizesOf,
  finerUnits,
  inOriginalUnits,
  objectiveScalingOf,
  rescaleObjective,
  type ScaledProblem,
  scaleProblem,
} from '../core/problem/units.js';
import { isFeasible, verified } from '../core/problem/verify.js';
import { distinctAscending, maxAbs } from '../core/vector.js';
import { separatingCuts, withCuts } from './cone-rows.js';
import { solveCounterpart } from './counterpart.js';
import { findConflict } from './highs.js';
import { allowsRevision, type Budget, HURRIED_SHARE, isWithinGap, secondsLeft } from './outcome.js';

const HURRIED_SECONDS = 0.002;
/** Losses that differ by this share are equal, as far as the solvers can tell. */
const TIED_SHARE = 1e-6;
/** How often a counterpart is solved again because its x missed a worst case by the tolerance of a helper row. */
const MAX_RETRIES = 5;

/** One relaxation of a problem's far limits, or the whole problem, with the preparation that needs no costs. */
class Stage {
  private readonly sizes: ColumnSizes;
  private last: ScaledProblem | null = null;
  /** The units, where the limits alone settle them. */
  private fixedUnits?: Float64Array | null;

  constructor(
    readonly problem: Problem,
    relative: Float64Array | null,
  ) {
    this.sizes = columnSizesOf(problem, relative);
  }

  withoutIntegers(): Stage {
    return new Stage({ ...this.problem, integer: null }, this.sizes.relative);
  }

  unitsFor(uncertainty: Uncertainty, byCost: boolean): Float64Array | null {
    if (!byCost && this.fixedUnits !== undefined) return this.fixedUnits;
    const units = columnUnitsOf(this.problem, this.sizes, costSizesOf(this.problem, uncertainty), byCost);
    if (!byCost && !this.sizes.components.some(({ isFree }) => isFree)) this.fixedUnits = units;
    return units;
  }

  /** Caches the last result, since nearly every solve uses the same units as the one before. */
  inUnits(units: Float64Array | null): ScaledProblem {
    if (this.last === null || !areEqual(this.last.columnUnits, units)) {
      const scaled = scaleProblem(this.problem, units);
      this.last = { ...scaled, problem: tightened(withoutFixedIntegers(scaled.problem)) };
    }
    return this.last;
  }
}

function areEqual(units: Float64Array | null, others: Float64Array | null): boolean {
  return units && others ? units.every((unit, i) => unit === others[i]) : units === others;
}

/** A stored problem is prepared once. */
const stagesOf = perObject((original: Problem): Stage[] => {
  const relative = relativeUnitsOf(original);
  return relaxationsOf(withWholeBounds(original), relative).map((problem) => new Stage(problem, relative));
});

function crossedBound(problem: Problem): number {
  const { lower, upper } = withWholeBounds(problem);
  return lower.findIndex((bound, column) => bound > upper[column]);
}

/** The status comes from the loss of x and a dual bound, not from a solver's word. `point` is x in the solvers' units. */
async function solveOnce(
  stage: Stage,
  scaled: ScaledProblem,
  unscaled: Uncertainty,
  costUnit: number,
  budget: Budget,
): Promise<{ solution: Solution; point?: Float64Array }> {
  const [problem, uncertainty] = rescaleObjective(scaled, unscaled, costUnit);
  if (!Number.isFinite(maxAbs(uncertainty.centre) + maxAbs(problem.knownCosts) + problem.offset))
    return { solution: { status: 'failed' } };
  const outcome = await solveCounterpart(problem, uncertainty, budget);
  if (outcome.status !== 'found') return { solution: outcome };
  const point = outcome.x.subarray(0, problem.variableCount);
  const x = verified(stage.problem, inOriginalUnits(scaled, point), 0);
  if (x === null) return { solution: { status: 'failed' } };
  const loss = worstLoss(problem, uncertainty, point);
  const gap = isWithinGap(loss, outcome.dualBound, 0) ? 0 : (loss - outcome.dualBound) / Math.abs(loss);
  const status = isWithinGap(loss, outcome.dualBound, budget.gap) ? 'optimal' : 'feasible';
  return { solution: { status, x, gap: Number.isFinite(gap) ? gap : null }, point };
}

/** Solves with these column units, and again with x and the objective in smaller units if the answer is tiny. */
async function solveInUnits(
  stage: Stage,
  units: Float64Array | null,
  uncertainty: Uncertainty,
  budget: Budget,
): Promise<Solution> {
  const scaled = stage.inUnits(units);
  const scaling = objectiveScalingOf(scaled, uncertainty);
  const { solution: first, point } = await solveOnce(stage, scaled, uncertainty, scaling.unit, budget);
  const finer = (point || first.status === 'failed') && finerUnits(scaled, scaling, point);
  if (!finer) return first;
  const again = finer.size === scaled.size ? scaled : scaleProblem(stage.problem, units, finer.size);
  const { solution: second } = await solveOnce(stage, again, uncertainty, finer.unit, budget);
  if (first.x === undefined) return second;
  // The first solve was in units too coarse to prove its x optimal.
  if (second.x === undefined)
    return second.status === 'unbounded' ? second : { ...first, status: 'feasible', gap: null };
  const [firstLoss, secondLoss] = [first.x, second.x].map(
    (x) => worstLoss(stage.problem, uncertainty, x) / (finer.unit * again.size),
  );
  const isTied = first.status === 'optimal' && isWithinGap(firstLoss, secondLoss, 0);
  return { ...second, x: isTied || firstLoss < secondLoss ? first.x : second.x };
}

/** Tries units from the limits, and if those prove nothing, units from the costs. */
async function solveStage(stage: Stage, uncertainty: Uncertainty, budget: Budget): Promise<Solution> {
  const units = stage.unitsFor(uncertainty, false);
  const first = await solveInUnits(stage, units, uncertainty, budget);
  if ((first.status !== 'feasible' && first.status !== 'failed') || secondsLeft(budget) < HURRIED_SECONDS)
    return first;
  const byCost = stage.unitsFor(uncertainty, true);
  if (areEqual(units, byCost)) return first;
  const second = await solveInUnits(stage, byCost, uncertainty, budget);
  if (first.x === undefined || second.status === 'unbounded') return second;
  if (second.x === undefined) return first;
  const [firstLoss, secondLoss] = [first.x, second.x].map((x) => worstLoss(stage.problem, uncertainty, x));
  // If the first x is clearly better, the second solve was wrong to call its own optimal.
  const allowance = second.status === 'optimal' ? (budget.gap + TIED_SHARE) * Math.abs(firstLoss) : 0;
  return secondLoss <= firstLoss + allowance ? second : first;
}

/**
 * The first revision solved the whole problem in the user's units, and its policies were scored on the x that this
 * picks. That x stands wherever it is as good as the proven optimum.
 */
async function asFirstRevision(
  stages: Stage[],
  proven: Extract<Solution, { x: Float64Array }>,
  uncertainty: Uncertainty,
  budget: Budget,
): Promise<Solution> {
  const whole = stages[stages.length - 1];
  if (stages.length === 1 && whole.unitsFor(uncertainty, false) === null) return proven;
  const plain = await solveInUnits(whole, null, uncertainty, budget);
  if (plain.status !== 'optimal') return proven;
  const [loss, least] = [plain.x, proven.x].map((x) => worstLoss(whole.problem, uncertainty, x));
  return loss - least <= (budget.gap + TIED_SHARE) * Math.abs(loss) ? plain : proven;
}

async function solveCertainRows(
  original: Problem,
  uncertainty: Uncertainty,
  budget: Budget,
): Promise<Solution> {
  if (original.integer !== null && crossedBound(original) >= 0) return { status: 'infeasible' };
  const stages = stagesOf(original);
  let solution: Solution = { status: 'failed' };
  for (const stage of stages) {
    const isLast = stage === stages.at(-1);
    if (!isLast && original.integer !== null) {
      // Skip the integer search of a stage whose LP at the predicted costs already breaks a far limit.
      const { x } = await solveStage(stage.withoutIntegers(), certain(uncertainty.centre), budget);
      if (x && !isFeasible({ ...original, integer: null }, x)) continue;
    }
    solution = await solveStage(stage, uncertainty, budget);
    if (isLast || solution.status === 'infeasible' || (solution.x && isFeasible(original, solution.x))) break;
  }
  return solution.status === 'optimal' && !allowsRevision(budget, 2)
    ? asFirstRevision(stages, solution, uncertainty, budget)
    : solution;
}

/** Solves the rows' robust counterpart, and checks its x against the worst case of each row. */
async function solveUncertainRows(
  original: Problem,
  uncertainty: Uncertainty,
  budget: Budget,
): Promise<Solution> {
  const missed: WorstCase[] = [];
  for (let retry = 0; retry <= MAX_RETRIES; retry++) {
    const counterpart = robustCounterpart(original, uncertainty, missed);
    const solution = await solveCertainRows(counterpart.problem, counterpart.uncertainty, budget);
    if (solution.x === undefined) return solution;
    const x = solution.x.slice(0, original.variableCount);
    const broken = brokenWorstCases(original, uncertainty, x);
    if (broken.length === 0) return { ...solution, x };
    for (const worst of broken) missed.push(worst);
  }
  return { status: 'failed' };
}

/** The x whose worst objective is best, among those that keep every uncertain row throughout the uncertainty. */
export async function solveRobust(
  original: Problem,
  uncertainty: Uncertainty,
  { timeLimit, gap, repeatable, revision }: SolveOptions,
): Promise<Solution> {
  const deadline = performance.now() + 1000 * timeLimit;
  const budget = { deadline, gap: original.integer === null ? 0 : gap, repeatable, revision };
  const solve = original.uncertainRows ? solveUncertainRows : solveCertainRows;
  const solution = await solve(original, uncertainty, budget);
  // A step that ran out of time may have led to a different x of equal value, so the answer may not repeat.
  const wasHurried = repeatable && secondsLeft(budget) < HURRIED_SHARE * timeLimit + HURRIED_SECONDS;
  return wasHurried && solution.status === 'optimal' ? { ...solution, status: 'feasible' } : solution;
}

/** Rows beyond the problem's own stand for its cones, in order. */
async function conflictOf(original: Problem, seconds: number): Promise<Conflict | null> {
  const column = crossedBound(original);
  if (column >= 0) return { rows: [], variables: [column] };
  const problem = withWholeBounds(original);
  const sizes = columnSizesOf(problem, relativeUnitsOf(problem));
  const units = columnUnitsOf(problem, sizes, new Float64Array(problem.variableCount));
  const scaled = scaleProblem(problem, units).problem;
  if (!scaled.cones) return findConflict(scaled, seconds);
  const budget = { deadline: performance.now() + 1000 * seconds, gap: 0, repeatable: false };
  const cuts = await separatingCuts(scaled, budget);
  return findConflict(withCuts(withoutCosts(scaled), cuts), Math.max(0, secondsLeft(budget)));
}

/** Why a problem is infeasible, where that can be found in time. Uncertain rows need their `uncertainty`. */
export async function explainInfeasible(
  original: Problem,
  seconds: number,
  uncertainty?: Uncertainty,
): Promise<Conflict | null> {
  if (!original.uncertainRows || !uncertainty) return conflictOf(original, seconds);
  const { problem, rowOrigins, coneOrigins } = robustCounterpart(original, uncertainty);
  const conflict = await conflictOf(problem, seconds);
  const origins = rowOrigins.concat(coneOrigins);
  return (
    conflict && {
      rows: distinctAscending(conflict.rows.map((row) => origins[row])),
      variables: conflict.variables.filter((column) => column < original.variableCount),
    }
  );
}
