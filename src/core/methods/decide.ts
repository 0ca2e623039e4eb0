// From a calibrated case and a problem to x and its bound, whatever the method.
import type { Problem } from '../problem/problem.js';
import type { Conflict } from '../problem/solution.js';
import { hasUncertainConstraints } from '../problem/uncertain-rows.js';
import { distinctAscending } from '../vector.js';
import type { Attempt, CalibratedCase, CaseSolver, Decision, Deciding, FitTools } from './types.js';

/** They find the largest feasible margin to within a 4,000th of the range. */
const BISECTIONS = 12;

export async function decideBy(deciding: Deciding, problem: Problem, solve: CaseSolver): Promise<Decision> {
  if (deciding.rule) return deciding.rule.decide(problem, solve);
  const { uncertainty } = deciding;
  const solution = await solve(problem, uncertainty);
  if (solution.x === undefined) return { status: solution.status, attempt: { problem, uncertainty } };
  return Object.assign(deciding.boundFor(problem, solution.x), solution);
}

/** The decision at the largest t from 0 to 1 that leaves an x, given that 1 leaves none. Null where 0 leaves none either. */
async function furthestFeasible(decideAt: (t: number) => Promise<Decision>): Promise<Decision | null> {
  let best = await decideAt(0);
  if (best.x === undefined) return null;
  let [low, high] = [0, 1];
  for (let step = 0; step < BISECTIONS && best.status === 'optimal'; step++) {
    const middle = (low + high) / 2;
    const tried = await decideAt(middle);
    if (tried.status === 'optimal') [best, low] = [tried, middle];
    else if (tried.status === 'infeasible' || tried.status === 'failed') high = middle;
    else break;
  }
  return { ...best, isMarginCut: true };
}

/**
 * An adaptive calibration that leaves no x gives way: first its margin, and then its centre and scenarios, toward
 * the prediction. Without an x there would be no outcome, and nothing would bring η down again.
 */
export async function decide(
  calibrated: CalibratedCase,
  problem: Problem,
  solve: CaseSolver,
): Promise<Decision> {
  const wanted = await decideBy(calibrated, problem, solve);
  const { relaxed, eta } = calibrated;
  if (wanted.status !== 'infeasible' || !relaxed || eta === null || !hasUncertainConstraints(problem))
    return wanted;
  // With recourse, η moves the bound and not the plan.
  const isMargin = problem.recourse === null && eta > 0;
  // η grows as a sinh, so it may be many powers of ten beyond any margin that fits.
  const narrower =
    isMargin &&
    (await furthestFeasible((t) => decideBy(relaxed(Math.sinh(t * Math.asinh(eta)), 1), problem, solve)));
  return (
    narrower ||
    ((await furthestFeasible((t) => decideBy(relaxed(isMargin ? 0 : eta, t), problem, solve))) ?? wanted)
  );
}

/** Why a program had no x, in the rows and variables of the problem that it was made from. */
export async function conflictIn(
  { problem, uncertainty, rowOrigins, columnOrigins }: Attempt,
  seconds: number,
  explain: FitTools['explainInfeasible'],
): Promise<Conflict | null> {
  const conflict = await explain(problem, seconds, uncertainty);
  return (
    conflict && {
      rows: distinctAscending(conflict.rows.map((row) => rowOrigins?.[row] ?? row)),
      variables: distinctAscending(conflict.variables.map((column) => columnOrigins?.[column] ?? column)),
    }
  );
}
