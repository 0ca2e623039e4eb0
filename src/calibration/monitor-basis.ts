import { isAdaptive, isConformal, thresholdOf } from '../core/methods/index.js';
import type { MonitorBasis } from '../core/monitor/monitor.js';
import type { LoadedCalibration } from './context.js';

/** For a calibration that certifies no rate, and whose monitor only counts. */
const NO_RANKS = [{ rank: 0, sampleSize: 0 }];

/** What a version's monitor measures observations against. */
export function monitorBasisOf({ version, content: { fit, settings } }: LoadedCalibration): MonitorBasis {
  const seed = Number.parseInt(version.digest.slice(-7), 16);
  if (!isConformal(fit) || isAdaptive(fit)) return { seed, ranks: NO_RANKS };
  const { groups } = fit;
  const certificates = groups.map((group) => thresholdOf(fit, group, settings).certificate);
  return { seed, ranks: certificates.map(({ rank, sampleSize }) => ({ rank, sampleSize })) };
}
