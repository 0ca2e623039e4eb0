// How x is chosen with a margin on each uncertain row, and the least margin that real costs would have needed.
import { SINGLE_ROUNDING } from '../conformal/ties.js';
import { type Covariance, whiten } from '../covariance.js';
import { exposureOf, objectiveOf, type Problem } from '../problem/problem.js';
import { type EllipsoidRisk, loadingsOf, worstDeviationOn } from '../problem/risks/ellipsoid.js';
import type { UncertainRow } from '../problem/row-maps.js';
import {
  hasUncertainObjective,
  ownValues,
  rowExposureOf,
  uncertainSidesOf,
} from '../problem/uncertain-rows.js';
import { certain } from '../problem/uncertainty.js';
import { absolute, countWhile, divided, dot, mean, norm, scaled, subtract } from '../vector.js';
import { decideBy } from './decide.js';
import { extentsOf } from './error-sizes.js';
import { realisedOf, UnsolvedCase } from './realised.js';
import type { CaseSolver, Decision, Forecast, Obstacle, Policy, Scoring } from './types.js';

/** A limit this near a short decimal, relative to its terms, is that decimal but for rounding. */
const LIMIT_ROUNDING = 1e-12;
const NO_X = new Float64Array();

/** A case's centre, and the risk under which a margin of 1 is one σ. */
export interface UnitUncertainty {
  centre: Float64Array;
  risk: EllipsoidRisk;
}

/** A cost that D₁ never showed mispredicted has next to no scale, so the prediction's own rounding is its floor. */
export function unitUncertaintyOf(
  { certainCosts }: Policy,
  covariance: Covariance | null,
  { centre, scales }: Forecast,
): UnitUncertainty {
  const floored = scales.slice();
  const extents = extentsOf(scales, covariance);
  for (const cost of certainCosts)
    if (extents[cost] > 0)
      floored[cost] *= Math.max(1, (SINGLE_ROUNDING * Math.abs(centre[cost])) / extents[cost]);
  return { centre, risk: { kind: 'ellipsoid', scales: floored, covariance } };
}

/** Whether the outcome of each row is the same for every x, so that a case has a score without a solve. */
export function hasOnlyUncertainLimits(problem: Problem): boolean {
  const sides = uncertainSidesOf(problem);
  return (
    sides.length > 0 &&
    !hasUncertainObjective(problem) &&
    sides.every(({ uncertain }) => uncertain.coefficients.values.length === 0)
  );
}

/** σᵢ(x). A row with no uncertain coefficient needs no x. */
export function rowSpreadOf(risk: EllipsoidRisk, uncertain: UncertainRow, x: Float64Array = NO_X): number {
  const exposure = rowExposureOf(uncertain, x);
  return dot(exposure, worstDeviationOn(risk, uncertain.costs, exposure));
}

export function objectiveSpreadOf(risk: EllipsoidRisk, problem: Problem, x: Float64Array): number {
  return hasUncertainObjective(problem) ? norm(loadingsOf(risk, exposureOf(problem, x))) : 0;
}

/** The σ of each uncertain row, and of the objective, where x leaves it any. */
export function spreadsOf(risk: EllipsoidRisk, problem: Problem, x: Float64Array = NO_X): number[] {
  const ofRows = (problem.uncertainRows ?? []).map((uncertain) => rowSpreadOf(risk, uncertain, x));
  return [...ofRows, objectiveSpreadOf(risk, problem, x)].filter((spread) => spread > 0);
}

/** The largest error toward violation of any uncertain limit, over its σ. */
export function limitScoreOf(
  { centre, risk }: UnitUncertainty,
  problem: Problem,
  costs: Float64Array,
): number {
  const residual = subtract(costs, centre);
  return uncertainSidesOf(problem).reduce((largest, { uncertain, side }) => {
    const error = -side * dot(uncertain.rightSide, ownValues(uncertain, residual));
    return Math.max(largest, error / rowSpreadOf(risk, uncertain));
  }, -Infinity);
}

