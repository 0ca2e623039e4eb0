import { countWhile } from '../vector.js';

// Costs in whole minutes or cents give many cases the same score, and a fifth of them may lie exactly on the bound.
// In floating point 12.4 − 12.1 is not 0.3, so without some slack rounding would decide which of those are covered.

/** The relative error allowed in a score or a bound: a few hundred roundings of the terms that it sums. */
const ROUNDING = 1e-13;
/** Scores within this relative distance count as tied. A false tie only adds a little slack. */
const NEAR = 1e-8;
/** The relative error of one single-precision number. */
export const SINGLE_PRECISION = 2 ** -23;
/** The relative error of a prediction that was summed in single precision. */
export const SINGLE_ROUNDING = 8 * SINGLE_PRECISION;
/** Scores are coarse when more than this share of them tie. Among thousands, a few tie by chance. */
const COARSE_SHARE = 0.02;

/** How far rounding may move a score. `predictionSize` is the size of the prediction, in the score's units. */
export function roundingOf(score: number, predictionSize: number): number {
  const rounding = ROUNDING * (Math.abs(score) + predictionSize);
  // An exact prediction scores exactly zero.
  return score === 0 || !Number.isFinite(rounding) ? 0 : rounding;
}

export function areTied(score: number, other: number): boolean {
  return Math.abs(other - score) <= NEAR * Math.abs(score);
}

/** Whether another of the ascending scores equals the one of this rank, but for rounding. */
export function isTied(scores: Float64Array, rank: number): boolean {
  return [scores[rank - 2], scores[rank]].some((other) => areTied(scores[rank - 1], other));
}

/** Whether ties are common among the ascending scores, so that a new one may equal η even though no other does. */
export function isCoarse(scores: Float64Array): boolean {
  const tied = scores.subarray(1).filter((score, place) => areTied(score, scores[place]));
  return tied.length > COARSE_SHARE * scores.length;
}

/** Whether some value shows the digits that single precision leaves, as 12.199999809265137 does and 12.5 does not. */
export function isSinglePrecision(values: Float64Array): boolean {
  return values.some(
    (value) =>
      Math.fround(value) === value && !Number.isInteger(value) && Number(value.toPrecision(9)) !== value,
  );
}

/** Ranks a new score among the ascending ones. If it ties with some, up to rounding, it takes the least of them. */
export function placeAmong(
  scores: Float64Array,
  score: number,
  rounding: number,
): { score: number; below: number; tied: number } {
  const below = countWhile(scores, (other) => other < score - rounding);
  const tied = countWhile(scores, (other) => other <= score + rounding) - below;
  return { score: tied > 0 ? scores[below] : score, below, tied };
}
