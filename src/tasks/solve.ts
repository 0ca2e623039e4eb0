import { learnerOf } from '../calibration/adaptive.js';
import { calibrateRequest, predictCase, withdraw } from '../calibration/case.js';
import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';
import { isOffPolicy } from '../calibration/judge.js';
import {
  caseSolverOf,
  namedOrGiven,
  type ResolvedProblem,
  resolveProblem,
  solveOptionsOf,
} from '../calibration/problem.js';
import { forgoneGain, isIdle, overcautiousSolve } from '../core/diagnostics/overcautious.js';
import { conflictIn, decide } from '../core/methods/decide.js';
import { groupIndexOf } from '../core/methods/index.js';
import type { CalibratedCase, Case, Decision } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { objectiveOf, type Problem } from '../core/problem/problem.js';
import type { Conflict } from '../core/problem/solution.js';
import { certain } from '../core/problem/uncertainty.js';
import { invalid, type Warning } from '../core/refusal.js';
import { toArray } from '../core/vector.js';
import { problemFieldsOf } from '../schemas/problems.js';
import { type SolveAnswer, type SolveRequest, solveRequest } from '../schemas/solve.js';
import { validate } from '../schemas/validate.js';
import type { Solved } from './solved.js';
import { type Asked, recordable } from './to-record.js';

const CONFLICT_SECONDS = 3;
const STOPPED_EARLY = {
  code: 'stopped_early',
  message:
    'The search stopped before it found the x that the calibrated policy chooses, so the bound is an estimate. Raise timeLimit.',
};
const MARGIN_CUT = {
  code: 'cannot_adapt',
  message:
    'The margin or the scenarios that recent errors call for leave no x, so this x is guarded against as much as fits, and its bound is an estimate. Its outcome still counts. Add capacity, or a shortage variable as recourse.',
};

type Answer = Omit<SolveAnswer, 'calibration'>;

function conflictAnswer(
  conflict: Conflict | null,
  { constraintNames, variableNames }: ProblemFields,
): SolveAnswer['conflict'] {
  return (
    conflict && {
      ...conflict,
      rowNames: constraintNames && conflict.rows.map((row) => constraintNames[row]),
      variableNames: variableNames && conflict.variables.map((column) => variableNames[column]),
    }
  );
}

function decisionAnswer(
  { problem, fields }: ResolvedProblem,
  instance: Case,
  calibrated: CalibratedCase,
  solution: Extract<Decision, { x: Float64Array }>,
): Answer {
  const { status, bound, worstCase, valueAtRisk, expectation } = solution;
  const predictedCost = objectiveOf(problem, instance.prediction, solution.x);
  if (!Number.isFinite(bound + predictedCost))
    throw invalid(
      'overflow',
      'b',
      'The objective overflows. Use smaller units for the costs or the variables.',
    );
  const x = toArray(solution.x);
  const names = fields.variableNames;
  return {
    status,
    x,
    variables:
      names &&
      Object.fromEntries(x.flatMap((value, column) => (value === 0 ? [] : [[names[column], value]]))),
    bound,
    boundKind: calibrated.boundKind,
    predictedCost,
    expectedCost: expectation?.mean,
    worstCase: worstCase ? toArray(worstCase) : null,
    gap: problem.integer === null && status === 'optimal' ? null : solution.gap,
    valueAtRisk,
    effectiveSampleSize: calibrated.effectiveSampleSize ?? undefined,
    certificate: calibrated.certificate,
    warnings: calibrated.warnings,
  };
}

/** What trusting the prediction expects to gain over an idle x. A rough solve is enough to tell. */
async function gainOfTrusting(
  context: TaskContext,
  problem: Problem,
  { prediction }: Case,
  x: Float64Array,
  timeLimit: number,
): Promise<number> {
  const options = { timeLimit: Math.min(timeLimit, 1), gap: 0.01, repeatable: false };
  const nominal = await context.solve(problem, certain(prediction), options);
  return nominal.x ? forgoneGain(problem, prediction, x, nominal.x) : 0;
}

