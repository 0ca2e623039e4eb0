import { applyFactor, applyFactorTransposed, type Covariance, diagonalOf } from '../covariance.js';
import { columnOf, rowOf, type Table } from '../table.js';
import { copyOf, dot, multiplied, norm, range, scaled, typicalSize } from '../vector.js';
import { exposureOf, objectiveOf, type Problem } from './problem.js';

export interface BoxRisk {
  kind: 'box';
  halfWidths: Float64Array;
}

/** The deviations scales ∘ Lw with ‖w‖₂ ≤ 1, where LL' is the covariance. A null covariance is the identity. */
export interface EllipsoidRisk {
  kind: 'ellipsoid';
  scales: Float64Array;
  covariance: Covariance | null;
}

/** The mean of the worst 1 − coverage of these weighted deviations. */
export interface TailRisk {
  kind: 'tail';
  deviations: Table;
  weights: Float64Array;
  coverage: number;
}

export type Risk = BoxRisk | EllipsoidRisk | TailRisk;

/** The costs that a decision must stand: the centre plus any deviation that the risk allows. */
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

/** L'(scales ∘ y), whose length is the risk of y. */
export function loadingsOf({ scales, covariance }: EllipsoidRisk, exposure: Float64Array): Float64Array {
  const weighted = multiplied(scales, exposure);
  return covariance === null ? weighted : applyFactorTransposed(covariance.factor, weighted);
}

/** scales ∘ Lw: the point of the ellipsoid for a w in the unit ball. */
export function deviationAt({ scales, covariance }: EllipsoidRisk, direction: Float64Array): Float64Array {
  return multiplied(scales, covariance === null ? direction : applyFactor(covariance.factor, direction));
}

/** The tail's mean deviation, and the loss at which the tail begins: the value at risk. */
export function tailOf(
  { deviations, weights, coverage }: TailRisk,
  exposure: Float64Array,
): { deviation: Float64Array; threshold: number } {
  const losses = weights.map((_, row) => dot(rowOf(deviations, row), exposure));
  const deviation = new Float64Array(exposure.length);
  let threshold = 0;
  let left = 1 - coverage;
  for (const row of range(weights.length).sort((a, b) => losses[b] - losses[a])) {
    threshold = losses[row];
    const share = Math.max(0, Math.min(weights[row], left)) / (1 - coverage);
    rowOf(deviations, row).forEach((value, i) => (deviation[i] += share * value));
    left -= weights[row];
    // A tail that ends exactly on a row has its threshold at the next one.
    if (left < -1e-12) break;
  }
  return { deviation, threshold };
}

/** The allowed deviation d that makes d'y largest. */
export function worstDeviation(risk: Risk, exposure: Float64Array): Float64Array {
  if (risk.kind === 'tail') return tailOf(risk, exposure).deviation;
  if (risk.kind === 'box') {
    const deviation = copyOf(risk.halfWidths);
    for (let i = 0; i < deviation.length; i++) if (exposure[i] < 0) deviation[i] = -deviation[i];
    return deviation;
  }
  const loadings = loadingsOf(risk, exposure);
  const length = norm(loadings);
  if (length === 0) return loadings;
  for (let i = 0; i < loadings.length; i++) loadings[i] /= length;
  return deviationAt(risk, loadings);
}

/** How far each cost may stray from the centre, roughly. */
export function riskSizes(risk: Risk): Float64Array {
  if (risk.kind === 'box') return risk.halfWidths;
  if (risk.kind === 'tail')
    return new Float64Array(risk.deviations.columnCount).map(
      (_, cost) => typicalSize(columnOf(risk.deviations, cost)) ?? 0,
    );
  if (risk.covariance === null) return risk.scales;
  const sizes = diagonalOf(risk.covariance.matrix);
  for (let i = 0; i < sizes.length; i++) sizes[i] = risk.scales[i] * Math.sqrt(sizes[i]);
  return sizes;
}

/** The risk of the costs, each multiplied by its factor. */
export function scaledRisk(risk: Risk, factors: Float64Array): Risk {
  if (risk.kind === 'box') return { ...risk, halfWidths: multiplied(risk.halfWidths, factors) };
  if (risk.kind === 'ellipsoid') return { ...risk, scales: multiplied(risk.scales, factors) };
  const values = risk.deviations.values.map((value, i) => value * factors[i % factors.length]);
  return { ...risk, deviations: { ...risk.deviations, values } };
}

/** The exposure with the sign that makes a higher cost a greater loss. */
export function lossExposure(problem: Problem, x: Float64Array): Float64Array {
  const exposure = exposureOf(problem, x);
  return problem.sign === 1 ? exposure : scaled(exposure, -1);
}

/** The worst objective of x over the set, and the deviation that gives it. */
export function worstObjective(
  problem: Problem,
  { centre, risk }: Uncertainty,
  x: Float64Array,
): { objective: number; deviation: Float64Array } {
  const exposure = lossExposure(problem, x);
  const deviation = worstDeviation(risk, exposure);
  return { objective: objectiveOf(problem, centre, x) + problem.sign * dot(deviation, exposure), deviation };
}
