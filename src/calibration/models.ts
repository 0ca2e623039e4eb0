import { checkLimit } from '../core/limits.js';
import { counted, invalid } from '../core/refusal.js';
import { emptyTable, rowOf, type Table } from '../core/table.js';
import type { Predictor } from '../predictors/index.js';
import type { TaskContext } from './context.js';
import { onLine } from './rows.js';

export type ModelRole = 'model' | 'scale model';

const LARGEST_OUTPUT = 1e100;

export function checkWidth(predictor: Predictor, role: ModelRole, width: number, path: string): void {
  if (width === predictor.featureCount) return;
  const message = `${path} has ${counted(width, 'value')}, but the ${role} takes ${counted(predictor.featureCount, 'feature')}. Send its features, in its order.`;
  throw invalid('size_mismatch', path, message);
}

export function checkOutput(output: Float64Array, role: ModelRole, path: string): void {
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
  context: TaskContext,
  predictor: Predictor,
  role: ModelRole,
  z: Float64Array,
  path: string,
  isRepeatable: boolean,
): Promise<Float64Array> {
  checkWidth(predictor, role, z.length, path);
  const output = await context.predictRow(predictor, z, path, isRepeatable);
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
      await onLine(lines?.[row], runOnRow(context, predictor, role, rowOf(z, row), `z[${row}]`, true)),
    );
  return outputs;
}
