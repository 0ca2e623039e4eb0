import { type EvaluationAnswer, evaluationRequest, type Figures } from '../schemas/outcomes.js';
import { exactInterval } from '../core/conformal/interval.js';
import { groupRows } from '../core/conformal/split.js';
import { forgoneGain, overcautiousBacktest } from '../core/diagnostics/overcautious.js';
import { checkLimit } from '../core/limits.js';
import { methodOf } from '../core/methods/index.js';
import { objectiveOf } from '../core/problem/problem.js';
import type { SolveOptions } from '../core/problem/solution.js';
import { certain } from '../core/problem/uncertainty.js';
import { mean, quantile } from '../core/vector.js';
import type { TaskContext } from '../calibration/context.js';
import { type KnownCase, knownCasesOf, type Realised, realisedOf } from '../calibration/known-cases.js';
import { solveOptionsOf } from '../calibration/problem.js';
import { readRows, type RowsInput } from '../calibration/rows.js';

/** What one way of deciding came to on one case. */
interface Trial {
  inSet: boolean | null;
  /** Absent without a problem. */
  result?: Realised | 'unsolved';
}

interface Trials {
  robust: Trial;
  nominal: Trial;
  /** What trusting the prediction expects to gain where the robust x sits the case out. */
  forgone?: number;
}

async function trialsOf(context: TaskContext, known: KnownCase, options: SolveOptions): Promise<Trials> {
  const { instance, costs, calibrated, resolved } = known;
  const inSet = calibrated.set && (calibrated.score(costs, null) ?? Infinity) <= calibrated.set.eta;
  if (resolved === null) return { robust: { inSet }, nominal: { inSet: null } };
  const [{ problem }, { prediction }] = [resolved, instance];
  const { x } = await context.solve(problem, calibrated.uncertainty, options);
  const { x: trusting } = await context.solve(problem, certain(prediction), options);
  const robust = x && realisedOf(problem, costs, x, calibrated.boundFor(problem, x).bound);
  const nominal =
    trusting && realisedOf(problem, costs, trusting, objectiveOf(problem, prediction, trusting));
  return {
    robust: { inSet, result: robust ?? 'unsolved' },
    nominal: { inSet: null, result: nominal ?? 'unsolved' },
    forgone: x && trusting && forgoneGain(problem, prediction, x, trusting),
  };
}

function rateOf(outcomes: boolean[]): [number | null, [number, number] | null] {
  const successes = outcomes.filter(Boolean).length;
  return outcomes.length === 0
    ? [null, null]
    : [successes / outcomes.length, exactInterval(successes, outcomes.length)];
}

function figuresOf(trials: Trial[], coverage: number): Figures {
  const solved = trials.flatMap(({ result }) => (typeof result === 'object' ? result : []));
  const [setCoverage, setCoverageInterval] = rateOf(trials.flatMap(({ inSet }) => inSet ?? []));
  const [boundHeld, boundHeldInterval] = rateOf(solved.map(({ held }) => held));
  // Costs and gains have no common mean, and no common worst end.
  const first = solved.every(({ sign }) => sign === solved[0].sign) ? solved.at(0) : undefined;
  const losses = solved.map(({ sign, cost }) => sign * cost);
  return {
    rowCount: trials.length,
    unsolved: trials.filter(({ result }) => result === 'unsolved').length,
    setCoverage,
    setCoverageInterval,
    boundHeld,
    boundHeldInterval,
    meanCost: first ? mean(solved.map(({ cost }) => cost)) : null,
    meanBound: first ? mean(solved.map(({ bound }) => bound)) : null,
    costQuantile: first ? first.sign * quantile(losses, coverage) : null,
  };
}

export async function evaluate(
  context: TaskContext,
  input: RowsInput & { reference: string },
): Promise<string> {
  // Read.
  const { catalog, limits } = context;
  const { version, content } = await catalog.calibration(input.reference);
  const rows = readRows(input, evaluationRequest, content.names, limits);
  const { request, warnings } = rows;
  checkLimit(limits, 'groups', new Set(request.groups).size, 'groups');
  const options = solveOptionsOf(context, content, request);
  const cases = await knownCasesOf(context, content, rows);
  if (content.model !== null && request.predictions !== undefined) {
    warnings.push({
      code: 'what_if',
      message: "predictions replace the model's, so this is not a test of what solves would give.",
    });
  }
  if (version.alarm) {
    warnings.push({
      code: 'drift',
      message: `Observations no longer resemble the calibration rows of ${version.id}, so cases from before the change overstate how its bounds hold now. Recalibrate on recent observations.`,
    });
  }

  // Predict, set the threshold and solve, case by case.
  const trials: Trials[] = [];
  for (let row = 0; row < cases.rowCount; row++)
    trials.push(await trialsOf(context, await cases.at(row), options));

  // Answer.
  const overcautious = overcautiousBacktest(
    trials.flatMap(({ forgone }) => forgone ?? []),
    methodOf(content.fit).setShape !== null,
  );
  if (overcautious) warnings.push(overcautious);
  const coverage = request.coverage ?? content.settings.coverage;
  const figuresFor = (some: Trials[], way: 'robust' | 'nominal'): Figures =>
    figuresOf(
      some.map((both) => both[way]),
      coverage,
    );
  const compared = (some: Trials[]): Figures & { nominal: Figures | null } => ({
    ...figuresFor(some, 'robust'),
    nominal: some[0].nominal.result ? figuresFor(some, 'nominal') : null,
  });
  const groups = request.groups && groupRows(request.groups, cases.rowCount);
  return JSON.stringify({
    ...compared(trials),
    groups:
      groups?.map(({ label, rows }) => ({
        label: label ?? '',
        ...compared(Array.from(rows, (row) => trials[row])),
      })) ?? null,
    coverage,
    calibration: version.id,
    warnings,
  } satisfies EvaluationAnswer);
}
