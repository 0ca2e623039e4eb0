import { mean, quantile } from '../../src/core/vector.js';
import type { Api, Rows } from '../experiment/api.js';
import { type Samples, sliced } from '../experiment/samples.js';
import { neighbourCosts } from './baselines.js';
import { kMeans } from './k-means.js';
import type { Predictor } from './predictors/standard.js';
import { PAPERS_SPLIT } from './trial.js';

// The ways of solving min cx over −1 ≤ x ≤ 1. With one cost, every set is an interval.

export const LINE_LEVEL = 0.8;
const CLUSTERS = 10;

export interface Band {
  lower: number;
  upper: number;
  x: number;
}

export type LineMethod = (contexts: Rows) => Promise<Band[]> | Band[];

/** The robust x acts only where the interval settles the sign of c. */
function bandOf(lower: number, upper: number): Band {
  return { lower, upper, x: Number(upper < 0) - Number(lower > 0) };
}

function aroundMean(costs: Rows): Band {
  const centre = mean(costs.flat());
  const radius = quantile(
    costs.map(([cost]) => Math.abs(cost - centre)),
    LINE_LEVEL,
  );
  return bandOf(centre - radius, centre + radius);
}

export const LINE_BASELINES: Record<string, (samples: Samples) => LineMethod> = {
  'Context-free': ({ costs }) => {
    const band = aroundMean(costs);
    return (contexts) => contexts.map(() => band);
  },
  kNN: (samples) => (contexts) =>
    contexts.map((context) => {
      const costs = neighbourCosts(samples, context).flat();
      return bandOf(Math.min(...costs), Math.max(...costs));
    }),
  'K-means': ({ z, costs }) => {
    const clusterOf = kMeans(z, CLUSTERS);
    const clusters = z.map(clusterOf);
    return (contexts) =>
      contexts
        .map(clusterOf)
        .map((cluster) => aroundMean(costs.filter((_, row) => clusters[row] === cluster)));
  },
};

/** The first 60% of the rows train the predictor. */
export function trainingPart(samples: Samples): Samples {
  return sliced(samples, 0, 0.6 * samples.z.length);
}

/** The service's box, calibrated on the rows that did not train the predictor. */
export function servedBox(api: Api, samples: Samples, predict: Predictor, scale: string): LineMethod {
  return async (contexts) => {
    const validation = sliced(samples, trainingPart(samples).z.length);
    const { id } = await api.calibrate({
      ...validation,
      predictions: validation.z.map(predict),
      coverage: LINE_LEVEL,
      scale: { kind: scale },
      split: PAPERS_SPLIT,
    });
    const cases = contexts.map((z) => ({ z, prediction: predict(z) }));
    const decisions = await api.solveAll({ calibration: id, lower: -1, upper: 1 }, cases);
    return (await api.sets(id, cases)).map(({ lower = [], upper = [] }, row) => ({
      lower: lower[0],
      upper: upper[0],
      x: decisions[row].x[0],
    }));
  };
}
