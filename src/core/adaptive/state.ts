import { followError, type RecentErrors, type UsualErrors } from './errors.js';
import { type AdaptiveThreshold, countVerdict, etaOf, lagOf, MAX_LAG, type Verdict } from './threshold.js';

/** What one group of an adaptive calibration has learnt. It is never changed in place. */
export interface AdaptiveState {
  errors: RecentErrors;
  threshold: AdaptiveThreshold;
}

/** What an adaptive calibration adds to its fit. */
export interface AdaptiveFit {
  usual: UsualErrors;
  /** Each group's state after its last calibration row. */
  states: AdaptiveState[];
}

/** As much of a state as one decision depends on, which its record keeps. */
export interface Adapted {
  errors: RecentErrors;
  eta: number;
}

/** What one outcome teaches. */
export interface Lesson {
  /** The residual from the fitted centre, over the fitted scales; null without full costs. */
  error: Float64Array | null;
  /** Null for an outcome that the promise does not count. */
  verdict: Verdict | null;
}

export function adaptedAt({ errors, threshold }: AdaptiveState, coverage: number): Adapted {
  return { errors, eta: etaOf(threshold, coverage) };
}

export function learn(
  state: AdaptiveState,
  { error, verdict }: Lesson,
  usual: UsualErrors,
  coverage: number,
): AdaptiveState {
  if (verdict && lagOf(state.threshold, verdict) > MAX_LAG) return state;
  const isCounted = verdict && (!verdict.isIdle || state.threshold.excess > 0);
  return {
    errors: error ? followError(state.errors, usual, error) : state.errors,
    threshold: isCounted ? countVerdict(state.threshold, verdict, coverage) : state.threshold,
  };
}