/** Says so where a problem has an x at the prediction, and none once its uncertain rows are guarded. */
async function marginWarning(
  context: TaskContext,
  problem: Problem,
  { prediction }: Case,
  timeLimit: number,
): Promise<Warning | null> {
  if (problem.uncertainRows === null) return null;
  const options = { timeLimit: Math.min(timeLimit, CONFLICT_SECONDS), gap: 1, repeatable: false };
  const { x } = await context.solve(problem, certain(prediction), options);
  if (x === undefined) return null;
  const message = problem.recourse
    ? 'The problem is feasible at the prediction, but no plan has a feasible recourse in every scenario. Add a shortage variable to the rows in conflict.'
    : 'The problem is feasible at the prediction, and it is the margin on its uncertain rows that leaves no x. Add capacity, lower coverage, or calibrate decision with a shortage variable as recourse.';
  return { code: 'no_room_for_margin', message };
}

/** `sent` gives the request as it came, which only a solve with an id needs. */
export async function solveChecked(
  context: TaskContext,
  request: SolveRequest,
  sent: () => object,
): Promise<Solved> {
  // Read.
  const calibration = await context.catalog.calibration(request.calibration);
  const { version, content } = calibration;
  const base = await namedOrGiven(context, request.problem);
  const resolved = resolveProblem(context, content, base, problemFieldsOf(request, context.limits));
  const { problem, fields } = resolved;
  const options = solveOptionsOf(context, content, request);
  const group = groupIndexOf(content.fit, request.group ?? null, 'group');
  let answer: Answer = { status: 'timeout', warnings: [] };
  let asked: Asked | undefined;
  const result = (seconds: number[] = []): Solved => {
    const whole = Object.assign(answer, { calibration: version.id, id: request.id });
    return {
      ...(asked ? recordable(asked, whole) : { json: JSON.stringify(whole) }),
      method: content.fit.method,
      status: answer.status,
      isEstimate: answer.certificate?.kind === 'estimate',
      seconds,
    };
  };
  await context.beginSolve(content, options.timeLimit, result);

  // Predict, and set the threshold.
  const predicted = await predictCase(context, content, request);
  const learner = await learnerOf(context, calibration, request.coverage, group);
  const calibrated = calibrateRequest(calibration, request, predicted, group, learner);
  const { id } = request;
  if (id !== undefined)
    asked = { id, calibration, request, sent: sent(), fields, instance: predicted, group, learner };
  const { warnings } = calibrated;
  warnings.push(...resolved.warnings);
  if (resolved.whyUncertified) withdraw(calibrated, resolved.whyUncertified);

  // Build the robust program, solve it, and verify x.
  const solution = await decide(calibrated, problem, caseSolverOf(context, options));

  // Answer.
  if (solution.status === 'infeasible') {
    answer = { status: 'infeasible', conflict: null, warnings };
    const byMargin = await marginWarning(context, problem, predicted, options.timeLimit);
    if (byMargin) warnings.push(byMargin);
    const seconds = Math.min(options.timeLimit, CONFLICT_SECONDS);
    const conflict = await conflictIn(solution.attempt, seconds, context.explainInfeasible.bind(context));
    answer.conflict = conflictAnswer(conflict, fields);
  } else if (solution.x === undefined) answer = { status: solution.status, warnings };
  else {
    if (isOffPolicy(content.fit, solution.status)) withdraw(calibrated, STOPPED_EARLY);
    const { expectation, isMarginCut } = solution;
    if (isMarginCut) withdraw(calibrated, MARGIN_CUT);
    if (asked) asked.details = { ...(expectation && { expectation }), ...(isMarginCut && { isMarginCut }) };
    answer = decisionAnswer(resolved, predicted, calibrated, solution);
    // A search that stopped early may be idle for lack of time, and has none left.
    if (solution.status === 'optimal' && isIdle(problem, solution.x)) {
      const gain = await gainOfTrusting(context, problem, predicted, solution.x, options.timeLimit);
      const warning = overcautiousSolve(gain, calibrated.set !== null);
      if (warning) warnings.push(warning);
    }
  }
  return result(context.stageSeconds());
}

export function solve(context: TaskContext, body: Body): Promise<Solved> {
  const sent = jsonOf(body, context.limits);
  return solveChecked(context, validate(solveRequest, sent), () => sent as object);
}
