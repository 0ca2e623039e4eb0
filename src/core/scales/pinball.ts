import { perColumn, type Table } from '../table.js';
import { quantile } from '../vector.js';

/** The loss whose minimiser is the `level`-quantile, of an error that is the target less the estimate. */
export function pinball(error: number, level: number): number {
  return error > 0 ? level * error : (level - 1) * error;
}

/** The pinball loss with its corner rounded over ±`width`, so that gradient methods converge. */
export function smoothPinball(error: number, level: number, width: number): number {
  const inside = Math.max(0, width - Math.abs(error));
  return (level - 0.5) * error + 0.5 * Math.abs(error) + (inside * inside) / (4 * width);
}

/** The derivative of `smoothPinball` with respect to the error. */
export function pinballGradient(error: number, level: number, width: number): number {
  return level - 0.5 + (Math.abs(error + width) - Math.abs(error - width)) / (4 * width);
}

/** A width for `smoothPinball` that is small beside the spread of these errors. */
export function smoothingWidth(errors: Float64Array): number {
  const sample = errors.subarray(0, 2000);
  return Math.max(0.02, 0.15 * (quantile(sample, 0.75) - quantile(sample, 0.25)));
}

export function columnQuantiles(table: Table, level: number): Float64Array {
  return perColumn(table, (column) => quantile(column, level));
}
