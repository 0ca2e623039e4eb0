import { zeros } from '../vector.js';
import { addTrees, fitTrees, type Trees } from './boosted.js';
import { fitConstant, type ConstantScale } from './constant.js';
import { featuresOf } from './features.js';
import { addNeighbourhood, fitNeighbourhood, type Neighbourhood } from './kernel.js';
import { boundedScales, errorsOf, fitLinear, linearLogs, type LinearScale } from './linear.js';
import { addNetwork, fitNetwork, type Network } from './mlp.js';
import { pooledData, pooledScales, type Pooling } from './pooled.js';
import { trainingSetOf, type TrainingSet } from './training.js';
import type { Context, ScaleData } from './types.js';

/** From the simplest to the least simple, which is the order `auto` prefers them in. */
export const SCALE_FAMILIES = ['constant', 'linear', 'mlp', 'boosted', 'kernel'] as const;
export type ScaleFamily = (typeof SCALE_FAMILIES)[number];

/**
 * A stored format. The last three families correct a linear fit in log space: it carries the trend beyond
 * the data, and is what they fall back to when the rows show nothing more.
 */
type PlainScale =
  | ConstantScale
  | LinearScale
  | { kind: 'mlp'; linear: LinearScale; network: Network }
  | { kind: 'boosted'; linear: LinearScale; trees: Trees }
  | { kind: 'kernel'; linear: LinearScale; neighbourhood: Neighbourhood };

/** One scale for all items, which sees each item's own features. */
interface PooledScale {
  kind: Exclude<ScaleFamily, 'constant'>;
  pooling: Pooling;
  shared: PlainScale;
}

/** Plain data. How it is evaluated, with the constants in features.ts, is part of the stored format. */
export type FittedScale = PlainScale | PooledScale;

function plainFitter(data: ScaleData): (kind: ScaleFamily) => PlainScale {
  let set: TrainingSet | undefined;
  let linear: LinearScale | undefined;
  let remainder: TrainingSet | undefined;
  return (kind) => {
    if (kind === 'constant') return fitConstant(data);
    set ??= trainingSetOf(data);
    linear ??= fitLinear(set);
    if (kind === 'linear') return linear;
    remainder ??= { ...set, logTargets: errorsOf(linear, set) };
    switch (kind) {
      case 'mlp':
        return { kind, linear, network: fitNetwork(remainder) };
      case 'boosted':
        return { kind, linear, trees: fitTrees(remainder) };
      case 'kernel':
        return { kind, linear, neighbourhood: fitNeighbourhood(remainder) };
    }
  };
}

/** Fits any number of families to the same rows, making the linear fit once. */
export function scaleFitter(data: ScaleData): (kind: ScaleFamily) => FittedScale {
  const pooled = pooledData(data);
  if (pooled === null) return plainFitter(data);
  const fitShared = plainFitter(pooled.data);
  return (kind) =>
    kind === 'constant' ? fitConstant(data) : { kind, pooling: pooled.pooling, shared: fitShared(kind) };
}

export function fitScale(kind: ScaleFamily, data: ScaleData): FittedScale {
  return scaleFitter(data)(kind);
}

function linearPartOf(scale: Exclude<PlainScale, ConstantScale>): LinearScale {
  return scale.kind === 'linear' ? scale : scale.linear;
}

/** One positive, finite value for each target column. Callers must not change the result. */
export function evaluateScale(scale: FittedScale, context: Context): Float64Array {
  if (scale.kind === 'constant') return scale.values;
  if ('pooling' in scale)
    return pooledScales(scale.pooling, context, (item) => evaluateScale(scale.shared, item));
  const linear = linearPartOf(scale);
  const features = featuresOf(linear.featureMap, context);
  const logs = zeros(linear.floors.length);
  linearLogs(linear, features, logs);
  if (scale.kind === 'mlp') addNetwork(scale.network, features, logs);
  else if (scale.kind === 'boosted') addTrees(scale.trees, features, logs);
  else if (scale.kind === 'kernel') addNeighbourhood(scale.neighbourhood, features, logs);
  return boundedScales(linear, logs);
}

/** Whether `evaluateScale` needs the context's z. */
export function usesFeatures(scale: FittedScale): boolean {
  if ('pooling' in scale) return true;
  return scale.kind !== 'constant' && linearPartOf(scale).featureMap.inputSource === 'z';
}
