import { rowOf, type Table } from '../table.js';
import { dot, mean } from '../vector.js';

/*
 * How far to trust a slope, by empirical Bayes. A slope's score statistic t has E[t²] = 1 when the slope is
 * 0, so the excess of t² over 1 estimates its ratio of signal to noise, and the ridge penalty that suits it
 * is the loss's curvature divided by that ratio. This costs one pass, where cross-validation would cost a
 * fit for each penalty and each fold.
 */

/** The squared score statistic t² for each column of `features`, given the gradient of the loss at each row. */
export function squaredScores(features: Table, gradients: Float64Array): Float64Array {
  const { rowCount, columnCount, values } = features;
  const totals = new Float64Array(columnCount);
  const squares = new Float64Array(columnCount);
  const observed = new Float64Array(columnCount);
  const centre = mean(gradients);
  let variance = 0;
  for (let row = 0; row < rowCount; row++) {
    const centred = gradients[row] - centre;
    variance += (centred * centred) / rowCount;
    for (let column = 0; column < columnCount; column++) {
      const value = values[row * columnCount + column];
      totals[column] += centred * value;
      squares[column] += value * value;
      observed[column] += (centred * value) ** 2;
    }
  }
  // Use the larger of two estimates of the variance: either can be too small for a feature that is rarely set.
  return totals.map(
    (total, column) => (total * total) / (Math.max(observed[column], variance * squares[column]) + 1e-9),
  );
}

/** The mean over standardised features of their summed squared correlations: 1 when they are independent. */
export function collinearity(features: Table): number {
  // For independent rows x and x′, E[(x·x′)²] is the sum of all squared correlations.
  const pairs = Array.from({ length: features.rowCount - 1 }, (_, row) =>
    dot(rowOf(features, row), rowOf(features, row + 1)),
  );
  return Math.max(1, dot(pairs, pairs) / Math.max(1, pairs.length * features.columnCount));
}

/** Each slope's signal-to-noise ratio: the estimate pooled over all slopes, or its own where that is clearly larger. */
export function signalRatios(scores: Float64Array, overlap: number): Float64Array {
  const chance = 1 + 2 * Math.log(scores.length);
  const ordinary = mean(scores.map((score) => Math.min(score, 2 * chance)));
  const whole = ordinary - 1 - 2 * Math.sqrt((2 * overlap) / scores.length);
  return scores.map((score) => Math.max(0, whole, score - chance - 2) / overlap);
}
