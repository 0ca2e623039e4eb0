import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';
import { inputOrderFor, partlyNamed } from '../calibration/column-order.js';
import { checkOutput, type FedModel, modelRowsOf } from '../calibration/models.js';
import { readNewFeatures } from '../calibration/new-features.js';
import { caseAt, caseCountOf, type RowPlace } from '../core/features.js';
import { checkLimit } from '../core/limits.js';
import { invalid } from '../core/refusal.js';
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
  checkLimit(limits, 'nameLength', output.length, "The name of the model's output");
  return { output, featureCount, costCount };
}

export async function predict(
  context: TaskContext,
  { name, body }: { name: string; body: Body },
): Promise<string> {
  const { catalog, limits } = context;
  const model = await catalog.model(name);
  const request = validate(predictRequest, jsonOf(body, limits));
  const rowCount = caseCountOf(request.z);
  checkLimit(limits, 'rows', rowCount, 'z');
  const predictor = await catalog.predictor({ digest: model.digest, output: model.info.output });
  const given = { featureNames: request.featureNames ?? null, costNames: null, defaults: {} };
  const { z, names } = readNewFeatures(request, given, predictor, null);
  const fed: FedModel = { predictor, role: 'model', names, order: inputOrderFor(predictor, names) };
  // This answer has no place for a warning.
  const doubt = partlyNamed(predictor, names).at(0);
  if (doubt) throw invalid('feature_order', 'featureNames', doubt.message);
  const caseRows = (row: number): ReturnType<typeof modelRowsOf> =>
    modelRowsOf(fed, caseAt(z, row), `z[${row}]`);
  const itemCount = caseRows(0).rows.length;
  const columnCount = itemCount * predictor.costCount;
  // The answer is text, at about 20 bytes a value.
  checkLimit(limits, 'uploadBytes', 20 * rowCount * columnCount, 'The answer');

  const rows = Array.from({ length: rowCount }, (_, row) => caseRows(row).rows).flat();
  const placeOf = (index: number): RowPlace =>
    caseRows(Math.floor(index / itemCount)).placeOf(index % itemCount);
  const outputs = await predictor.predictRows(rows, placeOf);
  for (let index = 0; index < rows.length; index++)
    checkOutput(rowOf(outputs, index), 'model', placeOf(index));
  return JSON.stringify({ predictions: toArrays({ rowCount, columnCount, values: outputs.values }) });
}
