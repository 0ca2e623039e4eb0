import { problemFieldsOf } from '../schemas/problems.js';
import { type SolveAnswer, type SolveRequest, solveRequest } from '../schemas/solve.js';
import { validate } from '../schemas/validate.js';
import { forgoneGain, isIdle, overcautiousSolve } from '../core/diagnostics/overcautious.js';
import { isConformal } from '../core/methods/index.js';
import type { Case, Outlook } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { objectiveOf } from '../core/problem/problem.js';
import type { Solution } from '../core/problem/solution.js';
import { certain } from '../core/problem/uncertainty.js';
import { invalid } from '../core/refusal.js';
import { toArray } from '../core/vector.js';
import type { Conflict } from '../solvers/highs.js';
import { explainInfeasible } from '../solvers/robust.js';
import type { Solved } from './solved.js';
import { outlookFor, withdraw } from '../calibration/case.js';
import { type Body, jsonOf, leaveQuickLane, type TaskContext } from '../calibration/context.js';
import { pose, type Posed, solveInLane, solveOptionsOf } from '../calibration/problem.js';
import { namedOrGiven } from './problems.js';

/** Beyond the time limit, for a solver to notice it and for its x to be checked. */
const GRACE_SECONDS = 2;
const CONFLICT_SECONDS = 3;
/** A rough answer is enough to tell whether trusting the prediction would act. */
const NOMINAL_OPTIONS = { timeLimit: 1, gap: 0.01, repeatable: false };
const QUICK_KERNEL_VALUES = 20_000;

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
  { problem, fields }: Posed,
  instance: Case,
  outlook: Outlook,
  solution: Solution & { x: Float64Array },
): Omit<SolveAnswer, 'calibration' | 'warnings'> {
  const { status } = solution;
  const { bound, worstCase, valueAtRisk } = outlook.price(problem, solution.x);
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
    boundKind: outlook.boundKind,
    predictedCost,
    worstCase: worstCase && toArray(worstCase),
    gap: problem.integer === null && status === 'optimal' ? null : solution.gap,
    valueAtRisk: valueAtRisk ?? undefined,
    effectiveSampleSize: outlook.effectiveSampleSize ?? undefined,
    certificate: outlook.certificate,
  };
}

export async function solveChecked(
  context: TaskContext,
  request: SolveRequest,
  started: number,
): Promise<Solved> {
  const calibration = await context.catalog.calibration(request.calibration);
  const { version, content } = calibration;
  const { fit } = content;
  if (
    !isConformal(fit) &&
    fit.residuals.values.length + fit.neighbourhood.points.values.length > QUICK_KERNEL_VALUES
  )
    leaveQuickLane(context);
  const base = request.problem === undefined ? null : await namedOrGiven(context, request.problem);
  const posed = pose(context, content, base, problemFieldsOf(request, context.limits));
  const options = solveOptionsOf(context, content, request);

  const times = [started, performance.now()];
  const solved = (answer: Omit<SolveAnswer, 'calibration'>, moments: number[]): Solved => ({
    json: JSON.stringify(Object.assign(answer, { calibration: version.id })),
    method: fit.method,
    status: answer.status,
    isEstimate: answer.certificate?.kind === 'estimate',
    seconds: moments.map((moment, stage) => ((moments[stage + 1] ?? performance.now()) - moment) / 1000),
  });
  const allow = (seconds: number, answer: Partial<SolveAnswer> & Pick<SolveAnswer, 'status'>): void => {
    if (!context.isQuick) context.allow(seconds + GRACE_SECONDS, solved({ warnings: [], ...answer }, []));
  };
  // Loading a model is not the solve's time.
  for (const pin of [content.model, content.scaleModel])
    if (pin && !context.isQuick) await context.catalog.predictor(pin);
  allow(options.timeLimit, { status: 'timeout' });
  const { instance, outlook } = await outlookFor(context, calibration, request);
  times.push(performance.now());
  allow(options.timeLimit, { status: 'timeout' });
  const solution = await solveInLane(context, posed.problem, outlook, options);
  times.push(performance.now());

  const { warnings } = outlook;
  const { kind } = outlook.certificate;
  warnings.push(...posed.warnings);
  if (posed.unpromised) withdraw(outlook, posed.unpromised);
  if (solution.status === 'infeasible') {
    const seconds = Math.min(options.timeLimit, CONFLICT_SECONDS);
    allow(seconds, { status: 'infeasible', conflict: null });
    const conflict = conflictAnswer(await explainInfeasible(posed.problem, seconds), posed.fields);
    return solved({ status: 'infeasible', conflict, warnings }, times);
  }
  if (solution.x === undefined) return solved({ status: solution.status, warnings }, times);
  if (solution.status === 'feasible' && kind === 'decision') {
    withdraw(outlook, {
      code: 'stopped_early',
      message:
        'The search stopped before it found the x that the calibrated policy chooses, so the bound is an estimate. Raise timeLimit.',
    });
  }
  const answer = Object.assign(decisionAnswer(posed, instance, outlook, solution), { warnings });
  const { problem } = posed;
  // A search that stopped early may be idle for lack of time, and has none left.
  if (solution.status === 'optimal' && isIdle(problem, solution.x)) {
    const timeLimit = Math.min(options.timeLimit, NOMINAL_OPTIONS.timeLimit);
    allow(timeLimit, answer);
    const { prediction } = instance;
    const nominal = await solveInLane(
      context,
      problem,
      { uncertainty: certain(prediction) },
      { ...NOMINAL_OPTIONS, timeLimit },
    );
    const warning =
      nominal.x &&
      overcautiousSolve(forgoneGain(problem, prediction, solution.x, nominal.x), outlook.set !== null);
    if (warning) warnings.push(warning);
  }
  return solved(answer, times);
}

export function solve(context: TaskContext, body: Body): Promise<Solved> {
  const started = performance.now();
  return solveChecked(context, validate(solveRequest, jsonOf(body, context.limits)), started);
}
