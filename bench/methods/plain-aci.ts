import { quantile } from '../../src/core/vector.js';

/** The usual step for this method. */
const STEP = 0.005;

/** A day under a fixed calibration: its bound is `expected` + η · `spread`. */
export interface FixedDay {
  expected: number;
  spread: number;
  realised: number;
}

/**
 * Adaptive conformal inference on η alone: each miss raises the level of the quantile, which is taken over all scores
 * so far. Where the level passes 1 the method gives an infinite bound, which would have no mean, so the largest
 * score stands in.
 */
export function plainAciBounds(
  days: FixedDay[],
  startScores: number[],
  coverage: number,
  delay: number,
): number[] {
  const scores = [...startScores];
  const bounds: number[] = [];
  let level = coverage;
  for (const [day, { expected, spread }] of days.entries()) {
    bounds.push(expected + spread * quantile(scores, Math.min(1, Math.max(0, level))));
    const known = days[day - delay] as FixedDay | undefined;
    if (!known || known.spread === 0) continue;
    level += STEP * (Number(known.realised > bounds[day - delay]) - (1 - coverage));
    scores.push((known.realised - known.expected) / known.spread);
  }
  return bounds;
}
