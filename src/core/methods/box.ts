import type { Uncertainty } from '../problem/uncertainty.js';
import { divided, maxAbs, mean, scaled, subtract } from '../vector.js';
import { absoluteErrors } from './error-sizes.js';
import type { ConformalMethod } from './types.js';
import { atWorstCase } from './worst-case.js';

function scoreOf(residual: Float64Array, scales: Float64Array): number {
  return maxAbs(divided(residual, scales));
}

/** Algorithm 1: the score is maxᵢ |rᵢ|/ĥᵢ, so the set is f ± ηĥ. */
export const box: ConformalMethod = {
  family: 'conformal',
  options: ['scale', 'confidence', 'groups', 'adaptive'],
  needsProblem: false,
  usesCovariance: false,
  setShape: 'box',
  serves: ['uncertainRows'],
  widthMeaning: 'How far the box reaches either side of the prediction, averaged over costs and rows',
  certificateKind: 'set',
  targets: absoluteErrors,

  measure(_input, _shape, { scales, residual }) {
    const logSize = mean(scales.map(Math.log));
    return {
      score: scoreOf(residual, scales),
      spread: mean(scales),
      lossAt: (eta) => Math.log(eta) + logSize,
    };
  },

  calibrate(_shape, { centre, scales }, eta) {
    const uncertainty: Uncertainty = { centre, risk: { kind: 'box', halfWidths: scaled(scales, eta) } };
    return {
      uncertainty,
      set: { shape: 'box', centre, scales, covariance: null, eta },
      boundFor: atWorstCase(uncertainty),
      score: (costs) => scoreOf(subtract(costs, centre), scales),
    };
  },
};
