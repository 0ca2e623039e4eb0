import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { columnOf } from '../table.js';
import { maxAbs, mean, norm } from '../vector.js';

const MIN_DEVIATIONS = 0.5;
const MIN_STANDARD_ERRORS = 5;
/**
 * A small sample of skewed noise often lacks the large errors, which shifts its mean and shrinks its spread at once.
 * This is the Cornish–Fisher allowance for that at five standard errors, for a skewness of 3.
 */
const SKEW_ALLOWANCE = 25;
const MIN_ROWS = 30;
/** Ignore a bias below this share of the widest spread: single precision gives even a constant cost a tiny one. */
const NEGLIGIBLE = 1e-4;

export function biasedPredictor({ residuals }: Samples): Warning | null {
  const { rowCount, columnCount } = residuals;
  if (rowCount < MIN_ROWS) return null;
  const byChance = MIN_STANDARD_ERRORS / Math.sqrt(rowCount) + SKEW_ALLOWANCE / rowCount;
  const threshold = Math.max(MIN_DEVIATIONS, byChance);
  const costs = Array.from({ length: columnCount }, (_, cost) => {
    const column = columnOf(residuals, cost);
    const bias = mean(column);
    return { cost, bias, deviation: norm(column.map((value) => value - bias)) / Math.sqrt(rowCount) };
  });
  const negligible = NEGLIGIBLE * maxAbs(costs.map(({ deviation }) => deviation));
  const biased = costs.filter(
    ({ bias, deviation }) => Math.abs(bias) > Math.max(threshold * deviation, negligible),
  );
  if (biased.length === 0) return null;
  const [{ cost, bias, deviation }] = biased;
  return {
    code: 'biased_predictor',
    message: `The predictor is biased on ${biased.length} of ${columnCount} costs: for cost ${cost} it is too ${bias > 0 ? 'low' : 'high'} by ${Math.abs(bias).toPrecision(3)} on average, against a spread of ${deviation.toPrecision(3)}. Check that residuals are actual minus predicted, not of the reversed sign, and that the features are in the order that the model takes: either mistake can make the certificate false. If the bias is real, correcting the predictor would tighten the bounds.`,
  };
}
