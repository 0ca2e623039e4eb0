import { type EvaluationAnswer, evaluationRequest, type Figures } from '../schemas/outcomes.js';
import type { Lesson } from '../core/adaptive/state.js';
import { exactInterval } from '../core/conformal/interval.js';
import { groupRows } from '../core/conformal/split.js';
import { forgoneGain, overcautiousBacktest } from '../core/diagnostics/overcautious.js';
import { inOrder } from '../core/in-order.js';
import { checkLimit } from '../core/limits.js';
import { decide } from '../core/methods/decide.js';
import { isAdaptive, isConformal, methodOf } from '../core/methods/index.js';
import { type Realised, realisedOf } from '../core/methods/realised.js';
import type { CaseSolver, Fit } from '../core/methods/types.js';
import { objectiveOf } from '../core/problem/problem.js';
import { hasUncertainConstraints } from '../core/problem/uncertain-rows.js';
import { certain } from '../core/problem/uncertainty.js';
import { mean, quantile, range, toArray } from '../core/vector.js';
import { learnerOf } from '../calibration/adaptive.js';
import type { TaskContext } from '../calibration/context.js';
import { cannotAdapt, chosenOf, isOffPolicy, judge, type Judged, lessonOf } from '../calibration/judge.js';
import { type KnownCase, knownCasesOf } from '../calibration/known-cases.js';
import { caseSolverOf, solveOptionsOf } from '../calibration/problem.js';
import { readRows, type RowsInput } from '../calibration/rows.js';

const STRETCH_ROWS = 60;
/** About what a number takes in JSON, where many are zero. */
const BYTES_PER_NUMBER = 8;

type CaseAnswer = NonNullable<EvaluationAnswer['cases']>[number];

/** What is kept of each case, without the program that an obstacle may hold. */
type Result = Omit<Realised, 'obstacle'> & { constraintsHeld: boolean };

/** What one way of deciding came to on one case. */
interface Trial {
  inSet: boolean | null;
  /** Absent without a problem. */
  result?: Result | 'unsolved';
}

interface Trials {
  robust: Trial;
  nominal: Trial;
  /** What trusting the prediction expects to gain where the robust x sits the case out. */
  forgone?: number;
}

/** The robust decision, judged as its recorded outcome would be. */
interface Tried extends Trials {
  x?: Float64Array;
  /** Null for a decision that an adaptive promise does not count. */
  counted: Judged | null;
}

function resultOf(realised: Realised | null | undefined): Trial['result'] {
  if (!realised) return 'unsolved';
  const { obstacle, ...rest } = realised;
  return { ...rest, constraintsHeld: obstacle === null };
}

async function trialsOf(fit: Fit, known: KnownCase, solve: CaseSolver): Promise<Tried> {
  const { instance, costs, calibrated, resolved } = known;
  const problem = resolved && resolved.problem;
  const decision = problem && (await decide(calibrated, problem, solve));
  const chosen = problem && decision && chosenOf(problem, decision);
  // Only an adaptive calibration learns from the score, and from no case without an x.
  const judged = await judge({ ...known, problem, chosen }, costs, solve, isAdaptive(fit) && chosen !== null);
  const counted = decision && isOffPolicy(fit, decision.status) ? null : judged;
  const inSet = judged.isInSet;
  if (problem === null) return { robust: { inSet }, nominal: { inSet: null }, counted };
  const [x, { prediction }] = [chosen?.x, instance];
  const { x: trusting } = await solve(problem, certain(prediction));
  const nominal =
    trusting &&
    (await realisedOf(
      { problem, x: trusting, bound: objectiveOf(problem, prediction, trusting) },
      costs,
      solve,
    ));
  return {
    robust: { inSet, result: resultOf(judged.realised) },
    nominal: { inSet: null, result: resultOf(nominal) },
    forgone: x && trusting && forgoneGain(problem, prediction, x, trusting),
    x,
    counted,
  };
}

function worstStretchOf(held: boolean[]): number | null {
  let [count, least] = [0, Infinity];
  held.forEach((isHeld, row) => {
    count += Number(isHeld) - Number(row >= STRETCH_ROWS && held[row - STRETCH_ROWS]);
    if (row >= STRETCH_ROWS - 1) least = Math.min(least, count);
  });
  return held.length < STRETCH_ROWS ? null : least / STRETCH_ROWS;
}

function caseAnswerOf(id: string | undefined, { x, robust: { result } }: Tried): CaseAnswer {
  if (!x || typeof result !== 'object')
    return { id: id ?? null, x: null, bound: null, realised: null, held: null };
  return { id: id ?? null, x: toArray(x), bound: result.bound, realised: result.cost, held: result.held };
}

function rateOf(outcomes: boolean[]): [number | null, [number, number] | null] {
  const successes = outcomes.filter(Boolean).length;
  return outcomes.length === 0
    ? [null, null]
    : [successes / outcomes.length, exactInterval(successes, outcomes.length)];
}

function constraintFigures(solved: Result[]): Partial<Figures> {
  const [constraintsHeld, constraintsHeldInterval] = rateOf(solved.map((result) => result.constraintsHeld));
  const [promiseHeld, promiseHeldInterval] = rateOf(solved.map(({ held }) => held));
  return { constraintsHeld, constraintsHeldInterval, promiseHeld, promiseHeldInterval };
}

