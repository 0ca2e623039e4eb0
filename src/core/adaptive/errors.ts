/**
 * How the predictor's errors have moved since the fit: their bias, their size and their correlations, as exponentially
 * weighted means. This only makes the bounds tighter and the misses more even. The promise rests on threshold.ts alone.
 *
 * Bias and size are each followed at several half-lives, "never" among them, and blended by how well each has lately
 * forecast the next error. So steady data loses almost nothing, and a change that the fit never saw is still followed.
 */
import { type Covariance, factorised, matrixOf, rootMeanSquares, variancesOf } from '../covariance.js';
import { buildTable, rowOf, type Table } from '../table.js';
import { added, divided, dot, mean, multiplied, norm, scaled, subtract, sum } from '../vector.js';

/** In cases. */
const BIAS_HALF_LIVES = [Infinity, 80, 20, 5];
const SIZE_HALF_LIVES = [Infinity, 40, 10, 3];
const MOMENT_HALF_LIFE = 90;
const LOSS_HALF_LIFE = 120;
/** In multiples of the present size: how large an error may count for the bias and the moments, and for the size. */
const CLIP = 3;
const SIZE_CLIP = 10;
/** The least multiple of its fitted scale that any cost keeps. */
const MIN_MULTIPLIER = 0.01;
/** With more costs the fitted correlations stay, since every recorded decision keeps a copy of the adapted ones. */
const MAX_CORRELATED_COSTS = 100;
/** With this many costs, the recent correlations weigh as much as the fitted ones. */
const EVEN_WEIGHT_COSTS = 60;
const MAX_RECENT_WEIGHT = 0.9;

/** What the fit's own errors were like, over their scales. */
export interface UsualErrors {
  /** Per cost: the root mean square, which is the unit of a standardised error. */
  units: Float64Array;
  /** The mean size of a standardised error. */
  size: number;
}

/** Plain data, and a stored format. Errors are standardised. */
export interface RecentErrors {
  /** One of each per half-life. The losses are discounted negative log-likelihoods. */
  biases: Float64Array[];
  biasLosses: number[];
  sizes: number[];
  sizeLosses: number[];
  /** The second moment of the errors, less the bias and over the size: its diagonal, and the rows below that. */
  variances: Float64Array;
  products: Float64Array | null;
}

/** How recent errors change one case: its centre moves by `shift` times its scales, and those are then multiplied. */
export interface Adaptation {
  shift: Float64Array;
  multipliers: Float64Array;
  covariance: Covariance | null;
}

function rateOf(halfLife: number): number {
  return 1 - 2 ** (-1 / halfLife);
}

function sizeOf(error: Float64Array): number {
  return norm(error) / Math.sqrt(error.length);
}

function clipped(error: Float64Array, limit: number): Float64Array {
  const size = sizeOf(error);
  return size > limit ? scaled(error, limit / size) : error;
}

function weightsOf(losses: number[]): number[] {
  const least = Math.min(...losses);
  const likelihoods = losses.map((loss) => Math.exp(least - loss));
  const total = sum(likelihoods);
  return likelihoods.map((likelihood) => likelihood / total);
}

function blendOf({ biases, biasLosses, sizes, sizeLosses }: RecentErrors): {
  bias: Float64Array;
  size: number;
} {
  const weights = weightsOf(biasLosses);
  return {
    bias: biases.reduce(
      (total, bias, i) => added(total, bias, weights[i]),
      new Float64Array(biases[0].length),
    ),
    size: Math.exp(dot(weightsOf(sizeLosses), sizes.map(Math.log))),
  };
}

/** The correlations below the diagonal, row by row. */
function correlationsOf(covariance: Covariance): Float64Array {
  const matrix = matrixOf(covariance);
  const deviations = variancesOf(covariance).map(Math.sqrt);
  const correlations = new Float64Array((deviations.length * (deviations.length - 1)) / 2);
  for (let i = 0, pair = 0; i < deviations.length; i++)
    for (let j = 0; j < i; j++) correlations[pair++] = rowOf(matrix, i)[j] / deviations[i] / deviations[j];
  return correlations;
}

/** `errors` are residuals over their scales. */
export function usualErrorsOf(errors: Table): UsualErrors {
  const units = rootMeanSquares(errors);
  const sizes = buildTable(errors.rowCount, 1, (row) => [sizeOf(divided(rowOf(errors, row), units))]);
  return { units, size: mean(sizes.values) || 1 };
}

