import { type LinearProgram, nominalProgram, ProgramBuilder } from '../core/problem/program.js';
import { FAR_LIMIT, withoutLimitsBeyond } from '../core/problem/far-limits.js';
import type { Problem } from '../core/problem/problem.js';
import { withoutFixedIntegers } from '../core/problem/reshape.js';
import { identity } from '../core/problem/sparse.js';
import { costSizesOf } from '../core/problem/units.js';
import { type Cone, coneProgram, deviationAt } from '../core/problem/risks/ellipsoid.js';
import { worstLoss } from '../core/problem/uncertainty.js';
import { isFeasible } from '../core/problem/verify.js';
import { added, dot, norm, scaled } from '../core/vector.js';
import { type RiskPoint, solveOnClarabel } from './clarabel.js';
import { refined, solveLp } from './lp.js';
import { dualBoundOf } from './optimality.js';
import {
  allowsRevision,
  type Budget,
  type ConeFound,
  gaveUp,
  isWithinGap,
  type Outcome,
  secondsLeft,
} from './outcome.js';
import { solveFastCone } from './fast/decomposition.js';
import { solveByProjectedNewton } from './fast/projected-newton.js';

export const TOLERANCES = [1e-10, 1e-8, 1e-7];
/** An interior-point method stops this near a bound, never on it. */
export const INTERIOR_PRECISION = 1e-8;
/** A gain along a ray must exceed this share of the costs there. A smaller one may be rounding error. */
export const MIN_GAIN = 1e-8;
/** The seconds that Clarabel may need to start and take one step under a covariance, over the cube of the costs. */
const DENSE_OVERRUN = 2e-9;

/** The best x that takes no risk at all, as an exact vertex. */
async function risklessPoint(
  problem: Problem,
  centre: Float64Array,
  budget: Budget,
): Promise<Float64Array | null> {
  const builder = new ProgramBuilder(nominalProgram(problem, centre));
  const costMap = problem.costMap ?? identity(problem.costCount);
  for (let cost = 0; cost < problem.costCount; cost++) {
    builder.rows.addRowOf(costMap, cost);
    builder.endRow(0, 0);
  }
  const outcome = await solveLp(builder.build(), budget);
  return outcome.status === 'found' ? outcome.x : null;
}

/** The directions that keep the rows and bounds however far they are followed, within the unit box. */
export function recessionConeOf(problem: Problem): Problem {
  const ofRow = (limit: number): number => (Number.isFinite(limit) ? 0 : limit);
  const ofVariable = (bound: number): number => Math.sign(ofRow(bound));
  const recessionCone = {
    ...problem,
    rowLower: problem.rowLower.map(ofRow),
    rowUpper: problem.rowUpper.map(ofRow),
    lower: problem.lower.map(ofVariable),
    upper: problem.upper.map(ofVariable),
    offset: 0,
  };
  return { ...withoutFixedIntegers(recessionCone), integer: null };
}

/** Whether some direction keeps every constraint and lowers the loss without end. */
export async function hasUnboundedRay(problem: Problem, cone: Cone, budget: Budget): Promise<boolean> {
  const directions = recessionConeOf(problem);
  const best = await solveCone(directions, cone, budget);
  if (best.status !== 'found') return false;
  const size = dot(costSizesOf(problem, cone), best.x.map(Math.abs));
  return worstLoss(directions, cone, best.x) < -MIN_GAIN * size;
}

/** Solves a continuous problem, on a fast path where that proves its answer. */
export async function solveCone(problem: Problem, cone: Cone, budget: Budget): Promise<Outcome<ConeFound>> {
  const point = allowsRevision(budget, 2) ? solveByProjectedNewton(problem, cone, budget.deadline) : null;
  const first = point && (await checked(problem, cone, point, budget));
  if (first === null)
    return solveFastCone(problem, cone, budget.deadline) ?? solveConeProgram(problem, cone, budget);
  const loss = worstLoss(problem, cone, first.x);
  if (isWithinGap(loss, first.dualBound, 0) || secondsLeft(budget) <= 0) return first;
  const second =
    solveFastCone(problem, cone, budget.deadline) ?? (await solveConeProgram(problem, cone, budget));
  if (second.status !== 'found') return second.status === 'unbounded' ? second : first;
  const dualBound = Math.max(first.dualBound, second.dualBound);
  return { ...(worstLoss(problem, cone, second.x) <= loss ? second : first), dualBound };
}

/** The LP at one point of the ellipsoid. Its loss is nowhere above the robust one, so its dual bound holds for that too. */
function programAt(problem: Problem, { centre, risk }: Cone, direction: Float64Array): LinearProgram {
  return nominalProgram(problem, added(centre, deviationAt(risk, direction), problem.sign));
}

/** Verifies a solver's point, and computes the dual bound that its prices prove. */
async function checked(
  problem: Problem,
  cone: Cone,
  point: RiskPoint,
  budget: Budget,
): Promise<ConeFound | null> {
  const direction = scaled(point.direction, 1 / Math.max(1, norm(point.direction)));
  const worst = programAt(problem, cone, direction);
  let dualBound = dualBoundOf(worst, point.x, point.rowPrices, costSizesOf(problem, cone));
  // An interior point's prices are inexact, and a vertex's may prove more.
  if (!isWithinGap(worstLoss(problem, cone, point.x.subarray(0, problem.variableCount)), dualBound, 0)) {
    const vertex = await solveLp(worst, budget);
    if (vertex.status === 'found') dualBound = Math.max(dualBound, vertex.dualBound);
  }
  // At the cone's tip the best y is zero. Clarabel returns noise around zero, which would look like a small risk.
  if (norm(direction) < 0.999 || point.risk < 1e-6) {
    const x = await risklessPoint(problem, cone.centre, budget);
    if (x !== null && isWithinGap(worstLoss(problem, cone, x), dualBound, 0))
      return { status: 'found', x, dualBound, direction };
  }
  const x = await refined(worst, point.x, INTERIOR_PRECISION, budget);
  return x && { status: 'found', x, dualBound, direction };
}

/** Solves a continuous problem as a cone program on Clarabel. Its verdicts of infeasible and unbounded are not checked. */
export async function solveConeProgram(
  problem: Problem,
  cone: Cone,
  budget: Budget,
): Promise<Outcome<ConeFound>> {
  const near = withoutLimitsBeyond(problem, FAR_LIMIT);
  if (near !== problem) {
    const outcome = await solveConeProgram(near, cone, budget);
    if (outcome.status === 'found' && isFeasible(problem, outcome.x)) return outcome;
  }
  // Clarabel reads the clock only between steps, and a solve that overruns is killed with whatever it had found. A
  // repeatable solve must not move on because of the clock, so it takes that risk.
  const overrun = budget.repeatable || !cone.risk.covariance ? 0 : DENSE_OVERRUN * problem.costCount ** 3;
  const early = { ...budget, deadline: budget.deadline - 1000 * Math.max(0, overrun - 1) };
  if (secondsLeft(early) <= 0) return { status: 'timeout' };
  const program = coneProgram(problem, cone);
  for (const tolerance of TOLERANCES) {
    const outcome = await solveOnClarabel(program, early, tolerance);
    if (outcome.status === 'failed') continue;
    if (outcome.status !== 'found') return outcome;
    const found = await checked(problem, cone, outcome, budget);
    if (found !== null) return found;
  }
  return gaveUp(early);
}
