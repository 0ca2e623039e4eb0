// From a calibrated case and a problem to x and its bound, whatever the method.
import type { Problem } from '../problem/problem.js';
import type { Conflict } from '../problem/solution.js';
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

/**
 * An adaptive η that leaves no x gives way to the largest margin that leaves one. Without an x there would be no
 * outcome, and nothing would bring η down again.
 */
export async function decide(
  calibrated: CalibratedCase,
  problem: Problem,
  solve: CaseSolver,
): Promise<Decision> {
  const wanted = await decideBy(calibrated, problem, solve);
  const { atMargin, eta } = calibrated;
  const hasMargin = problem.uncertainRows !== null && problem.recourse === null;
  if (wanted.status !== 'infeasible' || !hasMargin || !atMargin || eta === null || eta <= 0) return wanted;
  let best = await decideBy(atMargin(0), problem, solve);
  if (best.x === undefined) return wanted;
  // η grows as a sinh, so it may be many powers of ten beyond any margin that fits.
  let [low, high] = [0, Math.asinh(eta)];
  for (let step = 0; step < BISECTIONS && best.status === 'optimal'; step++) {
    const middle = (low + high) / 2;
    const tried = await decideBy(atMargin(Math.sinh(middle)), problem, solve);
    if (tried.status === 'optimal') [best, low] = [tried, middle];
    else if (tried.status === 'infeasible' || tried.status === 'failed') high = middle;
    else break;
  }
  return { ...best, isMarginCut: true };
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