function figuresOf(trials: Trial[], coverage: number, hasConstraints: boolean): Figures {
  const solved = trials.flatMap(({ result }) => (typeof result === 'object' ? result : []));
  const [setCoverage, setCoverageInterval] = rateOf(trials.flatMap(({ inSet }) => inSet ?? []));
  const [boundHeld, boundHeldInterval] = rateOf(solved.map((result) => result.boundHeld));
  // Costs and gains have no common mean, and no common worst end.
  const first = solved.every(({ sign }) => sign === solved[0].sign) ? solved.at(0) : undefined;
  const costs = solved.flatMap(({ cost }) => cost ?? []);
  const sign = costs.length > 0 ? first?.sign : undefined;
  return {
    rowCount: trials.length,
    unsolved: trials.filter(({ result }) => result === 'unsolved').length,
    setCoverage,
    setCoverageInterval,
    boundHeld,
    boundHeldInterval,
    ...(hasConstraints && constraintFigures(solved)),
    worstStretch: worstStretchOf(solved.map(({ held }) => held)),
    meanCost: sign ? mean(costs) : null,
    meanBound: first ? mean(solved.map(({ bound }) => bound)) : null,
    costQuantile: sign
      ? sign *
        quantile(
          costs.map((cost) => sign * cost),
          coverage,
        )
      : null,
  };
}

export async function evaluate(
  context: TaskContext,
  input: RowsInput & { reference: string; hasCases: boolean },
): Promise<string> {
  // Read.
  const { catalog, limits } = context;
  const calibration = await catalog.calibration(input.reference);
  const { version, content } = calibration;
  const { fit } = content;
  const rows = await readRows(
    { ...input, findsIds: input.hasCases },
    evaluationRequest,
    content.names,
    limits,
  );
  const { request, warnings } = rows;
  checkLimit(limits, 'groups', new Set(request.groups).size, 'groups');
  const solve = caseSolverOf(context, solveOptionsOf(context, content, request));
  const learner = await learnerOf(context, calibration, request.coverage);
  const { ids, delay = 0 } = request;
  if (delay > 0 && !learner) {
    warnings.push({
      code: 'not_adaptive',
      message: `${version.id} learns nothing from outcomes, so delay changes nothing.`,
    });
  }
  const cases = await knownCasesOf(context, content, rows, learner);
  if (content.model !== null && request.predictions !== undefined) {
    warnings.push({
      code: 'what_if',
      message: "predictions replace the model's, so this is not a test of what solves would give.",
    });
  }
  if (version.alarm) {
    warnings.push({
      code: 'drift',
      message: `Observations no longer resemble the calibration rows of ${version.id}, so cases from before the change overstate how its bounds hold now. Recalibrate on recent observations, or calibrate with adaptive: true, which follows such changes.`,
    });
  }

  // Predict, set the threshold and solve, case by case.
  const trials: Trials[] = [];
  const shown: CaseAnswer[] = [];
  let variableNames: string[] | undefined;
  const awaited: { group: number; lesson: Lesson }[] = [];
  let [hasConstraints, unpreventable] = [false, 0];
  const tryRow = async (row: number): Promise<[number, KnownCase, Tried]> => {
    const known = await cases.at(row);
    return [row, known, await trialsOf(fit, known, solve)];
  };
  // Each row of an adaptive backtest waits for what the ones before it taught.
  const width = (): number => (learner ? 1 : context.rowsAtOnce());
  for await (const [row, known, tried] of inOrder(range(cases.rowCount), tryRow, width)) {
    hasConstraints ||= known.resolved !== null && hasUncertainConstraints(known.resolved.problem);
    const { robust, nominal, forgone, x, counted } = tried;
    trials.push({ robust, nominal, forgone });
    if (input.hasCases) {
      checkLimit(
        limits,
        'uploadBytes',
        BYTES_PER_NUMBER * cases.rowCount * (x?.length ?? 0),
        'The answer with cases',
      );
      variableNames ??= known.resolved?.fields.variableNames;
      shown.push(caseAnswerOf(ids?.[row], tried));
    }
    if (!learner || !isConformal(fit)) continue;
    if (counted?.isUnpreventable) unpreventable++;
    const { instance, costs, groupIndex: group } = known;
    const reportedBefore = learner.stateOf(group).threshold.reported;
    awaited.push({
      group,
      lesson: lessonOf(fit, instance, costs, counted && { ...counted, reportedBefore }),
    });
    const due = awaited.length > delay ? awaited.shift() : undefined;
    if (due) learner.learn(due.group, due.lesson);
  }

  // Answer.
  const overcautious = overcautiousBacktest(
    trials.flatMap(({ forgone }) => forgone ?? []),
    methodOf(fit).setShape !== null,
  );
  if (overcautious) warnings.push(overcautious);
  if (unpreventable > 0) warnings.push(cannotAdapt(unpreventable));
  const withoutRecourse = trials.filter(
    ({ robust: { result } }) => typeof result === 'object' && result.cost === null,
  ).length;
  if (withoutRecourse > 0) {
    warnings.push({
      code: 'no_recourse',
      message: `In ${withoutRecourse} of ${trials.length} cases no recourse was feasible. They count as misses, and have no cost, so meanCost and costQuantile leave them out. Add a shortage variable to price them.`,
    });
  }
  const coverage = request.coverage ?? content.settings.coverage;
  const figuresFor = (some: Trials[], way: 'robust' | 'nominal'): Figures =>
    figuresOf(
      some.map((both) => both[way]),
      coverage,
      hasConstraints,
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
    cases: input.hasCases ? shown : undefined,
    variableNames,
    coverage,
    calibration: version.id,
    warnings,
  } satisfies EvaluationAnswer);
}
