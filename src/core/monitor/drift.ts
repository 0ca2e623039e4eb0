/**
 * The evidence that a calibration's promise has broken, from three test martingales, each a pool of bets (martingale.ts).
 *
 * Suppose that within each group the calibration rows (D₂) and the new cases are independent draws from one
 * distribution, and that which cases are reported does not depend on how they came out. The alarm is raised
 * when one pool's capital, times the pool's weight, reaches 100. The chance that this ever happens is at most 1%:
 *
 * 1. Ranks, 0.5%. Within an epoch each score is ranked among D₂ and the epoch's earlier scores of its group.
 *    These p-values are independent and uniform, across groups too, so every payoff has expectation 1. Two
 *    epochs share D₂ and are not independent, so no bet outlives its epoch. Ville's inequality bounds each epoch
 *    by (its steps' opening shares) × 0.5/100, and the shares of all epochs sum to 1.
 * 2. An unlucky calibration, 0.1%. Given D₂, a group's true coverage is at least a Beta(k, n + 1 − k) draw. With
 *    G groups, each falls below that law's 0.001/G quantile with probability at most 0.001/G. Otherwise every
 *    case, whatever its group, misses with probability at most `missLimit`, given D₂ and the past.
 * 3. Uncovered scores, 0.1%, and broken bounds, 0.3%. Where 2 did not happen, the payoffs on misses have
 *    expectation at most 1, since a bound can break only when its case is not covered. These pools need no epochs.
 *    Pairs that lie on their bound are left out (pairs.ts). A set's coverage is over all cases, so its misses may
 *    crowd into the other pairs, and `betOnBound` allows for that by their recent share, which is an estimate.
 *
 * The parts are added as a union bound, which allows any dependence between them. One case may therefore come
 * both as full costs and as a {bound, realised} pair: it then enters no pool twice. For the same reason the
 * evidence is the largest pool, not their sum or product.
 *
 * The constants below give a stored DriftState its meaning. Changing one changes the stored format.
 */
import { betaQuantile } from '../distributions.js';
import { advanceMartingale, logTotalCapital, startMartingale, type TestMartingale } from './martingale.js';
import { type Epoch, pValueOf, type RankedScore, tieBreakAt } from './sequential-rank.js';

export const ALARM_EVIDENCE = 2;
/** How many scores are kept for ranking before a new epoch begins. */
export const EPOCH_SIZE = 1024;

const POOL_WEIGHTS = { ranks: 0.5, uncovered: 0.1, brokenBounds: 0.3 };
const UNLUCKY_CALIBRATION = 0.001;

/**
 * Each pays 1 − stake + stake × power × p^(power − 1), which integrates to 1. They win on large scores only:
 * smaller errors break no promise. Small stakes suit a drift in a few of the cases, such as one group.
 */
const RANK_STRATEGIES = [
  { stake: 1, power: 0.85 },
  { stake: 1, power: 0.65 },
  { stake: 1, power: 0.4 },
  { stake: 0.1, power: 0.3 },
];
/** Each bets that the odds of a miss are this many times the limit's. */
const MISS_ODDS_RATIOS = [1.2, 1.7, 3, 8];

/** The cap on the miss limit after allowing for crowding: a bound beyond the median breaks at most half the time. */
const CROWDED_MISS_LIMIT = 0.5;
/** The count of pairs remembers about the last 50, so that a riskless season does not excuse the misses of the next. */
const PAIR_DISCOUNT = 0.98;

/** What the monitor needs from a calibration. */
export interface MonitorBasis {
  seed: number;
  /** The certificate's k and n, per group. */
  ranks: { rank: number; sampleSize: number }[];
}

export interface DriftState {
  seed: number;
  /** The highest rate of misses that this calibration could plausibly have while nothing has changed. */
  missLimit: number;
  epoch: Epoch;
  ranks: TestMartingale;
  uncovered: TestMartingale;
  brokenBounds: TestMartingale;
  /** How many recent pairs lay on their bound, and off it. Release 0.1.0 did not count them. */
  pairs?: { on: number; off: number };
}

