// What became of a decision. Live reports and backtests both judge here, so that they agree.
import type { Lesson } from '../core/adaptive/state.js';
import { placeAmong } from '../core/conformal/ties.js';
import { relativeErrorOf } from '../core/methods/forecast.js';
import { isAdaptive, methodOf } from '../core/methods/index.js';
import { roundingAt } from '../core/methods/score-rounding.js';
import type { CalibratedCase, Case, ConformalFit } from '../core/methods/types.js';
import type { Outcome } from '../core/monitor/monitor.js';
import { objectiveOf, type Problem } from '../core/problem/problem.js';

export interface Chosen {
  problem: Problem;
  x: Float64Array;
  bound: number;
}

/** A case as the calibration saw it beforehand, with the decision that it made. */
export interface Decided {
  instance: Case;
  groupIndex: number;
  calibrated: CalibratedCase;
  /** Null where there was no problem, or no x. */
  chosen: Chosen | null;
}

/** What a decision came to at the real costs. */
export interface Realised {
  sign: number;
  cost: number;
  bound: number;
  held: boolean;
}

export interface Judged {
  /** Null for a decision that took no risk. */
  score: number | null;
  /** The promise was kept: the costs lay in the set, or where there is none, the bound held. */
  isKept: boolean;
  realised: Realised | null;
}

export function chosenOf(calibrated: CalibratedCase, problem: Problem, x: Float64Array): Chosen {
  return { problem, x, bound: calibrated.boundFor(problem, x).bound };
}

export function realisedAt({ problem: { sign }, bound }: Chosen, cost: number): Realised {
  // The slack is for rounding alone: the two are summed in different orders.
  const held = sign * (cost - bound) <= 1e-12 * Math.max(Math.abs(cost), Math.abs(bound));
  return { sign, cost, bound, held };
}

export function realisedOf(chosen: Chosen, costs: Float64Array): Realised {
  return realisedAt(chosen, objectiveOf(chosen.problem, costs, chosen.x));
}

export function judge({ calibrated, chosen }: Decided, costs: Float64Array): Judged {
  const score = calibrated.score(costs, chosen);
  const realised = chosen && realisedOf(chosen, costs);
  const { set } = calibrated;
  return { score, realised, isKept: set ? (score ?? Infinity) <= set.eta : (realised?.held ?? false) };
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

/** What full costs teach an adaptive calibration. `counted` is for a decision that its promise is about. */
export function lessonOf(
  fit: ConformalFit,
  instance: Case,
  costs: Float64Array,
  counted: (Judged & { reportedBefore: number }) | null,
): Lesson {
  const error = relativeErrorOf(fit, instance, costs);
  if (counted === null || counted.score === null) return { error, verdict: null };
  return {
    error,
    verdict: { missed: !counted.isKept, score: counted.score, reportedBefore: counted.reportedBefore },
  };
}

/** A search that stopped early did not find the x that the calibrated policy chooses. */
export function isOffPolicy(fit: { method: string }, status: string): boolean {
  return status === 'feasible' && methodOf(fit).needsProblem;
}
