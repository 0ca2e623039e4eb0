import { ball } from '../problem/uncertainty.js';
import { added, norm } from '../vector.js';
import { errorLengths } from './ellipsoid.js';
import { weightedQuantile } from './kernel/weights.js';
import type { KernelMethod } from './types.js';
import { atWorstCase } from './worst-case.js';

/** Algorithm 3: the smallest ball around the prediction that holds weight α of the nearby residuals. */
export const local: KernelMethod = {
  boundKind: 'quantile',
  tunedOn: ['size'],

  outlook(_fit, centre, { residuals, weights }, coverage) {
    const eta = weightedQuantile(errorLengths(residuals).values, weights, coverage);
    const uncertainty = ball(centre, eta);
    const scales = new Float64Array(centre.length).fill(1);
    return {
      uncertainty,
      eta,
      set: { shape: 'ellipsoid', centre, scales, covariance: null, eta },
      price: atWorstCase(uncertainty),
      score: (costs) => norm(added(costs, centre, -1)),
    };
  },
};
