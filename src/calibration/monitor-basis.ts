import { thresholdOf } from '../core/methods/index.js';
import type { ConformalFit } from '../core/methods/types.js';
import type { MonitorBasis } from '../core/monitor/monitor.js';
import type { LoadedCalibration } from './context.js';

/** What a version's monitor measures observations against. */
export function monitorBasisOf({ version, content }: LoadedCalibration, fit: ConformalFit): MonitorBasis {
  const ranks = fit.groups
    .map((group) => thresholdOf(fit, group, content.settings).certificate)
    .map(({ rank, sampleSize }) => ({ rank, sampleSize }));
  return { seed: Number.parseInt(version.digest.slice(-7), 16), ranks };
}
