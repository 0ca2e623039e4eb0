import { areTied, roundingOf } from '../conformal/ties.js';
import { ball } from '../problem/uncertainty.js';
import { maxAbs, norm, subtract } from '../vector.js';
import { errorLengths } from './error-sizes.js';
import { weightedQuantile } from './kernel/weights.js';
import type { KernelMethod } from './types.js';
import { atWorstCase } from './worst-case.js';

/** Algorithm 3: the smallest ball around the prediction that holds weight α of the nearby residuals. */
export const local: KernelMethod = {
  family: 'kernel',
  options: ['kernel'],
  needsProblem: false,
  usesCovariance: false,
  setShape: 'ellipsoid',
  widthMeaning: 'The radius of the ball around the prediction, averaged over rows',
  estimates: (level) => `the worst that a decision could do if the error is among the smallest ${level}`,
  boundKind: 'quantile',
  tunedOn: ['size'],

  calibrate(_fit, centre, { residuals, weights }, coverage) {
    const lengths = errorLengths(residuals).values;
    const radius = weightedQuantile(lengths, weights, coverage);
    const isTied = lengths.filter((length) => areTied(radius, length)).length > 1;
    const eta = isTied ? radius + roundingOf(radius, maxAbs(centre)) : radius;
    const uncertainty = ball(centre, eta);
    const scales = new Float64Array(centre.length).fill(1);
    return {
      uncertainty,
      eta,
      set: { shape: 'ellipsoid', centre, scales, covariance: null, eta },
      boundFor: atWorstCase(uncertainty),
      score: (costs) => norm(subtract(costs, centre)),
    };
  },
};
