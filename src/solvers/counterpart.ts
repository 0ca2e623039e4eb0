import { continuousRelaxation } from '../core/problem/big-m.js';
import { withoutCosts } from '../core/problem/program.js';
import type { Problem } from '../core/problem/problem.js';
import type { Cone } from '../core/problem/risks/ellipsoid.js';
import { kindOf, type Uncertainty, worstLoss } from '../core/problem/uncertainty.js';
import { hasUnboundedRay, solveCone } from './cone.js';
import { solveConeRows } from './cone-rows.js';
import { searchCone } from './cone-search.js';
import { bestInTimeLeft } from './cone-timeout.js';
import { solveLinear } from './milp.js';
import { type Budget, HURRIED_SHARE, isWithinGap, type Outcome, secondsLeft } from './outcome.js';

async function solveWithCone(problem: Problem, cone: Cone, budget: Budget): Promise<Outcome> {
  // The last of the time is kept for finding some x, should this find none.
  const deadline = budget.deadline - 1000 * HURRIED_SHARE * secondsLeft(budget);
  const relaxation = await solveCone(continuousRelaxation(problem), cone, { ...budget, deadline });
  if (relaxation.status === 'timeout') return relaxation;
  const found = relaxation.status === 'found' ? relaxation : null;
  if (found && problem.integer === null && isWithinGap(worstLoss(problem, cone, found.x), found.dualBound, 0))
    return found;
  if ((found?.dualBound ?? -Infinity) === -Infinity && (await hasUnboundedRay(problem, cone, budget))) {
    const anyPoint = await solveLinear(withoutCosts(problem), budget);
    return anyPoint.status === 'found' ? { status: 'unbounded' } : anyPoint;
  }
  // The search's linear programs also check Clarabel's verdict, which is not a proof.
  return searchCone(problem, cone, found, budget);
}

/** Solves the robust counterpart of a problem that is in the solvers' units. */
export async function solveCounterpart(
  problem: Problem,
  { centre, risk }: Uncertainty,
  budget: Budget,
): Promise<Outcome> {
  if (problem.cones) return solveConeRows(problem, { centre, risk }, budget);
  const counterpart = kindOf(risk).counterpart(problem, centre, risk);
  if ('matrix' in counterpart) return solveLinear(counterpart, budget);
  const outcome = await solveWithCone(problem, counterpart, budget);
  return outcome.status === 'timeout' ? bestInTimeLeft(problem, counterpart, budget) : outcome;
}
