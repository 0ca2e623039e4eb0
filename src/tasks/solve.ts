import { learnerOf } from '../calibration/adaptive.js';
import { calibrateRequest, predictCase, withdraw } from '../calibration/case.js';
import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';
import { isOffPolicy } from '../calibration/judge.js';
import {
  namedOrGiven,
  type ResolvedProblem,
  resolveProblem,
  solveOptionsOf,
} from '../calibration/problem.js';
import { forgoneGain, isIdle, overcautiousSolve } from '../core/diagnostics/overcautious.js';
import { groupIndexOf } from '../core/methods/index.js';
import type { CalibratedCase, Case } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { objectiveOf, type Problem } from '../core/problem/problem.js';
import type { Solution } from '../core/problem/solution.js';
import { certain } from '../core/problem/uncertainty.js';
import { invalid } from '../core/refusal.js';
import { toArray } from '../core/vector.js';
import { problemFieldsOf } from '../schemas/problems.js';
import { type SolveAnswer, type SolveRequest, solveRequest } from '../schemas/solve.js';
import { validate } from '../schemas/validate.js';
import type { Conflict } from '../solvers/highs.js';
import type { Solved } from './solved.js';
import { type Asked, recordable } from './to-record.js';

const CONFLICT_SECONDS = 3;
const STOPPED_EARLY = {
  code: 'stopped_early',
  message:
    'The search stopped before it found the x that the calibrated policy chooses, so the bound is an estimate. Raise timeLimit.',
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
  solution: Solution & { x: Float64Array },
): Answer {
  const { status } = solution;
  const { bound, worstCase, valueAtRisk } = calibrated.boundFor(problem, solution.x);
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
  const solution = await context.solve(problem, calibrated.uncertainty, options);

  // Answer.
  if (solution.status === 'infeasible') {
    answer = { status: 'infeasible', conflict: null, warnings };
    const conflict = await context.explainInfeasible(problem, Math.min(options.timeLimit, CONFLICT_SECONDS));
    answer.conflict = conflictAnswer(conflict, fields);
  } else if (solution.x === undefined) answer = { status: solution.status, warnings };
  else {
    if (isOffPolicy(content.fit, solution.status)) withdraw(calibrated, STOPPED_EARLY);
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
