import { objectiveOf } from '../problem/problem.js';
import { tailOf, type TailRisk } from '../problem/risks/tail.js';
import { lossExposure } from '../problem/uncertainty.js';
import { dot } from '../vector.js';
import { NEARBY_ERRORS_WIDTH } from './kernel/neighbours.js';
import type { KernelMethod } from './types.js';

/** Appendix B.1: the mean of the worst 1 − α of the objective, over the nearby residuals. */
export const cvar: KernelMethod = {
  family: 'kernel',
  options: ['kernel'],
  needsProblem: false,
  usesCovariance: false,
  setShape: null,
  widthMeaning: NEARBY_ERRORS_WIDTH,
  estimates: (level) => `a decision's mean result beyond its ${level} quantile`,
  boundKind: 'cvar',
  tunedOn: ['size', 'mean'],

  calibrate(_fit, centre, { residuals, weights }, coverage) {
    const risk: TailRisk = { kind: 'tail', deviations: residuals, weights, coverage };
    return {
      uncertainty: { centre, risk },
      boundFor(problem, x) {
        const exposure = lossExposure(problem, x);
        const { deviation, threshold } = tailOf(risk, exposure);
        const predicted = objectiveOf(problem, centre, x);
        return {
          bound: predicted + problem.sign * dot(deviation, exposure),
          valueAtRisk: predicted + problem.sign * threshold,
        };
      },
    };
  },
};
