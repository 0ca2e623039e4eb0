import { predictRequest } from '../schemas/models.js';
import { validate } from '../schemas/validate.js';
import { checkLimit } from '../core/limits.js';
import { counted, invalid } from '../core/refusal.js';
import { emptyTable, rowOf, type Table, toArrays } from '../core/table.js';
import { loadPredictor, type Predictor } from '../predictors/index.js';
import type { ModelInfo } from '../storage/records.js';
import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';
import { onLine } from '../calibration/rows.js';

export type ModelRole = 'model' | 'scale model';

const LARGEST_OUTPUT = 1e100;

export async function inspectModel(
  { limits }: TaskContext,
  input: { bytes: Uint8Array; output?: string },
): Promise<ModelInfo> {
  const predictor = await loadPredictor(input.bytes, { output: input.output, limits });
  await predictor.release();
  const { output, featureCount, costCount } = predictor;
  return { output, featureCount, costCount };
}

function checkWidth(predictor: Predictor, role: ModelRole, width: number, path: string): void {
  if (width === predictor.featureCount) return;
  const message = `${path} has ${counted(width, 'value')}, but the ${role} takes ${counted(predictor.featureCount, 'feature')}. Send its features, in its order.`;
  throw invalid('size_mismatch', path, message);
}

function checkOutput(output: Float64Array, role: ModelRole, path: string): void {
  for (let i = 0; i < output.length; i++) {
    if (!(Math.abs(output[i]) <= LARGEST_OUTPUT)) {
      const message = `The ${role} gives ${output[i]} for cost ${i} at ${path}, which is not a usable finite number. Check that those features are in the range it was trained on.`;
      throw invalid('prediction_not_finite', path, message);
    }
    if (role === 'scale model' && output[i] < 1 / LARGEST_OUTPUT) {
      const message = `The scale model gives ${output[i]} for cost ${i} at ${path}, and a scale must be positive. End the model with a floor or an exponential.`;
      throw invalid('scale_not_positive', path, message);
    }
  }
}

export async function runOnRow(
  predictor: Predictor,
  role: ModelRole,
  z: Float64Array,
  path: string,
  mayShare = false,
): Promise<Float64Array> {
  checkWidth(predictor, role, z.length, path);
  const output = await predictor.predictRow(z, path, mayShare);
  checkOutput(output, role, path);
  return output;
}

/** Row by row, as a solve runs it. A batch can differ in the last digit, which would break ties among scores. */
export async function runOnRows(
  context: TaskContext,
  predictor: Predictor,
  role: ModelRole,
  z: Table,
  lines: Int32Array | null,
): Promise<Table> {
  checkLimit(context.limits, 'cells', z.rowCount * predictor.costCount, 'z');
  checkWidth(predictor, role, z.columnCount, 'z[0]');
  const outputs = emptyTable(z.rowCount, predictor.costCount);
  for (let row = 0; row < z.rowCount; row++)
    rowOf(outputs, row).set(
      await onLine(lines?.[row], runOnRow(predictor, role, rowOf(z, row), `z[${row}]`)),
    );
  return outputs;
}

export async function predict(
  context: TaskContext,
  { name, body }: { name: string; body: Body },
): Promise<string> {
  const { catalog, limits } = context;
  const model = await catalog.model(name);
  const { z } = validate(predictRequest, jsonOf(body, limits));
  checkLimit(limits, 'rows', z.rowCount, 'z');
  // The answer is text, at about 20 bytes a value.
  checkLimit(limits, 'uploadBytes', 20 * z.rowCount * model.info.costCount, 'The answer');
  context.allow(limits.solveSeconds);
  const predictor = await catalog.predictor({ digest: model.digest, output: model.info.output });
  checkWidth(predictor, 'model', z.columnCount, 'z[0]');
  const predictions = await predictor.predictRows(z);
  for (let row = 0; row < z.rowCount; row++) checkOutput(rowOf(predictions, row), 'model', `z[${row}]`);
  return JSON.stringify({ predictions: toArrays(predictions) });
}
