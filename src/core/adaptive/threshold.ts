/**
 * The η of an adaptive calibration: a recent quantile of the scores, plus integral control on the misses.
 *
 *     η = q + w · sinh(E / K)
 *
 * q is the quantile and w > 0 the spread of the latest scores. The excess E gains α with each miss and loses 1 − α
 * with each success. A miss needs a score s above η, so when that decision was made E < K · asinh((s − q) / w).
 * At most D reports followed it, its own included. With G the largest such asinh, or 0, and K at its largest,
 *
 *     missed ≤ (1 − α) · reported + K · G + D
 *
 * for any sequence of scores, whatever q and w do. E never falls below −1.5 K, so the same holds for every stretch
 * of reports, plus 1.5 K.
 */
import { concatenated, mean, quantile } from '../vector.js';

/** A report that comes after more than this many others is stored, and teaches nothing. */
export const MAX_LAG = 10_000;
const MIN_DAMPING = 7;
/** A miss that no η could have prevented raises E / K no further than this, since it would only wind η up. */
const UNPREVENTABLE_EXCESS = 1;
/** The share by which K falls with each report while lags are short, so that a late spell does not slow it for ever. */
const DAMPING_RECOVERY = 0.05;
/** The least E / K, so that a calm year buys no bad month. */
const LEAST_EXCESS = -1.5;
/** The window holds this many expected misses, within the limits that follow. */
const WINDOW_MISSES = 25;
const MIN_WINDOW = 250;
const MAX_WINDOW = 5_000;
/** The share of scores at each end that counts as no larger than the rest, so that one wild score does not set w. */
const WINSORISED = 0.02;
const SPREAD_PER_DEVIATION = 2;
/** Where nearly all scores tie, w is this share of their size. */
const LEAST_SPREAD = 0.05;
/** Keeps η finite. A score that needs more is beyond any cost in real units. */
const MAX_EXPONENT = 200;

/** Plain data, and a stored format. */
export interface AdaptiveThreshold {
  /** The latest scores, oldest first. */
  scores: Float64Array;
  leastSpread: number;
  /** E. */
  excess: number;
  /** K. */
  damping: number;
  reported: number;
  missed: number;
}

function windowOf(coverage: number): number {
  return Math.min(MAX_WINDOW, Math.max(MIN_WINDOW, Math.round(WINDOW_MISSES / (1 - coverage))));
}

function meanDistance(scores: Float64Array, from: number): number {
  const [low, high] = [quantile(scores, WINSORISED), quantile(scores, 1 - WINSORISED)];
  return mean(scores.map((score) => Math.abs(Math.min(high, Math.max(low, score)) - from)));
}

/** `scores` are those of the calibration rows, oldest first. */
export function startThreshold(scores: ArrayLike<number>, coverage: number): AdaptiveThreshold {
  const latest = Float64Array.from(scores).slice(-windowOf(coverage));
  return {
    scores: latest,
    leastSpread: LEAST_SPREAD * (meanDistance(latest, 0) || 1),
    excess: 0,
    damping: MIN_DAMPING,
    reported: 0,
    missed: 0,
  };
}

export function etaOf({ scores, leastSpread, excess, damping }: AdaptiveThreshold, coverage: number): number {
  const spread = Math.max(leastSpread, SPREAD_PER_DEVIATION * meanDistance(scores, quantile(scores, 0.5)));
  return quantile(scores, coverage) + spread * Math.sinh(Math.min(MAX_EXPONENT, excess / damping));
}

/** What became of one counted decision. */
export interface Verdict {
  missed: boolean;
  /** Null where the outcome shows only whether the bound held. */
  score: number | null;
  /** No η would have prevented this miss. Such misses are outside the promise. */
  isUnpreventable?: boolean;
  /** `reported` in the state that the decision was made from. */
  reportedBefore: number;
  /** A set made x take no risk, and its costs were not reported. Only such outcomes can bring a raised η down again. */
  isIdle?: boolean;
}

/** How many reports came between a decision and its own. */
export function lagOf({ reported }: AdaptiveThreshold, { reportedBefore }: Verdict): number {
  return reported - reportedBefore;
}

export function countVerdict(
  threshold: AdaptiveThreshold,
  verdict: Verdict,
  coverage: number,
): AdaptiveThreshold {
  const { missed, score } = verdict;
  const { scores, excess, damping: earlier } = threshold;
  // K stays above an excess that it was large enough for, or its own fall would drive η up.
  const recovering = Math.max(earlier * (1 - DAMPING_RECOVERY), Math.min(earlier, excess));
  // K at most doubles, so it follows a batch or a steady lag, and not one straggler.
  const lagging = Math.min(2 * earlier, lagOf(threshold, verdict) + 1);
  const damping = Math.max(MIN_DAMPING, lagging, recovering);
  const moved = excess + Number(missed) - (1 - coverage);
  const ceiling = verdict.isUnpreventable ? Math.max(excess, UNPREVENTABLE_EXCESS * damping) : Infinity;
  const hasScore = score !== null && Number.isFinite(score);
  return {
    ...threshold,
    scores: hasScore ? concatenated(scores, [score]).slice(-windowOf(coverage)) : scores,
    excess: Math.max(LEAST_EXCESS * damping, Math.min(ceiling, moved)),
    damping,
    reported: threshold.reported + 1,
    missed: threshold.missed + Number(missed),
  };
}
