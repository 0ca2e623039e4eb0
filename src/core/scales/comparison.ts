import { seededRandom } from '../random.js';
import { quantile, range } from '../vector.js';
import type { HeldOutRow } from './types.js';

const RESAMPLES = 200;
const MAX_RESAMPLED_ROWS = 400_000;
/** The share of resamples that a more complex family must win to be chosen. */
const CLEAR_SHARE = 0.9;

/** The mean loss of the picked rows, at the η that their pooled scores give. NaN counts as the worst. */
export function calibratedLoss(rows: HeldOutRow[], coverage: number, picks = range(rows.length)): number {
  const scores: number[] = [];
  for (const pick of picks) {
    const { score } = rows[pick];
    if (score !== null) scores.push(Number.isNaN(score) ? Infinity : score);
  }
  const eta = scores.length > 0 ? quantile(scores, (coverage * (scores.length + 1)) / scores.length) : 0;
  let total = 0;
  for (const pick of picks) total += rows[pick].lossAt(eta) / picks.length;
  return Number.isNaN(total) ? Infinity : total;
}

/**
 * The loss on bootstrap resamples, which one seed makes the same for every family. Each resample has its own
 * η, because the noise of that one order statistic is most of the noise of the loss.
 */
export function resampledLosses(rows: HeldOutRow[], coverage: number, seed: number): number[] {
  const random = seededRandom(seed);
  const count = Math.min(RESAMPLES, Math.ceil(MAX_RESAMPLED_ROWS / rows.length));
  const picks = new Int32Array(rows.length);
  return Array.from({ length: count }, () => {
    for (let i = 0; i < picks.length; i++) picks[i] = Math.floor(random() * rows.length);
    return calibratedLoss(rows, coverage, picks);
  });
}

/** Counting wins, rather than averaging differences, stays meaningful when losses are infinite. */
export function clearlyLower(challenger: number[], incumbent: number[]): boolean {
  const wins = challenger.filter((loss, i) => {
    const rounding = Number.isFinite(loss) ? 1e-9 * Math.abs(loss) : 0;
    return loss + rounding < incumbent[i];
  });
  return wins.length >= CLEAR_SHARE * challenger.length;
}
