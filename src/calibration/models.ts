import {
  caseAt,
  caseCountOf,
  type CaseFeatures,
  type FeatureCases,
  type FeatureRow,
  featureRowsOf,
  hasItems,
  type RowPlace,
} from '../core/features.js';
import { checkLimit } from '../core/limits.js';
import { counted, invalid } from '../core/refusal.js';
import { emptyTable, rowOf, type Table } from '../core/table.js';
import type { Predictor } from '../predictors/index.js';
import type { KeptNames } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { placesOf } from './features.js';
import { linesOfCase, onLine, type SourceLines } from './rows.js';

export type ModelRole = 'model' | 'scale model';

/** A model, and how the features of a calibration reach it. */
export interface FedModel {
  predictor: Predictor;
  role: ModelRole;
  names: KeptNames;
  /** For each of its inputs, the feature that it takes. Absent where that goes by position. */
  order?: number[];
}

const LARGEST_OUTPUT = 1e100;

export function checkWidth(predictor: Predictor, role: ModelRole, width: number, path: string): void {
  if (width === predictor.featureCount) return;
  const message = `${path} has ${counted(width, 'value')}, but the ${role} takes ${counted(predictor.featureCount, 'feature')}. Send its features, in its order.`;
  throw invalid('size_mismatch', path, message);
}

export function checkOutput(output: Float64Array, role: ModelRole, { path, row }: RowPlace): void {
  for (let i = 0; i < output.length; i++) {
    if (!(Math.abs(output[i]) <= LARGEST_OUTPUT)) {
      const message = `The ${role} gives ${output[i]} for cost ${i} at ${row}, which is not a usable finite number. Check that those features are in the range it was trained on.`;
      throw invalid('prediction_not_finite', path, message);
    }
    if (role === 'scale model' && output[i] < 1 / LARGEST_OUTPUT) {
      const message = `The scale model gives ${output[i]} for cost ${i} at ${row}, and a scale must be positive. End the model with a floor or an exponential.`;
      throw invalid('scale_not_positive', path, message);
    }
  }
}

/** The rows of a case as the model takes them, and how messages name them. */
export function modelRowsOf(
  { predictor, role, names, order }: FedModel,
  features: CaseFeatures,
  path: string,
): { rows: FeatureRow[]; placeOf: (item: number) => RowPlace } {
  const [rows, placeOf] = [featureRowsOf(features), placesOf(names, path)];
  checkWidth(predictor, role, rows[0].length, placeOf(0).path);
  if (hasItems(features) && predictor.costCount !== 1) {
    const message = `The ${role} gives ${counted(predictor.costCount, 'value')}, but run once per item it must give one. Export it with one output, or send one row per case.`;
    throw invalid('size_mismatch', role === 'model' ? 'model' : 'scale.model', message);
  }
  if (order === undefined) return { rows, placeOf };
  return {
    rows: rows.map((row) => order.map((feature) => row[feature])),
    placeOf(item) {
      const place = placeOf(item);
      return { ...place, feature: (input) => place.feature(order[input]) };
    },
  };
}

/** The model's output for a case: that of its one row, or one value for each item. */
export async function runOnCase(
  context: TaskContext,
  model: FedModel,
  features: CaseFeatures,
  path: string,
  isRepeatable: boolean,
): Promise<Float64Array> {
  const { predictor, role } = model;
  const { rows, placeOf } = modelRowsOf(model, features, path);
  const output = await (hasItems(features)
    ? context.predictItems(predictor, rows, placeOf)
    : context.predictRow(predictor, rows[0], placeOf(0), isRepeatable));
  const { costCount } = predictor;
  rows.forEach((_, item) =>
    checkOutput(output.subarray(item * costCount, (item + 1) * costCount), role, placeOf(item)),
  );
  return output;
}

/** Case by case, as a solve runs it. A batch can differ in the last digit, which would break ties among scores. */
export async function runOnCases(
  context: TaskContext,
  model: FedModel,
  z: FeatureCases,
  source: SourceLines,
): Promise<Table> {
  const [rowCount, width] = [caseCountOf(z), featureRowsOf(caseAt(z, 0)).length * model.predictor.costCount];
  modelRowsOf(model, caseAt(z, 0), 'z[0]');
  checkLimit(context.limits, 'cells', rowCount * width, 'z');
  const outputs = emptyTable(rowCount, width);
  for (let row = 0; row < rowCount; row++)
    rowOf(outputs, row).set(
      await onLine(linesOfCase(source, row), runOnCase(context, model, caseAt(z, row), `z[${row}]`, true)),
    );
  return outputs;
}
