import { dot, scaled } from '../vector.js';
import { exposureOf, objectiveOf, type Problem } from './problem.js';
import type { LinearProgram } from './program.js';
import { box, type BoxRisk } from './risks/box.js';
import { type Cone, ellipsoid, type EllipsoidRisk } from './risks/ellipsoid.js';
import type { RiskKind } from './risks/kind.js';
import { tail, type TailRisk } from './risks/tail.js';

export type Risk = BoxRisk | EllipsoidRisk | TailRisk;

const KINDS = { box, ellipsoid, tail };

/** The operations on this kind of risk. No other code looks at `risk.kind`. */
export function kindOf(risk: Risk): RiskKind<Risk, LinearProgram | Cone> {
  return KINDS[risk.kind];
}

/** The costs that a decision must withstand: the centre plus any deviation that the risk allows. */
export interface Uncertainty<Kind extends Risk = Risk> {
  centre: Float64Array;
  risk: Kind;
}

export function certain(centre: Float64Array): Uncertainty<BoxRisk> {
  return { centre, risk: { kind: 'box', halfWidths: new Float64Array(centre.length) } };
}

export function ball(centre: Float64Array, radius: number): Uncertainty<EllipsoidRisk> {
  const scales = new Float64Array(centre.length).fill(radius);
  return { centre, risk: { kind: 'ellipsoid', scales, covariance: null } };
}

/** The work that the risk adds to a solve, in the units of `entryCountOf`. */
export function riskEntries({ risk }: Uncertainty): number {
  return kindOf(risk).entries(risk);
}

/** What the risk adds to the program, to be checked against the `nonzeros` limit. */
export function riskNonzeros({ risk }: Uncertainty): number {
  return kindOf(risk).nonzeros(risk);
}

/** The exposure with the sign that makes a higher cost a greater loss. */
export function lossExposure(problem: Problem, x: Float64Array): Float64Array {
  const exposure = exposureOf(problem, x);
  return problem.sign === 1 ? exposure : scaled(exposure, -1);
}

/** The worst objective of x, with the sign that makes lower better. */
export function worstLoss(problem: Problem, uncertainty: Uncertainty, x: Float64Array): number {
  return problem.sign * worstObjective(problem, uncertainty, x).objective;
}

/** The worst objective of x over the set, and the deviation that gives it. */
export function worstObjective(
  problem: Problem,
  { centre, risk }: Uncertainty,
  x: Float64Array,
): { objective: number; deviation: Float64Array } {
  const exposure = lossExposure(problem, x);
  const deviation = kindOf(risk).worstDeviation(risk, exposure);
  return { objective: objectiveOf(problem, centre, x) + problem.sign * dot(deviation, exposure), deviation };
}