/** Moves each uncertain limit inward by η times its σ. Unlike a cone's radius, η may be negative. */
export function decideWithLimits(
  { centre, risk }: UnitUncertainty,
  eta: number,
  problem: Problem,
  solve: CaseSolver,
): Promise<Decision> {
  const [rowLower, rowUpper] = [problem.rowLower.slice(), problem.rowUpper.slice()];
  for (const { uncertain, side } of uncertainSidesOf(problem)) {
    const limits = side === 1 ? rowUpper : rowLower;
    const own = ownValues(uncertain, centre);
    const margin = eta * rowSpreadOf(risk, uncertain);
    const predicted = dot(uncertain.rightSide, own);
    const limit = limits[uncertain.row] + predicted - side * margin;
    // Otherwise a demand of 105.00000000001 would be met with 106 whole units.
    const short = Number(limit.toPrecision(9));
    const size = dot(absolute(uncertain.rightSide), absolute(own)) + Math.abs(margin);
    limits[uncertain.row] = (Math.abs(short - limit) <= LIMIT_ROUNDING * size ? short : limit) - predicted;
  }
  const boundFor = (_: Problem, x: Float64Array): { bound: number } => ({
    bound: objectiveOf(problem, centre, x),
  });
  return decideBy({ uncertainty: certain(centre), boundFor }, { ...problem, rowLower, rowUpper }, solve);
}

/** x(λ) keeps each row with a margin of λσᵢ(x) and minimises its bound, which has λσ(x): an ellipsoid's counterpart. */
export function decideWithMargin(
  { centre, risk }: UnitUncertainty,
  margin: number,
  problem: Problem,
  solve: CaseSolver,
): Promise<Decision> {
  const uncertainty = { centre, risk: { ...risk, scales: scaled(risk.scales, margin) } };
  const boundFor = (_: Problem, x: Float64Array): { bound: number } => ({
    bound: objectiveOf(problem, centre, x) + problem.sign * margin * objectiveSpreadOf(risk, problem, x),
  });
  return decideBy({ uncertainty, boundFor }, problem, solve);
}

/**
 * The least of the ascending `margins` at which the promise holds, and holds at every larger one. A margin with no x
 * is judged by the x before it. So whatever η is, a score of at most η means that x(η) keeps the promise.
 */
export async function gridScoreOf(
  unit: UnitUncertainty,
  margins: Float64Array,
  problem: Problem,
  costs: Float64Array,
  solve: CaseSolver,
): Promise<Scoring> {
  const { centre, risk } = unit;
  const relative = divided(subtract(costs, centre), risk.scales);
  const distance = norm(risk.covariance ? whiten(risk.covariance, relative) : relative);
  // From this margin up the costs lie in the ellipsoid that x is guarded against, so those need no solve.
  let highest = Math.min(
    margins.length - 1,
    countWhile(margins, (margin) => margin < distance),
  );
  let first = await decideWithMargin(unit, margins[highest], problem, solve);
  // Only the risk may bound the problem, and a case that was predicted well must still get a score.
  while (first.status === 'unbounded' && highest < margins.length - 1)
    first = await decideWithMargin(unit, margins[++highest], problem, solve);
  let spread: number | null = null;
  let obstacle: Obstacle | undefined;
  for (let step = highest; step >= 0; step--) {
    const decision = step === highest ? first : await decideWithMargin(unit, margins[step], problem, solve);
    if (decision.status === 'infeasible' || decision.status === 'failed') {
      obstacle = decision.attempt;
      continue;
    }
    if (decision.status === 'unbounded' && spread !== null) return { score: margins[step + 1], spread };
    if (decision.status !== 'optimal') throw new UnsolvedCase(decision.status);
    const realised = await realisedOf({ problem, ...decision }, costs, solve);
    if (!realised.held) {
      return spread === null
        ? { score: Infinity, spread: 0, obstacle: realised.obstacle }
        : { score: margins[step + 1], spread };
    }
    spread = mean(spreadsOf(risk, problem, decision.x)) || 0;
  }
  return spread === null ? { score: Infinity, spread: 0, obstacle } : { score: margins[0], spread };
}
