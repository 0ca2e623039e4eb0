/**
 * Where the latest steady run of scores begins. Each group's scores are replaced by the normal quantiles of their
 * ranks, so that their distribution and units do not matter. A change at some row is then weighed by its Bayes
 * factor: a normal law before the row and another from it on, against one for all. Both the mean and the variance
 * may change, since larger errors widen a signed score without moving it.
 */
import { normalQuantile } from '../distributions.js';
import { seededRandom, shuffled } from '../random.js';
import { range, sum } from '../vector.js';
import { ALARM_EVIDENCE, betOnScore, evidenceOf, type MonitorBasis, startDrift } from './drift.js';
import { placeAmong } from '../conformal/ties.js';

/** An observation's score under the watched version. Null where its decision took no risk. */
export interface ObservedScore {
  group: number;
  score: number | null;
}

/** A change is accepted when its Bayes factor, averaged over the rows, reaches this. */
const MIN_BAYES_FACTOR = 10;
/** The posterior probability that the change is no later than the row given for it. */
const POSTERIOR_LEVEL = 0.95;
/** The prior weight of a change at the first row, which also stands for all the time since the calibration rows. */
const FIRST_ROW_WEIGHT = 10;
/** How many standard normal scores the priors on a run's mean and variance are worth. */
const PRIOR = { mean: 1, variance: 4 };

interface Moments {
  count: number;
  total: number;
  squares: number;
}

function include(moments: Moments, value: number, times: 1 | -1): void {
  moments.count += times;
  moments.total += times * value;
  moments.squares += times * value ** 2;
}

/** Under a normal-inverse-gamma prior, by Stirling's formula, less the terms that cancel in a Bayes factor. */
function logMarginalLikelihood({ count, total, squares }: Moments): number {
  const freedom = PRIOR.variance + count;
  const variance = (PRIOR.variance + squares - total ** 2 / (PRIOR.mean + count)) / freedom;
  const occam = Math.log1p(count / PRIOR.mean) + Math.log1p(count / PRIOR.variance);
  return -(freedom * Math.log(variance) + occam) / 2;
}

/** Ties are broken at random, or a run of equal scores would pass for a change. */
function normalScores(values: number[]): Float64Array {
  const order = Array.from(shuffled(range(values.length), seededRandom(values.length)));
  const result = new Float64Array(values.length);
  order
    .sort((left, right) => values[left] - values[right])
    .forEach((index, rank) => (result[index] = normalQuantile((rank + 0.5) / values.length, 0, 1)));
  return result;
}

/** The log Bayes factor of a change at each row. `earlier` has each group's scores from before the first row. */
function logBayesFactors(earlier: readonly Float64Array[], rows: readonly ObservedScore[]): number[] {
  const pooled = earlier.map((scores) => Array.from(scores));
  for (const { group, score } of rows) if (score !== null) pooled[group].push(score);
  const groups = pooled.map((scores) => {
    const values = normalScores(scores);
    const [before, after] = [0, 1].map((): Moments => ({ count: 0, total: 0, squares: 0 }));
    for (const value of values) include(before, value, 1);
    return { values, before, after, unchanged: logMarginalLikelihood(before), logFactor: 0 };
  });
  const logFactors: number[] = [];
  let logFactor = 0;
  for (const row of rows.toReversed()) {
    if (row.score !== null) {
      const group = groups[row.group];
      const value = group.values[group.before.count - 1];
      include(group.before, value, -1);
      include(group.after, value, 1);
      const gain = logMarginalLikelihood(group.before) + logMarginalLikelihood(group.after) - group.unchanged;
      // Each group takes part in a change with probability ½, so that those which stay the same cannot hide it.
      const mixed = Math.max(gain, 0) + Math.log((1 + Math.exp(-Math.abs(gain))) / 2);
      logFactor += mixed - group.logFactor;
      group.logFactor = mixed;
    }
    logFactors.push(logFactor);
  }
  return logFactors.reverse();
}

/** The row by which the strongest change had very probably happened; null if the evidence for one is too weak. */
function changePoint(earlier: readonly Float64Array[], rows: readonly ObservedScore[]): number | null {
  const logFactors = logBayesFactors(earlier, rows);
  if (earlier.some(({ length }) => length > 0)) logFactors[0] += Math.log(FIRST_ROW_WEIGHT);
  const peak = logFactors.reduce((highest, value) => Math.max(highest, value), -Infinity);
  const weights = logFactors.map((value) => Math.exp(value - peak));
  const total = sum(weights);
  if (!(peak + Math.log(total / rows.length) >= Math.log(MIN_BAYES_FACTOR))) return null;
  let passed = 0;
  return weights.findIndex((weight) => (passed += weight) >= POSTERIOR_LEVEL * total);
}

/** How many rows it takes for their scores alone to raise the alarm; null if they never do. */
function rowsToAlarm(
  basis: MonitorBasis,
  references: readonly Float64Array[],
  rows: readonly ObservedScore[],
): number | null {
  const drift = startDrift(basis);
  for (const [row, { group, score }] of rows.entries()) {
    if (score === null) continue;
    const placed = placeAmong(references[group], score, 0);
    const covered = placed.below < basis.ranks[group].rank;
    betOnScore(drift, { group, ...placed, referenceSize: references[group].length }, covered);
    if (evidenceOf(drift) >= ALARM_EVIDENCE) return row + 1;
  }
  return null;
}

/**
 * The first row after the latest change: 0 with none, and `rows.length` where no row has come since. `references`
 * are each group's calibration scores, and `afterAlarm` is the first row known to follow the alarm, if one was raised.
 */
export function steadySince(
  basis: MonitorBasis,
  references: readonly Float64Array[],
  rows: readonly ObservedScore[],
  afterAlarm: number | null,
): number {
  const change = changePoint(references, rows);
  let start = change ?? 0;
  if (afterAlarm !== null) {
    const raised = rowsToAlarm(basis, references, rows);
    // If only {bound, realised} pairs raised the alarm, the scores cannot date the change, so start after the alarm.
    start = raised === null ? Math.max(start, afterAlarm) : (change ?? raised);
  }
  // The rows since one change may hold another, as they do in a gradual drift.
  const nothing = references.map(() => new Float64Array());
  for (;;) {
    const later = changePoint(nothing, rows.slice(start));
    if (!later) return start;
    start += later;
  }
}
