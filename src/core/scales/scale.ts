import { counted, invalid } from '../refusal.js';
import { zeros } from '../vector.js';
import { evaluateScale, type FittedScale, type ScaleFamily, usesFeatures } from './families.js';
import type { Context } from './types.js';

/** What a request asks for. */
export type ScaleSettings =
  | { kind: 'auto' | ScaleFamily }
  | { kind: 'fixed'; value: number | number[] }
  | { kind: 'onnx'; model: string };

/** What a calibration stores. An `onnx` scale is run outside core, and its output arrives as `givenScale`. */
export type Scale = FittedScale | { kind: 'fixed'; values: Float64Array } | { kind: 'onnx' };

export interface ScaleInputs extends Context {
  /** The output of the `onnx` scale at z. */
  givenScale: Float64Array | null;
}

export function isGiven(
  settings: ScaleSettings,
): settings is Extract<ScaleSettings, { kind: 'fixed' | 'onnx' }> {
  return settings.kind === 'fixed' || settings.kind === 'onnx';
}

export function fixedScale(value: number | number[], costCount: number): Scale {
  const values = Float64Array.from([value].flat());
  if (Array.isArray(value) && value.length !== costCount) {
    throw invalid(
      'size_mismatch',
      'scale.value',
      `scale.value has ${counted(value.length, 'value')}, but the rows have ${counted(costCount, 'cost')}. Give one number, or one per cost.`,
    );
  }
  return { kind: 'fixed', values };
}

export function needsFeatures(scale: Scale): boolean {
  return scale.kind === 'onnx' || (scale.kind !== 'fixed' && usesFeatures(scale));
}

/** A single scale, the ellipsoid's ĝ, applies to every cost. */
export function perCost(values: Float64Array, costCount: number): Float64Array {
  return values.length === costCount ? values : zeros(costCount).fill(values[0]);
}

/** One positive number per cost, the same in calibrating as in solving. */
export function scalesAt(scale: Scale, inputs: ScaleInputs, costCount: number): Float64Array {
  if (scale.kind === 'fixed') return perCost(scale.values, costCount);
  if (scale.kind !== 'onnx') return perCost(evaluateScale(scale, inputs), costCount);
  if (inputs.givenScale === null) throw new Error('An onnx scale was evaluated without its model.');
  return perCost(inputs.givenScale, costCount);
}
