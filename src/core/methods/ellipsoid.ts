import { type Covariance, pivotsOf, whiten } from '../covariance.js';
import type { Uncertainty } from '../problem/uncertainty.js';
import { divided, mean, multiplied, norm, scaled, subtract } from '../vector.js';
import { errorLengths, extentsOf } from './error-sizes.js';
import type { ConformalMethod } from './types.js';
import { atWorstCase } from './worst-case.js';

function scoreOf(residual: Float64Array, scales: Float64Array, covariance: Covariance | null): number {
  const relative = divided(residual, scales);
  return norm(covariance === null ? relative : whiten(covariance, relative));
}

/** Algorithm 2: the score is √(r'Σ̂⁻¹r)/ĝ, so the set is the ellipsoid of Σ̂ with radius ηĝ. */
export const ellipsoid: ConformalMethod = {
  family: 'conformal',
  options: ['scale', 'confidence', 'groups', 'covariance', 'adaptive'],
  needsProblem: false,
  usesCovariance: true,
  setShape: 'ellipsoid',
  serves: ['uncertainRows'],
  widthMeaning: 'How far the ellipsoid reaches either side of the prediction, averaged over costs and rows',
  certificateKind: 'set',
  targets: errorLengths,

  measure(_input, { covariance }, { scales, residual }) {
    // The volume is the product of the semi-axes, which the factor's diagonal gives.
    const axes = covariance === null ? scales : multiplied(scales, pivotsOf(covariance));
    const logSize = mean(axes.map(Math.log));
    return {
      score: scoreOf(residual, scales, covariance),
      spread: mean(extentsOf(scales, covariance)),
      lossAt: (eta) => Math.log(eta) + logSize,
    };
  },

  calibrate({ covariance }, { centre, scales }, eta) {
    const uncertainty: Uncertainty = {
      centre,
      risk: { kind: 'ellipsoid', scales: scaled(scales, eta), covariance },
    };
    return {
      uncertainty,
      set: { shape: 'ellipsoid', centre, scales, covariance, eta },
      boundFor: atWorstCase(uncertainty),
      score: (costs) => scoreOf(subtract(costs, centre), scales, covariance),
    };
  },
};
