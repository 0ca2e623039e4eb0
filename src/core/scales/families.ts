import { fitConstant, type ConstantScale } from './constant.js';
import { featuresOf } from './features.js';
import { boundedScales, fitLinear, linearLogs, type LinearScale } from './linear.js';
import { trainingSetOf } from './training.js';
import type { Context, ScaleData } from './types.js';

/** From the simplest to the least simple, which is the order `auto` prefers them in. */
export const SCALE_FAMILIES = ['constant', 'linear', 'mlp', 'boosted', 'kernel'] as const;
export type ScaleFamily = (typeof SCALE_FAMILIES)[number];
export type FittedScale = ConstantScale | LinearScale;

export function scaleFitter(data: ScaleData): (kind: ScaleFamily) => FittedScale {
  return (kind) => (kind === 'constant' ? fitConstant(data) : fitLinear(trainingSetOf(data)));
}

export function fitScale(kind: ScaleFamily, data: ScaleData): FittedScale {
  return scaleFitter(data)(kind);
}

export function evaluateScale(scale: FittedScale, context: Context): Float64Array {
  if (scale.kind === 'constant') return scale.values;
  const logs = new Float64Array(scale.floors.length);
  linearLogs(scale, featuresOf(scale.featureMap, context), logs);
  return boundedScales(scale, logs);
}

export function usesFeatures(scale: FittedScale): boolean {
  return scale.kind !== 'constant' && scale.featureMap.inputSource === 'z';
}
