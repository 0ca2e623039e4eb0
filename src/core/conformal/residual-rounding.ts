import type { Warning } from '../refusal.js';
import { columnOf, type Table } from '../table.js';
import { maxAbs, range } from '../vector.js';
import { SINGLE_PRECISION, SINGLE_ROUNDING } from './ties.js';

// A user's residuals come from their own copy of the predictions, in double precision or as printed, while solves add
// them to what the served model gives. Where costs tie, the least difference drops every case that lies on the bound.

/** How many significant digits of a cost survive single precision. */
const COST_DIGITS = 6;
/** A prediction with this few digits, such as a tariff, is assumed to have been printed without rounding. */
const SHORT_DIGITS = 5;
const MAX_DECIMALS = 6;
/** The relative error of a sum or a difference in double precision. */
const DOUBLE_ROUNDING = 1e-14;

const toDigits = (value: number, digits: number): number => Number(value.toPrecision(digits));

/** Recovers the real cost from prediction + residual, if that is a short decimal up to the model's rounding. */
export function recoveredCost(prediction: number, residual: number): number | null {
  const sum = prediction + residual;
  const size = Math.abs(prediction);
  // If the residual was computed from this same prediction, the sum is the cost to double precision.
  const whole = toDigits(sum, 10);
  if (Math.abs(whole - sum) <= DOUBLE_ROUNDING * size) return whole;
  const cost = Math.abs(sum) <= SINGLE_ROUNDING * size ? 0 : toDigits(sum, COST_DIGITS);
  return Math.abs(cost - sum) <= SINGLE_ROUNDING * size ? cost : null;
}

/** The step, such as 0.01, that the residuals were rounded to; 0 unless they are coarser than the predictions. */
function printedStep(predictions: Float64Array, residuals: Float64Array): number {
  const size = maxAbs(predictions) + maxAbs(residuals);
  const decimals = range(MAX_DECIMALS + 1).find((count) =>
    residuals.every((value) => Math.abs(Number(value.toFixed(count)) - value) <= DOUBLE_ROUNDING * size),
  );
  if (decimals === undefined) return 0;
  const losesDigits = (value: number): boolean =>
    [Number(value.toFixed(decimals)), toDigits(value, SHORT_DIGITS)].every(
      (printed) => Math.abs(printed - value) > 0.5 * SINGLE_ROUNDING * Math.abs(value),
    );
  return predictions.some(losesDigits) ? 10 ** -decimals : 0;
}

/**
 * Residuals for a cost that the user's predictions get exactly right. Left at zero, they would give the cost no scale,
 * and the served model's rounding would then put every real cost outside the set.
 */
function residualsOfCertainCost(predictions: Float64Array, residuals: Float64Array): Float64Array {
  const recovered = predictions.map((value, row) => (recoveredCost(value, residuals[row]) ?? NaN) - value);
  if (!recovered.some(Number.isNaN)) return recovered;
  return residuals.map((residual, row) => {
    const least = SINGLE_PRECISION * Math.abs(predictions[row]);
    return Math.abs(residual) < least ? least : residual;
  });
}

export interface PostedResiduals {
  residuals: Table;
  /** Per cost: how far they may be from the served model's residuals. */
  rounding: Float64Array;
  /** Show it only where scores tie, since only then does the rounding widen a bound. */
  warning: Warning | null;
}

/** Residuals that the user worked out, beside the served model's predictions for the same rows. */
export function postedResiduals(predictions: Table, posted: Table): PostedResiduals {
  const { columnCount } = posted;
  const values = posted.values.slice();
  let warning: Warning | null = null;
  const rounding = new Float64Array(columnCount).map((_, cost) => {
    const [served, residuals] = [columnOf(predictions, cost), columnOf(posted, cost)];
    const ofModel = SINGLE_ROUNDING * maxAbs(served);
    if (maxAbs(residuals) <= ofModel) {
      residualsOfCertainCost(served, residuals).forEach(
        (value, row) => (values[row * columnCount + cost] = value),
      );
      return ofModel;
    }
    const step = printedStep(served, residuals);
    if (step > 0)
      warning ??= {
        code: 'rounded_residuals',
        message: `The residuals of cost ${cost} are multiples of ${step.toPrecision(1)}, and the model's predictions are finer, so the residuals or the predictions behind them were rounded. Bounds are widened to allow for that. Send costs in place of residuals for tighter ones.`,
      };
    return ofModel + step / 2;
  });
  return { residuals: { ...posted, values }, rounding, warning };
}
