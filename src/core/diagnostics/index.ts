import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { biasedPredictor } from './biased.js';
import { nearZeroResiduals } from './near-zero.js';
import { repeatedRows } from './repeats.js';
import { serialCorrelation } from './serial.js';
import { trendingResiduals } from './trend.js';

/** Signs in the calibration rows that new cases will not be like them. */
export function diagnose(samples: Samples, isAdaptive = false): Warning[] {
  // On memorised rows the residuals are only rounding error, so the other checks would find false patterns.
  const memorised = nearZeroResiduals(samples);
  if (memorised) return [memorised];
  // Trends, runs and bias are what an adaptive calibration follows.
  const checks = isAdaptive
    ? [repeatedRows]
    : [repeatedRows, trendingResiduals, serialCorrelation, biasedPredictor];
  return checks.flatMap((check) => check(samples) ?? []);
}
