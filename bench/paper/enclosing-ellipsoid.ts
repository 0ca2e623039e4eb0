import { inverse, Matrix } from 'ml-matrix';
import type { Rows } from '../experiment/api.js';
import { momentsOf, standardised } from './predictors/standard.js';

export interface Ellipsoid {
  centre: number[];
  covariance: Rows;
}

const TOLERANCE = 1e-3;
/** Added to variances, relative to them: two costs with one row of Θ can be all but collinear. */
const JITTER = 1e-9;

/** The weighted mean and covariance of the points. */
export function gaussianOf(points: Rows, weights = points.map(() => 1 / points.length)): Ellipsoid {
  const centre = Matrix.rowVector(weights).mmul(new Matrix(points)).to1DArray();
  const spread = new Matrix(points).subRowVector(centre).mulColumnVector(weights.map(Math.sqrt));
  const covariance = spread.transpose().mmul(spread).to2DArray();
  covariance.forEach((row, i) => (row[i] *= 1 + JITTER));
  return { centre, covariance };
}

/**
 * The centre and shape of the least ellipsoid that holds the points, by Khachiyan's algorithm with Todd and
 * Yıldırım's away steps. Its squared radius is the dimension, to within the tolerance.
 */
export function enclosingEllipsoid(points: Rows): Ellipsoid {
  const moments = momentsOf(points);
  const lifted = new Matrix(points.map((point) => [...standardised(point, moments), 1]));
  const size = lifted.columns;
  const weights = points.map(() => 1 / points.length);
  // Entry (i, j) is qᵢ'(Σ wq q')⁻¹qⱼ for the lifted points q. At the optimum no diagonal entry exceeds `size`.
  const products = lifted
    .mmul(inverse(lifted.transpose().mmul(lifted).div(points.length)))
    .mmul(lifted.transpose())
    .to2DArray();
  for (;;) {
    const reach = products.map((row, i) => row[i]);
    const farthest = reach.indexOf(Math.max(...reach));
    if (!(reach[farthest] > size * (1 + TOLERANCE))) return gaussianOf(points, weights);
    const nearest = reach.indexOf(Math.min(...reach.filter((_, i) => weights[i] > 0)));
    const moved = reach[farthest] - size >= size - reach[nearest] ? farthest : nearest;
    const emptying = -weights[moved] / (1 - weights[moved]);
    const step = Math.max(emptying, (reach[moved] - size) / (size * Math.max(1e-12, reach[moved] - 1)));
    weights.forEach((weight, i) => (weights[i] = (1 - step) * weight));
    weights[moved] = step === emptying ? 0 : weights[moved] + step;
    const pivot = [...products[moved]];
    const factor = step / (1 - step + step * reach[moved]);
    products.forEach((row, i) => {
      for (let j = 0; j < row.length; j++) row[j] = (row[j] - factor * pivot[i] * pivot[j]) / (1 - step);
    });
  }
}
