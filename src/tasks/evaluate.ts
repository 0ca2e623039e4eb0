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
import { boundHolds, type KnownCase, knownCasesOf } from '../calibration/known-cases.js';
import { solveOptionsOf } from '../calibration/problem.js';
import { readRows, type RowsInput } from '../calibration/rows.js';

/** What one way of deciding came to on one case. */
interface Trial {
  inSet: boolean | null;
  /** Null without a problem. */
  result: { sign: number; cost: number; bound: number } | 'unsolved' | null;
}

interface Trials {
  robust: Trial;
  nominal: Trial;
  /** What trusting the prediction expects to gain where the robust x sits the case out; null without both. */
  forgone: number | null;
}

async function trialsOf(context: TaskContext, known: KnownCase, options: SolveOptions): Promise<Trials> {
  const { instance, costs, calibrated, resolved } = known;
  const inSet = calibrated.set && (calibrated.score(costs, null) ?? Infinity) <= calibrated.set.eta;
  if (resolved === null)
    return { robust: { inSet, result: null }, nominal: { inSet: null, result: null }, forgone: null };
  const { problem } = resolved;
  const resultOf = (x: Float64Array | undefined, boundOf: (x: Float64Array) => number): Trial['result'] =>
    x === undefined
      ? 'unsolved'
      : { sign: problem.sign, cost: objectiveOf(problem, costs, x), bound: boundOf(x) };
  const robust = await context.solve(problem, calibrated.uncertainty, options);
  const nominal = await context.solve(problem, certain(instance.prediction), options);
  return {
    forgone: robust.x && nominal.x ? forgoneGain(problem, instance.prediction, robust.x, nominal.x) : null,
    robust: { inSet, result: resultOf(robust.x, (x) => calibrated.boundFor(problem, x).bound) },
    nominal: {
      inSet: null,
      result: resultOf(nominal.x, (x) => objectiveOf(problem, instance.prediction, x)),
    },
  };
}

function rateOf(outcomes: boolean[]): [number | null, [number, number] | null] {
  const successes = outcomes.filter(Boolean).length;
  return outcomes.length === 0
    ? [null, null]
    : [successes / outcomes.length, exactInterval(successes, outcomes.length)];
}

function figuresOf(trials: Trial[], coverage: number): Figures {
  const solved = trials.flatMap(({ result }) => (result === null || result === 'unsolved' ? [] : [result]));
  const [setCoverage, setCoverageInterval] = rateOf(trials.flatMap(({ inSet }) => inSet ?? []));
  const [boundHeld, boundHeldInterval] = rateOf(
    solved.map(({ sign, cost, bound }) => boundHolds(sign, cost, bound)),
  );
  // Costs and gains have no common mean, and no common worst end.
  const first = solved.every(({ sign }) => sign === solved[0].sign) ? solved.at(0) : undefined;
  return {
    rowCount: trials.length,
    unsolved: trials.filter(({ result }) => result === 'unsolved').length,
    setCoverage,
    setCoverageInterval,
    boundHeld,
    boundHeldInterval,
    meanCost: first ? mean(solved.map(({ cost }) => cost)) : null,
    meanBound: first ? mean(solved.map(({ bound }) => bound)) : null,
    costQuantile: first
      ? first.sign *
        quantile(
          solved.map(({ cost }) => first.sign * cost),
          coverage,
        )
      : null,
  };
}

export async function evaluate(
  context: TaskContext,
  input: RowsInput & { reference: string },
): Promise<string> {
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

  const trials: Trials[] = [];
  for (let row = 0; row < cases.rowCount; row++)
    trials.push(await trialsOf(context, await cases.at(row), options));
  const overcautious = overcautiousBacktest(
    trials.flatMap(({ forgone }) => forgone ?? []),
    methodOf(content.fit).setShape !== null,
  );
  if (overcautious) warnings.push(overcautious);
  const coverage = request.coverage ?? content.settings.coverage;
  const compared = (some: typeof trials): Figures & { nominal: Figures | null } => ({
    ...figuresOf(
      some.map(({ robust }) => robust),
      coverage,
    ),
    nominal:
      some[0].nominal.result === null
        ? null
        : figuresOf(
            some.map(({ nominal }) => nominal),
            coverage,
          ),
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
