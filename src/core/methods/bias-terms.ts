import type { Contexts } from '../samples.js';
import type { Context } from '../scales/types.js';
import { columnOf, rowOf, type Table } from '../table.js';
import { dot, mean, norm, quantile } from '../vector.js';

// The regressors of a bias correction. They are part of the stored format, so their arithmetic must not change.

/** Standardises one quantity, and holds it within the range that D₁ showed, where the correction was fitted. */
interface Axis {
  centre: number;
  spread: number;
  least: number;
  greatest: number;
}

export interface BiasInputs {
  features: Axis[];
  predictions: Axis[];
  /** All predicted costs on one axis, and where the spline over it bends. */
  pooled: Axis;
  knots: number[];
  /** How far z is from the usual, and how high the predictions are on the whole. */
  remoteness: Axis;
  level: Axis;
}

/** A term's regressors are every product of one from `ofCost` and one from `ofCase`. */
export interface Basis {
  ofCost: 'one' | 'line' | 'spline';
  ofCase: 'one' | 'features' | 'remoteness' | 'quadratic';
}

const KNOT_LEVELS = [0.01, 0.03, 0.08, 0.15, 0.3, 0.5, 0.75, 0.9];

function axisOf(values: Float64Array): Axis {
  const centre = mean(values);
  const [least, greatest] = [quantile(values, 0), quantile(values, 1)];
  const spread =
    least === greatest ? 0 : norm(values.map((value) => value - centre)) / Math.sqrt(values.length);
  return { centre, spread, least, greatest };
}

function along({ centre, spread, least, greatest }: Axis, value: number): number {
  return spread === 0 ? 0 : (Math.min(greatest, Math.max(least, value)) - centre) / spread;
}

function allAlong(axes: Axis[], values: Float64Array | null): number[] {
  return axes.map((axis, index) => along(axis, values?.[index] ?? axis.centre));
}

function remotenessOf(features: Axis[], z: Float64Array | null): number {
  const standard = allAlong(features, z);
  return dot(standard, standard);
}

export function biasInputsOf({ z }: Contexts, predictions: Table): BiasInputs {
  const axesOf = (table: Table): Axis[] =>
    Array.from({ length: table.columnCount }, (_, column) => axisOf(columnOf(table, column)));
  const byRow = (valueAt: (row: number) => number): Axis =>
    axisOf(new Float64Array(predictions.rowCount).map((_, row) => valueAt(row)));
  const [features, costs, pooled] = [
    z === null ? [] : axesOf(z),
    axesOf(predictions),
    axisOf(predictions.values),
  ];
  return {
    features,
    predictions: costs,
    pooled,
    knots: KNOT_LEVELS.map((level) => along(pooled, quantile(predictions.values, level))),
    remoteness: byRow((row) => remotenessOf(features, z && rowOf(z, row))),
    level: byRow((row) => mean(allAlong(costs, rowOf(predictions, row)))),
  };
}

export function costRegressors(
  inputs: BiasInputs,
  { ofCost }: Basis,
  cost: number,
  prediction: number,
): number[] {
  if (ofCost === 'one') return [1];
  if (ofCost === 'line') return [1, along(inputs.predictions[cost], prediction)];
  const size = along(inputs.pooled, prediction);
  return [1, size, ...inputs.knots.map((knot) => Math.max(0, knot - size))];
}

export function caseRegressors(inputs: BiasInputs, { ofCase }: Basis, { z, prediction }: Context): number[] {
  if (ofCase === 'one') return [1];
  if (ofCase === 'features') return [1, ...allAlong(inputs.features, z)];
  const remoteness = along(inputs.remoteness, remotenessOf(inputs.features, z));
  if (ofCase === 'remoteness') return [1, remoteness];
  const level = along(inputs.level, mean(allAlong(inputs.predictions, prediction)));
  return [1, remoteness, level, remoteness * remoteness, remoteness * level, level * level];
}
