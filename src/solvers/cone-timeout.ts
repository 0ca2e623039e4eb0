import type { Problem } from '../core/problem/problem.js';
import { nominalProgram, withoutCosts } from '../core/problem/program.js';
import type { Cone } from '../core/problem/risks/ellipsoid.js';
import { worstLoss } from '../core/problem/uncertainty.js';
import { verified } from '../core/problem/verify.js';
import { Incumbent } from './branch-and-bound.js';
import { BLEND_PRECISION, Decomposition } from './fast/decomposition.js';
import { solveLp, withGrace } from './lp.js';
import { solveLinear } from './milp.js';
import { type Budget, type Outcome, secondsLeft } from './outcome.js';

const MAX_ROUNDS = 500;

/**
 * For a cone solve that ran out of time with no point, as Clarabel does. The best x at the centre is feasible, and
 * without integers, rounds of decomposition improve it while time lasts.
 */
export async function bestInTimeLeft(problem: Problem, cone: Cone, given: Budget): Promise<Outcome> {
  const budget = withGrace(given);
  const nominal = nominalProgram(problem, cone.centre);
  let vertex = await solveLinear(nominal, budget);
  let dualBound = vertex.status === 'found' ? vertex.dualBound : -Infinity;
  // Only the risk may bound the problem.
  if (vertex.status === 'unbounded') vertex = await solveLinear(withoutCosts(problem), budget);
  if (vertex.status !== 'found') return { status: vertex.status === 'infeasible' ? 'infeasible' : 'timeout' };
  const incumbent = new Incumbent((x) => worstLoss(problem, cone, x), budget.gap);
  incumbent.offer(vertex.x);
  const decomposition = new Decomposition(problem, cone, nominal);
  for (let round = 0; problem.integer === null && round < MAX_ROUNDS; round++) {
    if (incumbent.prunes(dualBound) || secondsLeft(budget) <= 0 || !decomposition.add(vertex.x)) break;
    incumbent.offer(verified(problem, decomposition.blend(), BLEND_PRECISION));
    vertex = await solveLp({ ...nominal, costs: decomposition.prices }, budget);
    if (vertex.status !== 'found') break;
    dualBound = Math.max(dualBound, vertex.dualBound);
  }
  return incumbent.outcome(dualBound, budget);
}
