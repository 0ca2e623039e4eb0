import { type Adaptation, adaptationOf, type RecentErrors } from '../adaptive/errors.js';
import { scalesAt } from '../scales/scale.js';
import type { Context } from '../scales/types.js';
import { added, divided, multiplied, scaled, subtract } from '../vector.js';
import { biasAt } from './bias.js';
import type { Case, ConformalFit, Forecast, Policy, Shape, ShapedRow } from './types.js';

/** The prediction, corrected by what D₁ showed of its bias. */
export function centreOf(
  policy: Policy | null,
  context: Context & { prediction: Float64Array },
): Float64Array {
  return policy?.bias ? added(context.prediction, biasAt(policy.bias, context)) : context.prediction;
}

function fittedForecast({ scale, policy }: Shape, instance: Case): Forecast {
  const { prediction } = instance;
  return {
    prediction,
    centre: centreOf(policy, instance),
    scales: scalesAt(scale, instance, prediction.length),
  };
}

/** A case under the fitted shape, or with `recent` under that shape as recent errors have moved it. */
export function forecastOf(
  { shape, adaptive }: ConformalFit,
  instance: Case,
  recent: RecentErrors | undefined,
): { shape: Omit<Shape, 'scale'>; forecast: Forecast } {
  const forecast = fittedForecast(shape, instance);
  if (!adaptive || !recent) return { shape, forecast };
  const { shift, multipliers, covariance } = adaptationOf(recent, adaptive.usual, shape.covariance);
  const { prediction, centre, scales } = forecast;
  return {
    shape: { ...shape, covariance },
    forecast: {
      prediction,
      centre: added(centre, multiplied(shift, scales)),
      scales: multiplied(scales, multipliers),
    },
  };
}

/** With a share of 0 the prediction is taken as certain, and with 1 the forecast is as it was. */
export function towardPrediction(forecast: Forecast, share: number): Forecast {
  const { prediction, centre, scales } = forecast;
  if (share === 1) return forecast;
  return {
    prediction,
    centre: added(prediction, subtract(centre, prediction), share),
    scales: scaled(scales, share),
  };
}

/** The same as `forecastOf`, for a row of the samples. */
export function adaptedRow({ row, scales, residual }: ShapedRow, adaptation: Adaptation): ShapedRow {
  const shift = multiplied(adaptation.shift, scales);
  return {
    row,
    shift,
    scales: multiplied(scales, adaptation.multipliers),
    residual: subtract(residual, shift),
  };
}

/** The residual from the fitted centre, over the fitted scales, which is what an adaptive calibration follows. */
export function relativeErrorOf({ shape }: ConformalFit, instance: Case, costs: Float64Array): Float64Array {
  const { centre, scales } = fittedForecast(shape, instance);
  return divided(subtract(costs, centre), scales);
}
