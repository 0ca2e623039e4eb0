// What became of a decision. Live reports and backtests both judge here, so that they agree.
import type { Lesson } from '../core/adaptive/state.js';
import { placeAmong } from '../core/conformal/ties.js';
import { relativeErrorOf } from '../core/methods/forecast.js';
import { isAdaptive, methodOf } from '../core/methods/index.js';
import { type Realised, realisedOf } from '../core/methods/realised.js';
import { roundingAt } from '../core/methods/score-rounding.js';
import type {
  CalibratedCase,
  Case,
  CaseSolver,
  Chosen,
  ConformalFit,
  Decision,
} from '../core/methods/types.js';
import type { Outcome } from '../core/monitor/monitor.js';
import type { Problem } from '../core/problem/problem.js';
import { counted, type Warning } from '../core/refusal.js';

/** A case as the calibration saw it beforehand, with the decision that it made. */
export interface Decided {
  instance: Case;
  groupIndex: number;
  calibrated: CalibratedCase;
  /** Null where there was none to solve. */
  problem: Problem | null;
  /** Null where there was no problem, or no x. */
  chosen: Chosen | null;
}

export interface Judged {
  /** Null for a decision that took no risk. */
  score: number | null;
  /** Null where there is no set. */
  isInSet: boolean | null;
  /** The promise was kept: the costs lay in the set, or where there is none, the bound and the rows held. */
  isKept: boolean;
  /** It was not kept, and no η would have changed that. */
  isUnpreventable: boolean;
  realised: Realised | null;
}

export function chosenOf(problem: Problem, decision: Decision): Chosen | null {
  if (decision.x === undefined) return null;
  const { x, bound, expectation, isMarginCut } = decision;
  return { problem, x, bound, expectation, isMarginCut };
}

export async function scoreOf(
  { calibrated, problem, chosen }: Pick<Decided, 'calibrated' | 'problem' | 'chosen'>,
  costs: Float64Array,
  solve: CaseSolver,
): Promise<number | null> {
  if (!calibrated.rule) return calibrated.score(costs, chosen);
  return problem && (await calibrated.rule.score(problem, costs, solve, chosen)).score;
}

/** A rule's score may take many solves, so without `isScored` it is left out. */
export async function judge(
  decided: Decided,
  costs: Float64Array,
  solve: CaseSolver,
  isScored = true,
): Promise<Judged> {
  const { calibrated, chosen } = decided;
  const score = calibrated.rule && !isScored ? null : await scoreOf(decided, costs, solve);
  const realised = chosen && (await realisedOf(chosen, costs, solve));
  const isInSet = calibrated.set && (score ?? Infinity) <= calibrated.set.eta;
  // An x whose margin was cut is not guarded against the whole set.
  const isCutShort = Boolean(chosen?.isMarginCut) && !realised?.held;
  const isKept = !isCutShort && (isInSet ?? realised?.held ?? false);
  // A plan with recourse has a bound that η raises, however its scenarios were cut.
  const isUnpreventable = !isKept && (score === Infinity || (isCutShort && !chosen?.problem.recourse));
  return { score, realised, isInSet, isKept, isUnpreventable };
}

export function cannotAdapt(missCount: number): Warning {
  return {
    code: 'cannot_adapt',
    message: `${counted(missCount, 'decision')} missed where no η would have helped: the problem had no room for a larger margin, or no feasible recourse. Such misses are outside the adaptive promise. Add capacity, or a shortage variable as recourse.`,
  };
}

/** What the monitor takes from a judged decision. An adaptive calibration has no fixed scores to test it against. */
export function monitorOutcomeOf(
  fit: ConformalFit,
  { instance, groupIndex, calibrated }: Decided,
  { score, isKept, realised }: Judged,
): Outcome {
  if (score === null) return { kind: 'riskless' };
  const boundHeld = realised && realised.held;
  if (isAdaptive(fit)) return { kind: 'tallied', covered: isKept, boundHeld };
  const { scores } = fit.groups[groupIndex];
  return {
    kind: 'score',
    group: groupIndex,
    ...placeAmong(scores, score, roundingAt(fit, instance, score)),
    referenceSize: scores.length,
    covered: score <= (calibrated.eta ?? -Infinity),
    boundHeld,
  };
}

/** What full costs teach an adaptive calibration. `decision` is one that its promise is about. */
export function lessonOf(
  fit: ConformalFit,
  instance: Case,
  costs: Float64Array,
  decision: (Judged & { reportedBefore: number }) | null,
): Lesson {
  const error = relativeErrorOf(fit, instance, costs);
  if (decision === null || decision.score === null) return { error, verdict: null };
  const { isKept, score, reportedBefore, isUnpreventable } = decision;
  return {
    error,
    verdict: { missed: !isKept, score, reportedBefore, ...(isUnpreventable && { isUnpreventable }) },
  };
}

/** A search that stopped early did not find the x that the calibrated policy chooses. */
export function isOffPolicy(fit: { method: string }, status: string): boolean {
  return status === 'feasible' && methodOf(fit).needsProblem;
}
