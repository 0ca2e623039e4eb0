import { type PostedResiduals, postedResiduals } from '../core/conformal/residual-rounding.js';
import { diagnose } from '../core/diagnostics/index.js';
import { noRoomForMargin } from '../core/diagnostics/no-room.js';
import { rangesOf } from '../core/diagnostics/novelty.js';
import { fitMethod, isConformal, methodOf } from '../core/methods/index.js';
import { DEFAULT_SCENARIOS } from '../core/methods/scenarios.js';
import { hasCoarseScores } from '../core/methods/score-rounding.js';
import type { FitTools } from '../core/methods/types.js';
import { calibratedProblem } from '../core/problem/calibrated.js';
import type { Problem } from '../core/problem/problem.js';
import { describeConstraint } from '../core/problem/row-maps.js';
import { checkScenarioProgram } from '../core/problem/two-stage.js';
import { counted, invalid } from '../core/refusal.js';
import type { Contexts } from '../core/samples.js';
import type { Table } from '../core/table.js';
import { subtract } from '../core/vector.js';
import type { NewCalibration } from '../storage/calibrations.js';
import { type CalibrationContent, calibrationContent, jobPayload } from '../storage/records.js';
import { inputOrderFor, matchedByName } from '../calibration/column-order.js';
import type { TaskContext } from '../calibration/context.js';
import { checkCostOrder, problemToCalibrate } from '../calibration/cost-order.js';
import { type FitRequest, type PinnedModel, readFitRequest } from '../calibration/fit-request.js';
import { encodeRows } from '../calibration/encoded-features.js';
import { type FedModel, runOnCases } from '../calibration/models.js';
import { readRefitRequest, type RefitInput } from '../calibration/refit-request.js';
import { checkCount, inInstance, inRequestTerms, type RowsInput } from '../calibration/rows.js';
import { summaryOf } from './summary.js';

/** Where a fit's rows come from: a request, a calibration's observations, or a job that was made from either. */
export type FitSource = { rows: RowsInput } | { refit: RefitInput } | { job: Uint8Array };

/** A version, ready to be stored. */
export type Fitted = Omit<NewCalibration, 'name'> & { name: string | null };

async function requestOf(context: TaskContext, source: FitSource): Promise<FitRequest> {
  if ('job' in source) return jobPayload.decode(source.job);
  return 'rows' in source ? readFitRequest(context, source.rows) : readRefitRequest(context, source.refit);
}

type Predicted = Pick<Contexts, 'predictions' | 'givenScales'> & Pick<CalibrationContent, 'inputOrders'>;

async function predictRows(context: TaskContext, request: FitRequest): Promise<Predicted> {
  const { z, model, scaleModel, outcomes, names } = request;
  const costCount = outcomes.table.columnCount;
  const predicted: Predicted = { predictions: request.predictions, givenScales: null };
  const feed = async (key: 'model' | 'scaleModel', { pin, bytes }: PinnedModel): Promise<FedModel> => {
    const predictor = await context.catalog.predictor(pin, bytes);
    const order = inputOrderFor(predictor, names);
    if (order) predicted.inputOrders = { ...predicted.inputOrders, [key]: order };
    return { predictor, role: key === 'model' ? 'model' : 'scale model', names, order };
  };
  const isPerItem = names.layout?.perItem;
  if (model && z) {
    const fed = await feed('model', model);
    if (!isPerItem) checkCount(costCount, `${outcomes.path}[0]`, fed.predictor.costCount, 'the model');
    predicted.predictions = await runOnCases(context, fed, z, request);
  }
  if (scaleModel && z) {
    const fed = await feed('scaleModel', scaleModel);
    const count = fed.predictor.costCount;
    if (count !== 1 && count !== costCount) {
      const message = `The scale model gives ${count} values, but the rows have ${counted(costCount, 'cost')}. It must give one value, or one per cost.`;
      throw invalid('size_mismatch', 'scale.model', message);
    }
    predicted.givenScales = await runOnCases(context, fed, z, request);
  }
  return predicted;
}

