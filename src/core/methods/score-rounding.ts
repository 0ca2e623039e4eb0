import { isCoarse, isSinglePrecision, roundingOf, SINGLE_ROUNDING } from '../conformal/ties.js';
import { type Covariance, variancesOf, whiten } from '../covariance.js';
import { scalesAt } from '../scales/scale.js';
import { dot, maxAbs, norm } from '../vector.js';
import { extentsOf } from './error-sizes.js';
import type { Case, ConformalFit } from './types.js';

/** A cost's extent is taken to be at least this share of the widest one's. */
const NEGLIGIBLE = 1e-3;

const coarseFits = new WeakMap<ConformalFit, boolean>();
const unitScores = new WeakMap<Covariance, Float64Array>();

export function hasCoarseScores(fit: ConformalFit): boolean {
  let coarse = coarseFits.get(fit);
  if (coarse === undefined) coarseFits.set(fit, (coarse = fit.groups.some(({ scores }) => isCoarse(scores))));
  return coarse;
}

/** The Mahalanobis length of a unit error in each cost. */
function unitScoresOf(covariance: Covariance): Float64Array {
  let lengths = unitScores.get(covariance);
  if (lengths === undefined) {
    const none = variancesOf(covariance).fill(0);
    lengths = none.map((_, cost) => norm(whiten(covariance, none.with(cost, 1))));
    unitScores.set(covariance, lengths);
  }
  return lengths;
}

/** How far a score may move because the calibration's residuals came from predictions that were rounded otherwise. */
export function predictionRoundingAt({ shape, residualRounding }: ConformalFit, instance: Case): number {
  const { prediction } = instance;
  // Where the calibration does not say how its residuals were rounded, the prediction's own digits decide.
  if (residualRounding ? maxAbs(residualRounding) === 0 : !isSinglePrecision(prediction)) return 0;
  const scales = scalesAt(shape.scale, instance, prediction.length);
  const extents = extentsOf(scales, shape.covariance);
  const negligible = NEGLIGIBLE * maxAbs(extents);
  const relative = prediction.map((value, cost) => {
    const ofModel = SINGLE_ROUNDING * Math.abs(value);
    // A cost that is never mispredicted has next to no scale, and would widen the set for all the others.
    if (extents[cost] < Math.min(negligible, 100 * ofModel)) return 0;
    return (residualRounding?.[cost] ?? ofModel) / scales[cost];
  });
  // By Cauchy and Schwarz, what limits the ellipsoid's score limits that of every decision too.
  return shape.covariance === null ? maxAbs(relative) : dot(relative, unitScoresOf(shape.covariance));
}

/** How far the service's own arithmetic may move this score of this case. */
export function arithmeticRoundingAt({ shape }: ConformalFit, instance: Case, score: number): number {
  const { prediction } = instance;
  const extents = extentsOf(scalesAt(shape.scale, instance, prediction.length), shape.covariance);
  return roundingOf(score, maxAbs(prediction) / maxAbs(extents));
}

/** How near a calibration score this one must be to tie with it. */
export function roundingAt(fit: ConformalFit, instance: Case, score: number): number {
  const ofPrediction = hasCoarseScores(fit) ? predictionRoundingAt(fit, instance) : 0;
  return ofPrediction + arithmeticRoundingAt(fit, instance, score);
}
