import { squaredDistance } from '../../src/core/vector.js';
import type { Api, Fields, Rows } from '../experiment/api.js';
import type { Samples } from '../experiment/samples.js';
import { type Ellipsoid, enclosingEllipsoid, gaussianOf } from './enclosing-ellipsoid.js';

/** A calibration, and the cases to ask it about. */
export interface Asked {
  calibration: string;
  cases: Fields[];
}

/**
 * Hands the service an ellipsoid to solve against, with the radius that holds `share` of the points. They are the
 * points that shaped it, as in the paper's baselines, so the certificate that comes back means nothing.
 */
async function ask(api: Api, { centre, covariance }: Ellipsoid, points: Rows, share: number): Promise<Asked> {
  const rank = Math.ceil(share * points.length - 1e-9);
  const { id } = await api.calibrate({
    method: 'ellipsoid',
    coverage: (rank - 0.5) / (points.length + 1),
    scale: { kind: 'fixed', value: 1 },
    covariance,
    residuals: points.map((point) => point.map((cost, i) => cost - centre[i])),
  });
  return { calibration: id, cases: [{ prediction: centre }] };
}

/** One Gaussian ellipsoid for every context. */
export function contextFree(api: Api, { costs }: Samples, level: number): Promise<Asked> {
  return ask(api, gaussianOf(costs), costs, level);
}

/** The costs of the max(√rows, 2 × costs) nearest rows, which is the paper's k. */
export function neighbourCosts({ z, costs }: Samples, context: number[]): Rows {
  return z
    .map((row, index) => ({ index, distance: squaredDistance(row, context) }))
    .sort((one, other) => one.distance - other.distance)
    .slice(0, Math.max(Math.round(Math.sqrt(z.length)), 2 * costs[0].length))
    .map(({ index }) => costs[index]);
}

/** For each context, the least ellipsoid around its neighbours' costs. It has no level. */
export async function nearestNeighbours(api: Api, samples: Samples, contexts: Rows): Promise<Asked[]> {
  const asked = [];
  for (const context of contexts) {
    const points = neighbourCosts(samples, context);
    asked.push(await ask(api, enclosingEllipsoid(points), points, 1));
  }
  return asked;
}
