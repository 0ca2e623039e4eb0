// Observations with no recorded decision: each brings its own case, or its own bound.
import { decide } from '../core/methods/decide.js';
import { isAdaptive, methodOf } from '../core/methods/index.js';
import type { CaseSolver, Chosen, ConformalFit } from '../core/methods/types.js';
import { UNCOUNTED } from '../core/monitor/monitor.js';
import type { PairOutcome } from '../core/monitor/pairs.js';
import { invalid } from '../core/refusal.js';
import { describeRow } from '../core/samples.js';
import type { ObservationRequest } from '../schemas/outcomes.js';
import type { Observed } from '../storage/observations.js';
import type { CalibrationContent } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { chosenOf, judge, lessonOf, monitorOutcomeOf } from './judge.js';
import { type KnownCase, knownCasesOf, sampleOf } from './known-cases.js';
import { caseSolverOf, solveOptionsOf } from './problem.js';
import { reportedPairs } from './reported-pairs.js';
import type { RowsRead } from './rows.js';

/** The decision that a solve would have given. */
async function decideAgain(
  fit: ConformalFit,
  { calibrated, resolved }: KnownCase,
  solve: CaseSolver,
  rowName: string,
): Promise<Chosen | null> {
  if (resolved === null) return null;
  const solution = await decide(calibrated, resolved.problem, solve);
  const isScored = solution.status === 'optimal' || (calibrated.rule && solution.status === 'infeasible');
  if (methodOf(fit).needsProblem && !isScored) {
    throw invalid(
      'row_unsolved',
      'instances',
      `The problem of ${rowName} came out ${solution.status}, so it has no decision to score. Leave that row out.`,
    );
  }
  return chosenOf(resolved.problem, solution);
}

export async function unrecordedOutcomes(
  context: TaskContext,
  content: CalibrationContent,
  fit: ConformalFit,
  rows: RowsRead<ObservationRequest>,
  wanted: number[],
  /** False for a row that another version recorded, whose bound is that version's. */
  isOwn: (row: number) => boolean,
): Promise<Observed[]> {
  const { request, csv } = rows;
  const { ids, bounds, realised } = request;
  const pairs = await reportedPairs(context, content, fit, rows);
  const time = Date.now();
  const isHeld = (pair: PairOutcome): boolean => pair.kind === 'on-bound' || pair.held;
  const pairPoint = (row: number): Observed['point'] =>
    pairs && bounds && realised && isOwn(row)
      ? { time, realised: realised[row], bound: bounds[row], held: isHeld(pairs[row]) }
      : undefined;
  if (pairs && !request.costs && !request.residuals) {
    return wanted.map((row) =>
      isAdaptive(fit)
        ? { row, id: ids?.[row], outcome: UNCOUNTED }
        : { row, id: ids?.[row], outcome: pairs[row], point: pairPoint(row) },
    );
  }

  if (content.model !== null && request.predictions !== undefined) {
    throw invalid(
      'conflicting_fields',
      'predictions',
      "predictions is given, but this calibration's promise is about its own model's. Leave it out.",
    );
  }
  const cases = await knownCasesOf(context, content, rows);
  context.expectRows(wanted.length);
  const solve = caseSolverOf(context, solveOptionsOf(context, content, {}));
  const batch: Observed[] = [];
  for (const row of wanted) {
    const known = await cases.at(row);
    const { instance, costs, groupIndex } = known;
    const [id, fields] = [ids?.[row], known.resolved?.fields ?? {}];
    if (isAdaptive(fit)) {
      // No bound is on record for it, so it shows how the errors have moved, and nothing about the promise.
      const lesson = { ...lessonOf(fit, instance, costs, null), group: groupIndex };
      batch.push({
        row,
        id,
        outcome: UNCOUNTED,
        lesson,
        sample: sampleOf(content, fit, known, costs, fields, null),
      });
      continue;
    }
    const chosen = await decideAgain(fit, known, solve, describeRow(csv?.lines ?? null, row));
    const decided = { ...known, problem: known.resolved?.problem ?? null, chosen };
    const judged = await judge(decided, costs, solve);
    const outcome = monitorOutcomeOf(fit, decided, judged);
    if (pairs && isOwn(row) && outcome.kind === 'score')
      outcome.boundHeld = isHeld(pairs[row]) && (judged.realised?.obstacle ?? null) === null;
    const own = judged.realised?.cost != null && {
      time,
      realised: judged.realised.cost,
      bound: judged.realised.bound,
      held: judged.realised.held,
    };
    const sample = sampleOf(content, fit, known, costs, fields, judged.score);
    batch.push({ row, id, outcome, sample, point: pairPoint(row) ?? (own || undefined) });
  }
  return batch;
}
