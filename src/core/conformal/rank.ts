import { binomialCdf } from '../distributions.js';

export interface Level {
  /** The paper's α. */
  coverage: number;
  /** The probability that this calibration reaches `coverage`. Null asks for marginal coverage, over calibrations. */
  confidence: number | null;
}

/** The decimal that was written, as an exact fraction: 0.56 is 56/100, not the double nearest to it. */
function decimalFraction(value: number): { numerator: bigint; denominator: bigint } {
  const [mantissa, exponent] = value.toExponential().split('e');
  const digits = mantissa.replace('.', '');
  return { numerator: BigInt(digits), denominator: 10n ** BigInt(digits.length - 1 - Number(exponent)) };
}

function divideUp(numerator: bigint, denominator: bigint): number {
  return Number((numerator + denominator - 1n) / denominator);
}

/** Which of the sorted scores is η, counting from 1; null when there are too few to certify the level. */
export function conformalRank({ coverage, confidence }: Level, sampleSize: number): number | null {
  const { numerator, denominator } = decimalFraction(coverage);
  let low = divideUp(numerator * BigInt(sampleSize + 1), denominator);
  if (low > sampleSize) return null;
  if (confidence === null) return low;

  // The k-th score covers at least α exactly when at most k − 1 scores fall below the true α-quantile.
  let high = sampleSize + 1;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (binomialCdf(middle - 1, sampleSize, coverage) >= confidence) high = middle;
    else low = middle + 1;
  }
  return low > sampleSize ? null : low;
}

/** The fewest scores that can certify the level. */
export function scoresNeeded(level: Level): number {
  const { numerator, denominator } = decimalFraction(level.coverage);
  const onAverage = divideUp(numerator, denominator - numerator);
  if (level.confidence === null) return onAverage;
  // The largest of n scores falls short with probability αⁿ. Rounding can put the ratio either side of a whole number.
  const estimate = Math.max(onAverage, Math.round(Math.log1p(-level.confidence) / Math.log(level.coverage)));
  return estimate < 2 ** 31 && conformalRank(level, estimate) === null ? estimate + 1 : estimate;
}

export function describeLevel({ coverage, confidence }: Level): string {
  return `coverage ${coverage}${confidence === null ? '' : ` with confidence ${confidence}`}`;
}
