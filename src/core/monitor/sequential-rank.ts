/** A new score, and where it stands among its group's calibration scores (D₂). */
export interface RankedScore {
  /** The group's index; 0 without groups. */
  group: number;
  score: number;
  below: number;
  tied: number;
  referenceSize: number;
}

/** The scores observed so far in an epoch, each with its group, in order of arrival. */
export interface Epoch {
  scores: number[];
  groups: number[];
}

/**
 * The smoothed conformal p-value: the share of its group's scores, in D₂ and in the epoch, that the new one
 * does not exceed, with ties (itself among them) split by `tieBreak`. Small means unusually large.
 */
export function pValueOf(epoch: Epoch, ranked: RankedScore, tieBreak: number): number {
  const { scores, groups } = epoch;
  const { group, score, below, referenceSize } = ranked;
  let above = referenceSize - below - ranked.tied;
  let tied = ranked.tied + 1;
  let total = referenceSize + 1;
  for (let i = 0; i < scores.length; i++) {
    if (groups[i] !== group) continue;
    total++;
    above += Number(scores[i] > score);
    tied += Number(scores[i] === score);
  }
  return (above + tieBreak * tied) / total;
}

/**
 * Uniform on (0, 1), as a function of the seed and the step alone: a stream then gives the same draws however
 * it is cut into requests, and no generator's state is stored.
 */
export function tieBreakAt(seed: number, step: number): number {
  return (scramble(scramble(seed ^ 0x5bd1e995) + Math.imul(step, 0x9e3779b9)) + 0.5) / 2 ** 32;
}

/** MurmurHash3's 32-bit finaliser. */
function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}
