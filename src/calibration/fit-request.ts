import { type CalibrationRequest, calibrationRequest } from '../schemas/calibrations.js';
import { featureCountOf } from '../core/features.js';
import { checkLimit, type Limits } from '../core/limits.js';
import { defaultMethod, methodNames, methodOf, takesOption } from '../core/methods/index.js';
import { type FitSettings, METHOD_OPTIONS } from '../core/methods/types.js';
import { DEFAULT_GAP, DEFAULT_TIME_LIMIT } from '../core/problem/solution.js';
import { invalid, missingField, quoted, Refusal, type Warning } from '../core/refusal.js';
import type { CsvSamples } from '../formats/csv/index.js';
import type { Predictor } from '../predictors/index.js';
import type { RecordOf } from '../storage/codec.js';
import type { jobPayload, KeptNames } from '../storage/records.js';
import { checkedNames } from './by-name.js';
import { partlyNamed, reorderedColumns } from './column-order.js';
import type { TaskContext } from './context.js';
import { readNewFeatures } from './new-features.js';
import { namedOrGiven } from './problem.js';
import { checkCount, commonRowCount, outcomesOf, readRows, type RowsInput } from './rows.js';

export type FitRequest = RecordOf<typeof jobPayload>;
export type PinnedModel = NonNullable<FitRequest['model']>;

function checkTimeOrder({ confidence, split }: CalibrationRequest): void {
  if (confidence !== undefined) {
    const message =
      'confidence is about one draw of exchangeable rows, and adaptive promises a long-run share of misses instead. Leave one out.';
    throw invalid('conflicting_fields', 'confidence', message);
  }
  if (split?.shuffle) {
    const message =
      'split.shuffle is true, but adaptive replays the rows in time order. Leave it out, and send the rows oldest first.';
    throw invalid('conflicting_fields', 'split.shuffle', message);
  }
}

function settingsOf(request: CalibrationRequest, hasInstances: boolean, limits: Limits): FitSettings {
  const { method = defaultMethod(request.problem !== undefined || hasInstances), split } = request;
  const { adaptive = false, riskAversion, scenarios } = request;
  for (const field of METHOD_OPTIONS) {
    const methods = methodNames((each) => takesOption(each, field));
    const isGiven =
      field === 'instances' ? hasInstances : field === 'adaptive' ? adaptive : request[field] !== undefined;
    if (!isGiven || methods.includes(method)) continue;
    throw invalid(
      'not_applicable',
      field,
      `${field} is for ${methods.join(', ')}, and the method is ${method}. Leave it out, or change the method.`,
    );
  }
  if (adaptive) checkTimeOrder(request);
  checkLimit(limits, 'solveSeconds', request.timeLimit ?? 0, 'timeLimit');
  return {
    method,
    coverage: request.coverage ?? 0.9,
    confidence: request.confidence ?? null,
    scale: request.scale ?? { kind: 'auto' },
    covariance: request.covariance ?? null,
    split: { fraction: split?.fraction ?? 0.5, seed: split?.seed ?? 0, shuffle: split?.shuffle ?? !adaptive },
    kernel: request.kernel ?? null,
    radius: request.radius ?? null,
    biasCorrection: request.biasCorrection ?? true,
    gap: request.gap ?? DEFAULT_GAP,
    timeLimit: request.timeLimit ?? Math.min(DEFAULT_TIME_LIMIT, limits.solveSeconds),
    ...(adaptive && { adaptive }),
    ...(riskAversion !== undefined && { riskAversion }),
    ...(scenarios !== undefined && { scenarios }),
  };
}

function keptNamesOf(
  request: CalibrationRequest,
  csv: CsvSamples | null,
  { path, table }: FitRequest['outcomes'],
): KeptNames {
  if (csv === null) {
    return {
      featureNames: request.z
        ? (request.featureNames ?? null)
        : checkedNames(request.featureNames, 0, 'feature'),
      costNames: checkedNames(request.costNames, table.columnCount, 'cost'),
      defaults: {},
    };
  }
  const { features = null, costs = null, predictions, group, instances } = csv.columns;
  const defaults = {
    predictionColumns: predictions,
    groupColumn: group,
    instanceColumns: instances,
    costRole: path,
    ...(csv.long && { caseColumn: csv.columns.case, itemColumn: csv.columns.item, costColumn: costs?.[0] }),
  };
  return { featureNames: features, costNames: csv.long?.items ?? costs, defaults };
}

