import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';
import { checkOutput, checkWidth } from '../calibration/models.js';
import { checkLimit } from '../core/limits.js';
import { rowOf, toArrays } from '../core/table.js';
import { loadPredictor } from '../predictors/index.js';
import { predictRequest } from '../schemas/models.js';
import { validate } from '../schemas/validate.js';
import type { ModelInfo } from '../storage/records.js';

export async function inspectModel(
  { limits }: TaskContext,
  input: { bytes: Uint8Array; output?: string },
): Promise<ModelInfo> {
  const predictor = await loadPredictor(input.bytes, { output: input.output, limits });
  await predictor.release();
  const { output, featureCount, costCount } = predictor;
  return { output, featureCount, costCount };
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
  const predictor = await catalog.predictor({ digest: model.digest, output: model.info.output });
  checkWidth(predictor, 'model', z.columnCount, 'z[0]');
  const predictions = await predictor.predictRows(z);
  for (let row = 0; row < z.rowCount; row++) checkOutput(rowOf(predictions, row), 'model', `z[${row}]`);
  return JSON.stringify({ predictions: toArrays(predictions) });
}
