import type { CalibrationSummary } from '../../api/calibrations.js';
import { biasedPredictor } from '../../core/diagnostics/biased.js';
import { rangesOf } from '../../core/diagnostics/novelty.js';
import { repeatedRows } from '../../core/diagnostics/repeats.js';
import { trendingResiduals } from '../../core/diagnostics/trend.js';
import { fitMethod } from '../../core/methods/index.js';
import { calibratedProblem } from '../../core/problem/calibrated.js';
import type { Problem } from '../../core/problem/problem.js';
import { counted, invalid } from '../../core/refusal.js';
import type { Samples } from '../../core/samples.js';
import type { Table } from '../../core/table.js';
import { added } from '../../core/vector.js';
import { solveRobust } from '../../solvers/robust.js';
import { decodeRecord, encodeRecord } from '../../storage/codec.js';
import type { CalibrationContent } from '../records.js';
import { checkInputOrder } from './column-order.js';
import type { TaskContext } from './context.js';
import { checkCostOrder } from './cost-order.js';
import { type FitRequest, readFitRequest } from './fit-request.js';
import { runOnRows } from './models.js';
import { readRefitRequest, type RefitInput } from './refit-request.js';
import { checkCostCount, inInstance, namingGiven, namingWindow, type RowsInput } from './rows.js';
import { summaryOf } from './summary.js';

/** Where a fit's rows come from: a request, a calibration's observations, or a job that was made from either. */
export type FitSource = { rows: RowsInput } | { refit: RefitInput } | { job: Uint8Array };

/** A version, ready to be stored. */
export interface Fitted {
  name: string | null;
  activate: boolean;
  summary: CalibrationSummary;
  content: Uint8Array;
  pins: Uint8Array[];
}

async function requestOf(context: TaskContext, source: FitSource): Promise<FitRequest> {
  if ('job' in source) return decodeRecord<FitRequest>(source.job);
  return 'rows' in source ? readFitRequest(context, source.rows) : readRefitRequest(context, source.refit);
}

async function samplesOf(context: TaskContext, request: FitRequest): Promise<Samples> {
  const { z, model, scaleModel, outcomes, groups, instances, lines } = request;
  const costCount = outcomes.table.columnCount;
  let { predictions } = request;
  let givenScales: Table | null = null;
  if (model && z) {
    const predictor = await context.catalog.predictor(model.pin, model.bytes);
    checkInputOrder(predictor, request.names);
    checkCostCount(costCount, `${outcomes.path}[0]`, predictor.costCount, 'the model');
    predictions = await runOnRows(context, predictor, 'model', z, lines);
  }
  if (scaleModel && z) {
    const predictor = await context.catalog.predictor(scaleModel.pin, scaleModel.bytes);
    checkInputOrder(predictor, request.names);
    if (predictor.costCount !== 1 && predictor.costCount !== costCount) {
      const message = `The scale model gives ${predictor.costCount} values, but the rows have ${counted(costCount, 'cost')}. It must give one value, or one per cost.`;
      throw invalid('size_mismatch', 'scale.model', message);
    }
    givenScales = await runOnRows(context, predictor, 'scale model', z, lines);
  }
  const { table } = outcomes;
  const residuals =
    outcomes.path === 'costs' && predictions
      ? { ...table, values: added(table.values, predictions.values, -1) }
      : table;
  return { residuals, z, predictions, givenScales, groups, instances, lines };
}

/** Reads and checks a request now, for a job to fit later. */
export async function prepareJob(context: TaskContext, source: FitSource): Promise<Uint8Array> {
  return encodeRecord(await requestOf(context, source));
}

export async function fit(context: TaskContext, source: FitSource): Promise<Fitted> {
  context.allow(context.limits.fitSeconds);
  const request = await requestOf(context, source);
  const { settings, model, scaleModel, instances } = request;
  const { rowCount, columnCount: costCount } = request.outcomes.table;
  const fields = request.problem ?? {};
  const problemAt = (row: number): Problem =>
    instances === null
      ? context.catalog.compiled.get(fields, costCount)
      : inInstance(row, () => context.catalog.compiled.get({ ...fields, ...instances[row] }, costCount));
  // A problem that is malformed is refused before any time is spent on fitting.
  if (settings.method === 'decision') for (let row = 0; row < (instances?.length ?? 1); row++) problemAt(row);
  const misordered = checkCostOrder(fields, request.names.costNames);

  const samples = await samplesOf(context, request);
  const result = await fitMethod({
    samples,
    settings,
    tools: { solve: solveRobust, problemAt, onProgress: context.onProgress },
  }).catch((error: unknown) => {
    throw request.isRefit ? namingWindow(rowCount, error) : namingGiven(request.outcomes.path, error);
  });
  const content: CalibrationContent = {
    settings,
    fit: result.fit,
    costCount,
    featureRanges: samples.z && rangesOf(samples.z),
    names: request.names,
    model: model?.pin ?? null,
    scaleModel: scaleModel?.pin ?? null,
    problem: settings.method === 'decision' ? calibratedProblem(fields, instances) : null,
  };
  const found = [repeatedRows, trendingResiduals, biasedPredictor].flatMap(
    (diagnose) => diagnose(samples) ?? [],
  );
  return {
    name: request.name,
    activate: request.activate,
    summary: summaryOf(content, result, rowCount, [...request.warnings, ...misordered, ...found]),
    content: encodeRecord(content),
    pins: [model, scaleModel].flatMap((pinned) => (pinned ? [pinned.bytes] : [])),
  };
}
