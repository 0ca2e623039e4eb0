import { SINGLE_ROUNDING } from '../conformal/ties.js';
import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { perColumn, rowOf } from '../table.js';
import { quantile, range } from '../vector.js';

/** A residual is near zero below this share of the interquartile range of its cost's predictions. */
const NEAR_ZERO = 1e-3;
/** A predictor may be exact on most cases, as a timetable is. One that errs on fewer than this share is suspect. */
const ERRING_SHARE = 0.05;

/** A predictor that has memorised its training rows has next to no error on them, and much more on new cases. */
export function nearZeroResiduals({ residuals, predictions }: Samples): Warning | null {
  const { rowCount, columnCount } = residuals;
  const interquartileRange = (column: Float64Array): number =>
    quantile(column, 0.75) - quantile(column, 0.25);
  const spreads = predictions && perColumn(predictions, interquartileRange);
  const errs = (row: number): boolean =>
    rowOf(residuals, row).some((residual, cost) => {
      const prediction = predictions?.values[row * columnCount + cost] ?? 0;
      const rounding = Math.fround(prediction) === prediction ? SINGLE_ROUNDING * Math.abs(prediction) : 0;
      return Math.abs(residual) > Math.max(NEAR_ZERO * (spreads?.[cost] ?? 0), rounding);
    });
  const erring = range(rowCount).filter(errs).length;
  const expected = ERRING_SHARE * rowCount;
  if (erring > Math.max(0, expected - Math.sqrt(expected))) return null;
  return {
    code: 'near_zero_residuals',
    message: `The predictor has next to no error on ${rowCount - erring} of ${rowCount} rows. If it was trained on them, or a feature gives the costs away, new cases will err far more and the certificate is false. Calibrate on rows that it has never seen.`,
  };
}
