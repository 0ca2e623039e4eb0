import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { columnOf } from '../table.js';
import { mean, norm } from '../vector.js';

const LEAST_DEVIATIONS = 0.5;
const LEAST_STANDARD_ERRORS = 5;
/** With fewer, skewed noise alone can look like a bias. */
const FEWEST_ROWS = 30;

export function biasedPredictor({ residuals }: Samples): Warning | null {
  const { rowCount, columnCount } = residuals;
  if (rowCount < FEWEST_ROWS) return null;
  const threshold = Math.max(LEAST_DEVIATIONS, LEAST_STANDARD_ERRORS / Math.sqrt(rowCount));
  const biased = [];
  for (let cost = 0; cost < columnCount; cost++) {
    const column = columnOf(residuals, cost);
    const bias = mean(column);
    const deviation = norm(column.map((value) => value - bias)) / Math.sqrt(rowCount);
    if (Math.abs(bias) > threshold * deviation) biased.push({ cost, bias, deviation });
  }
  if (biased.length === 0) return null;
  const [{ cost, bias, deviation }] = biased;
  return {
    code: 'biased_predictor',
    message: `The predictor is biased on ${biased.length} of ${columnCount} costs: for cost ${cost} it is too ${bias > 0 ? 'low' : 'high'} by ${Math.abs(bias).toPrecision(3)} on average, against a spread of ${deviation.toPrecision(3)}. A certificate still holds, but correcting the predictor would tighten its bounds.`,
  };
}