export function startErrors(costCount: number, fitted: Covariance | null): RecentErrors {
  return {
    biases: BIAS_HALF_LIVES.map(() => new Float64Array(costCount)),
    biasLosses: BIAS_HALF_LIVES.map(() => 0),
    sizes: SIZE_HALF_LIVES.map(() => 1),
    sizeLosses: SIZE_HALF_LIVES.map(() => 0),
    variances: new Float64Array(costCount).fill(1),
    products: fitted && costCount <= MAX_CORRELATED_COSTS ? correlationsOf(fitted) : null,
  };
}

/** `relative` is a residual from the fitted centre, over the fitted scales. */
export function followError(recent: RecentErrors, usual: UsualErrors, relative: Float64Array): RecentErrors {
  const error = divided(relative, usual.units);
  if (!Number.isFinite(sizeOf(error))) return recent;
  const { bias, size } = blendOf(recent);
  const surprise = subtract(error, bias);
  const seenSize = Math.min(SIZE_CLIP * size, sizeOf(surprise) / usual.size);
  const tame = clipped(surprise, CLIP * size);
  const seenBias = added(bias, tame);
  const standard = scaled(tame, 1 / size);
  const [memory, rate] = [1 - rateOf(LOSS_HALF_LIFE), rateOf(MOMENT_HALF_LIFE)];
  const products = recent.products && scaled(recent.products, 1 - rate);
  for (let i = 0, pair = 0; products && i < standard.length; i++)
    for (let j = 0; j < i; j++) products[pair++] += rate * standard[i] * standard[j];
  const biasLossOf = (forecast: Float64Array): number =>
    Math.min(CLIP, sizeOf(subtract(seenBias, forecast)) / size) ** 2 / 2;
  // Past the clip the loss grows slowly. It must still grow, or a forecast that is far too small would come out best.
  const sizeLossOf = (forecast: number): number => {
    const ratio = seenSize / forecast;
    return (
      Math.log(forecast / size) + Math.min(SIZE_CLIP, ratio) + 2 * Math.log(Math.max(1, ratio / SIZE_CLIP))
    );
  };
  return {
    biases: recent.biases.map((old, i) => added(old, subtract(seenBias, old), rateOf(BIAS_HALF_LIVES[i]))),
    biasLosses: recent.biasLosses.map((loss, i) => memory * loss + biasLossOf(recent.biases[i])),
    sizes: recent.sizes.map((old, i) =>
      Math.max(MIN_MULTIPLIER, old + rateOf(SIZE_HALF_LIVES[i]) * (seenSize - old)),
    ),
    sizeLosses: recent.sizeLosses.map((loss, i) => memory * loss + sizeLossOf(recent.sizes[i])),
    variances: recent.variances.map((old, i) =>
      Math.max(MIN_MULTIPLIER ** 2, old + rate * (standard[i] ** 2 - old)),
    ),
    products,
  };
}

/** The fitted variances, with the recent correlations shrunk toward the fitted ones. */
function adaptedCovariance({ variances, products }: RecentErrors, fitted: Covariance): Covariance {
  if (products === null) return fitted;
  const size = variances.length;
  const weight = Math.min(MAX_RECENT_WEIGHT, EVEN_WEIGHT_COSTS / (EVEN_WEIGHT_COSTS + size));
  const ratios = variancesOf(fitted).map((variance, i) => Math.sqrt(variance / variances[i]));
  const values = matrixOf(fitted).values.slice();
  for (let i = 0, pair = 0; i < size; i++) {
    for (let j = 0; j < i; j++) {
      const entry = (1 - weight) * values[i * size + j] + weight * products[pair++] * ratios[i] * ratios[j];
      values[i * size + j] = values[j * size + i] = entry;
    }
  }
  return factorised({ ...matrixOf(fitted), values }) ?? fitted;
}

export function adaptationOf(
  recent: RecentErrors,
  usual: UsualErrors,
  fitted: Covariance | null,
): Adaptation {
  const { bias, size } = blendOf(recent);
  return {
    shift: multiplied(bias, usual.units),
    multipliers: recent.variances.map((variance) => size * Math.sqrt(variance)),
    covariance: fitted && adaptedCovariance(recent, fitted),
  };
}
