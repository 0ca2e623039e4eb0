import { type ObservationRequest, observationRequest } from '../schemas/outcomes.js';
import type { MonitorBasis, Outcome } from '../core/monitor/monitor.js';
import type { PairOutcome } from '../core/monitor/pairs.js';
import { placeAmong } from '../core/conformal/ties.js';
import { checkLimit } from '../core/limits.js';
import { isConformal, methodOf } from '../core/methods/index.js';
import { roundingAt } from '../core/methods/score-rounding.js';
import type { ConformalFit } from '../core/methods/types.js';
import type { SolveOptions } from '../core/problem/solution.js';
import { invalid, missingField, type Warning } from '../core/refusal.js';
import { describeRow } from '../core/samples.js';
import { type EncodedObservation, encodeObservation, type Observed } from '../storage/observations.js';
import { type CalibrationContent, notMonitored, type Version } from '../storage/records.js';
import type { TaskContext } from '../calibration/context.js';
import { type KnownCase, knownCasesOf, realisedOf } from '../calibration/known-cases.js';
import { monitorBasisOf } from '../calibration/monitor-basis.js';
import { solveOptionsOf } from '../calibration/problem.js';
import { reportedPairs } from '../calibration/reported-pairs.js';
import { commonRowCount, readRows, type RowsInput, type RowsRead } from '../calibration/rows.js';

export interface Scored {
  version: Pick<Version, 'id' | 'name' | 'version'>;
  basis: MonitorBasis;
  batch: EncodedObservation[];
  warnings: Warning[];
}

async function outcomeOf(
  context: TaskContext,
  fit: ConformalFit,
  known: KnownCase,
  options: SolveOptions,
  rowName: string,
): Promise<Outcome> {
  const { costs, calibrated, resolved, groupIndex } = known;
  let chosen = null;
  if (resolved !== null) {
    const { problem } = resolved;
    const solution = await context.solve(problem, calibrated.uncertainty, options);
    if (methodOf(fit).needsProblem && solution.status !== 'optimal') {
      throw invalid(
        'row_unsolved',
        'instances',
        `The problem of ${rowName} came out ${solution.status}, so it has no decision to score. Leave that row out.`,
      );
    }
    if (solution.x !== undefined) chosen = { problem, x: solution.x };
  }
  const score = calibrated.score(costs, chosen);
  if (score === null) return { kind: 'riskless' };
  const { scores } = fit.groups[groupIndex];
  return {
    kind: 'score',
    group: groupIndex,
    ...placeAmong(scores, score, roundingAt(fit, known.instance, score)),
    referenceSize: scores.length,
    covered: score <= (calibrated.eta ?? -Infinity),
    boundHeld:
      chosen &&
      realisedOf(chosen.problem, costs, chosen.x, calibrated.boundFor(chosen.problem, chosen.x).bound).held,
  };
}

async function scoreCosts(
  context: TaskContext,
  content: CalibrationContent,
  fit: ConformalFit,
  rows: RowsRead<ObservationRequest>,
  pairs: PairOutcome[] | null,
): Promise<Observed[]> {
  const { request, instances, csv } = rows;
  if (content.model !== null && request.predictions !== undefined) {
    throw invalid(
      'conflicting_fields',
      'predictions',
      "predictions is given, but this calibration's promise is about its own model's. Leave it out.",
    );
  }
  const cases = await knownCasesOf(context, content, rows);
  context.expectRows(cases.rowCount);
  const options = solveOptionsOf(context, content, {});
  const varying = content.problem?.varying.map(({ name }) => name) ?? [];
  const batch = [];
  for (let row = 0; row < cases.rowCount; row++) {
    const known = await cases.at(row);
    const outcome = await outcomeOf(context, fit, known, options, describeRow(csv?.lines ?? null, row));
    const pair = pairs?.[row];
    if (pair && outcome.kind === 'score') outcome.boundHeld = pair.kind === 'on-bound' || pair.held;
    const sample = {
      z: known.instance.z,
      costs: known.costs,
      prediction: content.model === null ? known.instance.prediction : null,
      group: fit.groups[known.groupIndex].label,
      instance:
        instances && varying.length > 0
          ? Object.fromEntries(varying.map((name) => [name, known.resolved?.fields[name]]))
          : null,
      score: outcome.kind === 'score' ? outcome.score : null,
    };
    batch.push({ id: request.ids?.[row], outcome, sample });
  }
  return batch;
}

/** Scores what really happened. The HTTP process then records it, so that running this twice does no harm. */
export async function scoreObservations(
  context: TaskContext,
  input: RowsInput & { reference: string },
): Promise<Scored> {
  const { catalog, limits } = context;
  const calibration = await catalog.calibration(input.reference);
  const { version, content } = calibration;
  const { fit } = content;
  if (!isConformal(fit)) throw notMonitored(version.id, fit.method);
  const rows = readRows(input, observationRequest, content.names, limits);
  const { costs, residuals, bounds, realised, ids } = rows.request;
  const pairs = await reportedPairs(context, content, fit, rows);
  if (!costs && !residuals && !pairs)
    throw missingField(
      'costs',
      "Send the actual costs, or bounds and realised where only the decision's cost is seen.",
    );
  const rowCount = commonRowCount(
    { costs, residuals, bounds, realised, ids, instances: rows.instances },
    limits,
  );
  checkLimit(limits, 'observations', rowCount, 'The request');

  const batch =
    costs || residuals
      ? await scoreCosts(context, content, fit, rows, pairs)
      : (pairs ?? []).map((outcome, row): Observed => ({ id: ids?.[row], outcome }));
  return {
    version: { id: version.id, name: version.name, version: version.version },
    basis: monitorBasisOf(calibration, fit),
    batch: batch.map(encodeObservation),
    warnings: rows.warnings,
  };
}