/** A {bound, realised} pair whose two numbers differ by more than rounding. */
export interface BoundTrial {
  held: boolean;
  /** Replaces the monitor's `missLimit`, where tied scores are left out. */
  missLimit?: number;
  /** Whether the certified coverage also counts the cases whose decision took no risk. */
  coversRiskless?: boolean;
}

/** The highest rate of misses that any of these groups could plausibly have while nothing has changed. */
export function missLimitOf(ranks: MonitorBasis['ranks']): number {
  const level = UNLUCKY_CALIBRATION / ranks.length;
  const lowestCoverage = ranks
    .map(({ rank, sampleSize }) => (rank < 1 ? 0 : betaQuantile(level, rank, sampleSize + 1 - rank)))
    .reduce((lowest, coverage) => Math.min(lowest, coverage));
  return 1 - lowestCoverage;
}

export function startDrift({ seed, ranks }: MonitorBasis): DriftState {
  return {
    seed,
    missLimit: missLimitOf(ranks),
    epoch: { scores: [], groups: [] },
    ranks: startMartingale(),
    uncovered: startMartingale(),
    brokenBounds: startMartingale(),
  };
}

export function betOnScore(drift: DriftState, ranked: RankedScore, covered: boolean): void {
  if (drift.epoch.scores.length >= EPOCH_SIZE) {
    drift.epoch = { scores: [], groups: [] };
    drift.ranks.logCapital = [];
  }
  const pValue = pValueOf(drift.epoch, ranked, tieBreakAt(drift.seed, drift.ranks.steps));
  drift.epoch.scores.push(ranked.score);
  drift.epoch.groups.push(ranked.group);
  advanceMartingale(drift.ranks, logRankPayoffs(pValue));
  advanceMartingale(drift.uncovered, logMissPayoffs(drift.missLimit, !covered));
}

export function betOnBound(drift: DriftState, trial: BoundTrial): void {
  const { held, missLimit = drift.missLimit, coversRiskless } = trial;
  const pairs = countPair(drift, 'off');
  const crowded = coversRiskless
    ? Math.min(CROWDED_MISS_LIMIT, drift.missLimit * (1 + pairs.on / pairs.off))
    : 0;
  advanceMartingale(drift.brokenBounds, logMissPayoffs(Math.max(missLimit, crowded), !held));
}

export function countPair(drift: DriftState, place: 'on' | 'off'): { on: number; off: number } {
  const { on, off } = drift.pairs ?? { on: 0, off: 0 };
  drift.pairs = { on: PAIR_DISCOUNT * on, off: PAIR_DISCOUNT * off };
  drift.pairs[place]++;
  return drift.pairs;
}

/** log₁₀ of the largest weighted capital. Below 1 there is no evidence, and it reads 0. */
export function evidenceOf(drift: DriftState): number {
  const logCapital = Math.max(
    Math.log(POOL_WEIGHTS.ranks) + logTotalCapital(drift.ranks),
    Math.log(POOL_WEIGHTS.uncovered) + logTotalCapital(drift.uncovered),
    Math.log(POOL_WEIGHTS.brokenBounds) + logTotalCapital(drift.brokenBounds),
  );
  return Math.max(0, logCapital / Math.LN10);
}

export function logRankPayoffs(pValue: number): number[] {
  return RANK_STRATEGIES.map(({ stake, power }) =>
    Math.log(1 - stake + stake * power * pValue ** (power - 1)),
  );
}

/** Likelihood ratios against a miss rate of `missLimit`. Their expectation is 1 at that rate, and less below it. */
export function logMissPayoffs(missLimit: number, missed: boolean): number[] {
  return MISS_ODDS_RATIOS.map((ratio) => Math.log((missed ? ratio : 1) / (1 + (ratio - 1) * missLimit)));
}
