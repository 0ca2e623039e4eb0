import { ball, worstObjective } from '../problem/uncertainty.js';
import { seededRandom } from '../random.js';
import { added, norm, quantile } from '../vector.js';
import { NEARBY_ERRORS_WIDTH, weightedMean } from './kernel/neighbours.js';
import type { KernelMethod, Neighbours } from './types.js';

const BOOTSTRAP_DRAWS = 200;

/**
 * The α-quantile of the weighted mean's error, by the wild bootstrap: each draw flips the rows' deviations from
 * the mean at random. The seed is fixed, so that a context always gets the same radius.
 */
function bootstrapRadius({ residuals, weights }: Neighbours, mean: Float64Array, coverage: number): number {
  const random = seededRandom(0);
  const costCount = mean.length;
  const terms = residuals.values.map(
    (value, cell) => weights[Math.floor(cell / costCount)] * (value - mean[cell % costCount]),
  );
  const errors = new Float64Array(BOOTSTRAP_DRAWS).map(() => {
    const error = new Float64Array(costCount);
    for (let row = 0; row < weights.length; row++) {
      const sign = random() < 0.5 ? -1 : 1;
      for (let cost = 0; cost < costCount; cost++) error[cost] += sign * terms[row * costCount + cost];
    }
    return norm(error);
  });
  return quantile(errors, coverage);
}

/** Algorithm 4: the worst expected objective, over means within ε of the prediction plus its local bias. */
export const dro: KernelMethod = {
  family: 'kernel',
  options: ['kernel', 'radius'],
  needsProblem: false,
  usesCovariance: false,
  setShape: null,
  widthMeaning: NEARBY_ERRORS_WIDTH,
  estimates: () => 'the worst that a decision could do on average',
  boundKind: 'mean',
  tunedOn: ['mean'],

  calibrate(fit, prediction, neighbours, coverage) {
    const mean = weightedMean(neighbours);
    const uncertainty = ball(
      added(prediction, mean),
      fit.radius ?? bootstrapRadius(neighbours, mean, coverage),
    );
    return {
      uncertainty,
      boundFor: (problem, x) => ({ bound: worstObjective(problem, uncertainty, x).objective }),
    };
  },
};