function residualsOf(
  { outcomes: { path, table }, model, isRefit }: FitRequest,
  predictions: Table | null,
): Pick<PostedResiduals, 'residuals'> & Partial<PostedResiduals> {
  if (predictions === null) return { residuals: table };
  const residuals =
    path === 'costs' ? { ...table, values: subtract(table.values, predictions.values) } : table;
  if (model === null) return { residuals };
  // Observations may have been reported as residuals.
  if (path === 'residuals' || isRefit) return postedResiduals(predictions, residuals);
  return { residuals, rounding: new Float64Array(table.columnCount) };
}

/** Reads and checks a request now, for a job to fit later. */
export async function prepareJob(context: TaskContext, source: FitSource): Promise<Uint8Array> {
  return jobPayload.encode(await requestOf(context, source));
}

export async function fit(context: TaskContext, source: FitSource): Promise<Fitted> {
  // Read.
  const request = await requestOf(context, source);
  const { settings, model, scaleModel, groups, instances, lines } = request;
  const { rowCount, columnCount: costCount } = request.outcomes.table;
  const { needsProblem } = methodOf(settings);
  const fields = problemToCalibrate(request.problem ?? {}, instances ?? [], request.names.costNames);
  const problemAt = (row: number): Problem =>
    instances === null
      ? context.catalog.compiled.get(fields, costCount)
      : inInstance(row, () => context.catalog.compiled.get({ ...fields, ...instances[row] }, costCount));
  // A problem that is malformed is refused before any time is spent on fitting.
  const scenarioCount = Math.min(
    settings.scenarios ?? DEFAULT_SCENARIOS,
    Math.ceil(settings.split.fraction * rowCount),
  );
  for (let row = 0; needsProblem && row < (instances?.length ?? 1); row++) {
    const problem = problemAt(row);
    if (problem.recourse) checkScenarioProgram(problem, scenarioCount, context.limits);
  }
  const misordered = checkCostOrder(fields, request.names.costNames);

  // Predict.
  const { inputOrders, ...predicted } = await predictRows(context, request);
  const { encoding, ...features } = encodeRows(request, context.limits, {
    samples: { instances },
    tools: { problemAt },
  });
  const contexts = { ...predicted, ...features };
  const { residuals, rounding, warning: rounded } = residualsOf(request, contexts.predictions);
  const samples = { ...contexts, residuals, groups, instances, lines };

  // Fit the shape, and score the rest of the rows.
  const tools: FitTools = {
    problemAt,
    describeConstraint: (_, constraint) => describeConstraint(fields, constraint),
    solve: context.solve.bind(context),
    rowsAtOnce: context.rowsAtOnce.bind(context),
    explainInfeasible: context.explainInfeasible.bind(context),
    onProgress: context.onProgress.bind(context),
  };
  const input = { samples, settings, residualRounding: rounding, tools };
  const result = await fitMethod(input).catch((error: unknown) => {
    throw inRequestTerms(request, error);
  });

  // Answer.
  const content: CalibrationContent = {
    settings,
    fit: result.fit,
    costCount,
    featureRanges: request.z && rangesOf(request.z),
    ...(encoding && { encoding }),
    names: request.names,
    model: model?.pin ?? null,
    scaleModel: scaleModel?.pin ?? null,
    ...(inputOrders && { inputOrders }),
    problem: needsProblem ? calibratedProblem(fields, instances) : null,
  };
  const found = diagnose(samples, settings.adaptive);
  const noRoom = await noRoomForMargin(result.fit, input);
  if (noRoom) found.push(noRoom);
  if (inputOrders?.model && !request.isRefit) found.push(matchedByName(request.names));
  if (rounded && isConformal(result.fit) && hasCoarseScores(result.fit)) found.push(rounded);
  return {
    name: request.name,
    activate: request.activate,
    summary: summaryOf(content, result, rowCount, [...request.warnings, ...misordered, ...found]),
    content: calibrationContent.encode(content),
    pins: [model, scaleModel].flatMap((pinned) => (pinned ? [pinned.bytes] : [])),
  };
}
