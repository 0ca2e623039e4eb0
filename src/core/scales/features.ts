import { buildTable, columnOf, perColumn, rowOf, type Table } from '../table.js';
import { maxAbs, mean, zeros } from '../vector.js';
import { medianSize } from './constant.js';
import type { Context, ScaleData } from './types.js';

/** Per column, (value − centre) / spread. A spread of 0 marks a constant column, which becomes 0. */
interface Standardiser {
  centres: Float64Array;
  spreads: Float64Array;
}

/** Turns a context into features that have no units. It is stored, so its arithmetic must never change. */
export interface FeatureMap {
  /** Which part of the context supplies the inputs, one for each of its columns. */
  inputSource: 'z' | 'prediction' | null;
  inputs: Standardiser;
  /** The typical size of each predicted cost; null without predictions. */
  predictionUnits: Float64Array | null;
  /** The predicted cost behind each fitted target; null where targets and predictions do not pair up. */
  ownCosts: Int32Array | null;
  summaries: Standardiser;
}

export interface Features {
  /** The features that all costs share: the summaries, then the inputs. */
  common: Float64Array;
  /** OWN_COUNT values for each of `ownCosts`. */
  own: Float64Array;
}

/** The inputs' mean square, the predictions' mean log size, and the log of their overall size. */
export const SUMMARY_COUNT = 3;
/** A prediction's log size, levelling off below a tenth of its typical size, and below its typical size. */
export const OWN_COUNT = 2;

const STANDARD_LIMIT = 8;
const RELATIVE_SIZE_LIMIT = 1e6;
const LOW_KNEE = 0.1;
const MAX_PREDICTIONS_AS_INPUTS = 200;
const NONE = new Float64Array(0);

function fitStandardiser(table: Table | null): Standardiser {
  const centres = new Float64Array(table?.columnCount ?? 0);
  const spreads = new Float64Array(centres.length);
  for (let column = 0; table && column < centres.length; column++) {
    const values = columnOf(table, column);
    // Dividing by the largest value first keeps the squares from overflowing.
    const unit = maxAbs(values) || 1;
    const centre = mean(values.map((value) => value / unit));
    const spread = Math.sqrt(mean(values.map((value) => (value / unit - centre) ** 2)));
    centres[column] = centre * unit;
    spreads[column] = spread > 1e-12 ? spread * unit : 0;
  }
  return { centres, spreads };
}

function standardised(value: number, { centres, spreads }: Standardiser, column: number): number {
  if (spreads[column] === 0) return 0;
  return Math.max(-STANDARD_LIMIT, Math.min(STANDARD_LIMIT, (value - centres[column]) / spreads[column]));
}

function required(context: Context, part: 'z' | 'prediction'): Float64Array {
  const values = context[part];
  if (!values) throw new Error(`This scale was fitted with ${part}, and the context has none.`);
  return values;
}

/** The features, with the summaries not yet standardised. */
function rawFeaturesOf(map: Omit<FeatureMap, 'summaries'>, context: Context): Features {
  const inputCount = map.inputs.centres.length;
  const common = zeros(SUMMARY_COUNT + inputCount);
  if (map.inputSource) {
    const inputs = required(context, map.inputSource);
    for (let i = 0; i < inputCount; i++) {
      const value = standardised(inputs[i], map.inputs, i);
      common[SUMMARY_COUNT + i] = value;
      common[0] += (value * value) / inputCount;
    }
  }
  const units = map.predictionUnits;
  if (!units) return { common, own: NONE };

  const prediction = required(context, 'prediction');
  const { ownCosts } = map;
  const own = ownCosts ? zeros(OWN_COUNT * ownCosts.length) : NONE;
  const largestUnit = ownCosts ? 1 : maxAbs(units) || 1;
  const count = (ownCosts ?? units).length;
  let squares = 0;
  let weights = 0;
  for (let i = 0; i < count; i++) {
    const cost = ownCosts ? ownCosts[i] : i;
    if (units[cost] === 0) continue;
    const size = Math.min(RELATIVE_SIZE_LIMIT, Math.abs(prediction[cost]) / units[cost]);
    const logSize = Math.log((size + LOW_KNEE) / (1 + LOW_KNEE));
    if (ownCosts) {
      own[OWN_COUNT * i] = logSize;
      own[OWN_COUNT * i + 1] = Math.log((size + 1) / 2);
    }
    // The target ‖r‖ sums the costs in their own units, so this feature weights them by those units.
    const weight = ownCosts ? 1 : (units[cost] / largestUnit) ** 2;
    common[1] += logSize / count;
    squares += weight * size * size;
    weights += weight;
  }
  if (weights > 0) common[2] = Math.log(Math.sqrt(squares / weights) + LOW_KNEE);
  return { common, own };
}

export function featuresOf(map: FeatureMap, context: Context): Features {
  const features = rawFeaturesOf(map, context);
  for (let i = 0; i < SUMMARY_COUNT; i++)
    features.common[i] = standardised(features.common[i], map.summaries, i);
  return features;
}

export function contextAt({ z, predictions, items }: ScaleData, row: number): Context {
  return {
    z: z && rowOf(z, row),
    prediction: predictions && rowOf(predictions, row),
    items: items && rowOf(items, row),
  };
}

export function fitFeatureMap(data: ScaleData, fittedColumns: Int32Array): FeatureMap {
  const { z, predictions, targets } = data;
  const standIn = predictions && predictions.columnCount <= MAX_PREDICTIONS_AS_INPUTS ? predictions : null;
  const map: Omit<FeatureMap, 'summaries'> = {
    inputSource: z ? 'z' : standIn ? 'prediction' : null,
    inputs: fitStandardiser(z ?? standIn),
    predictionUnits: predictions && perColumn(predictions, medianSize),
    ownCosts: predictions?.columnCount === targets.columnCount ? fittedColumns : null,
  };
  const summaries = buildTable(targets.rowCount, SUMMARY_COUNT, (row) =>
    rawFeaturesOf(map, contextAt(data, row)).common.subarray(0, SUMMARY_COUNT),
  );
  return { ...map, summaries: fitStandardiser(summaries) };
}