function unsortedCases({ adaptive }: FitSettings, csv: CsvSamples | null): Warning[] {
  if (!adaptive || !csv?.long || csv.long.areCasesSorted) return [];
  const message = `The cases are not all numbers or all ISO dates, so they were replayed in the order in which they first appear, from ${quoted(csv.long.cases[0])}. Put the oldest first, or label them as in 2024-01-31.`;
  return [{ code: 'case_order', message }];
}

/** The model that a table is for, which says how to read its features. A name that is wrong is refused later. */
async function modelInQuery(
  { catalog }: TaskContext,
  { body, query }: RowsInput,
): Promise<Predictor | undefined> {
  const name = query.model ?? query['scale.model'];
  if (body.mediaType === 'application/json' || typeof name !== 'string') return undefined;
  try {
    const { digest, info } = await catalog.model(name);
    return await catalog.predictor({ digest, output: info.output });
  } catch (error) {
    if (error instanceof Refusal && error.kind === 'not-found') return undefined;
    throw error;
  }
}

export function checkParts(
  { settings, outcomes, z, predictions, groups, instances, model, scaleModel, problem }: FitRequest,
  limits: Limits,
): void {
  const costCount = outcomes.table.columnCount;
  const { usesCovariance, needsProblem } = methodOf(settings);
  commonRowCount({ [outcomes.path]: outcomes.table, z, predictions, groups, instances }, limits);
  checkLimit(limits, 'costs', costCount, outcomes.path);
  checkLimit(limits, 'features', z ? featureCountOf(z) : 0, 'z');
  checkLimit(limits, 'groups', new Set(groups).size, 'groups');
  if (usesCovariance) checkLimit(limits, 'covarianceCosts', costCount, outcomes.path);
  if (model && predictions)
    throw invalid(
      'conflicting_fields',
      'predictions',
      'model and predictions are both given. Send one: the model makes its own predictions.',
    );
  if (predictions) checkCount(predictions.columnCount, 'predictions[0]', costCount, `${outcomes.path}[0]`);
  if ((model || scaleModel) && !z)
    throw missingField('z', 'and a model needs it. Send one row of features per sample.');
  const needsPredictions =
    outcomes.path === 'costs' ? 'costs need' : needsProblem ? `${settings.method} needs` : null;
  if (needsPredictions && !model && !predictions) {
    throw invalid(
      'missing_field',
      'predictions',
      `${needsPredictions} the predictions for these rows. Send model, or predictions.`,
    );
  }
  if (needsProblem && !problem && !instances) {
    throw missingField(
      'problem',
      `and ${settings.method} calibrates for one. Send a stored problem's name, or a problem.`,
    );
  }
}

export async function readFitRequest(context: TaskContext, input: RowsInput): Promise<FitRequest> {
  const { catalog, limits } = context;
  const { request, instances, csv, warnings } = await readRows(
    input,
    calibrationRequest,
    null,
    limits,
    await modelInQuery(context, input),
  );
  const settings = settingsOf(request, instances !== null, limits);
  const outcomes = outcomesOf(request);
  const pinned = async (name: string): Promise<PinnedModel> => {
    const { digest, info } = await catalog.model(name);
    return { pin: { name, digest, output: info.output }, bytes: await catalog.bytes(digest) };
  };
  const model = request.model === undefined ? null : await pinned(request.model);
  const scaleModel = settings.scale.kind === 'onnx' ? await pinned(settings.scale.model) : null;
  const given = keptNamesOf(request, csv, outcomes);
  const first = request.z ? (model ?? scaleModel) : null;
  const predictor = first && (await catalog.predictor(first.pin, first.bytes));
  const { z, names } = request.z
    ? readNewFeatures(
        {
          z: request.z,
          allowMissing: request.allowMissing,
          perItem: request.perItem ?? csv?.long !== undefined,
        },
        given,
        predictor,
        outcomes.table.columnCount,
      )
    : { z: null, names: given };
  warnings.push(...unsortedCases(settings, csv), ...(predictor ? partlyNamed(predictor, names) : []));
  const fitRequest: FitRequest = {
    name: request.name ?? null,
    activate: request.activate ?? true,
    settings,
    model,
    scaleModel,
    problem: await namedOrGiven(context, request.problem),
    outcomes,
    z,
    predictions: request.predictions ?? null,
    groups: request.groups ?? null,
    instances,
    lines: csv?.lines ?? null,
    ...(csv && { kind: csv.kind }),
    ...(csv?.itemLines && { itemLines: csv.itemLines }),
    isRefit: false,
    names,
    warnings,
  };
  checkParts(fitRequest, limits);
  if (request.name) warnings.push(...(await reorderedColumns(catalog, request.name, fitRequest.names)));
  return fitRequest;
}
