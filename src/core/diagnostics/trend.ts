import { groupRows } from '../conformal/split.js';
import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { rowOf } from '../table.js';
import { dot, mean, norm, spacedIndices } from '../vector.js';
import { centredRanks, MAX_ROWS, type Series, seriesPerCost } from './ranks.js';

/** With no trend, one of the 52 series exceeds this many standard errors about once in 700 calibrations. */
const STANDARD_ERRORS = 4.2;
const MIN_CORRELATION = 0.1;

/** Spearman's correlation of the residuals with row order, within groups, since each has its own promise. */
export function trendingResiduals({ residuals, groups }: Samples): Warning | null {
  const kept = spacedIndices(residuals.rowCount, MAX_ROWS);
  const members = groupRows(groups && Array.from(kept, (row) => groups[row]), kept.length);
  const ranksOf = (valueAt: (row: number) => number): number[] =>
    members.flatMap(({ rows }) => centredRanks(Array.from(rows, (place) => valueAt(kept[place]))));
  const order = ranksOf((row) => row);
  const series: Series[] = [
    ['size of the residuals', norm],
    ['mean of the residuals', mean],
    ...seriesPerCost(residuals),
  ];
  const threshold = Math.max(MIN_CORRELATION, STANDARD_ERRORS / Math.sqrt(kept.length - members.length));
  for (const [name, valueOf] of series) {
    const ranks = ranksOf((row) => valueOf(rowOf(residuals, row)));
    const correlation = dot(ranks, order) / (norm(ranks) * norm(order));
    if (!(Math.abs(correlation) > threshold)) continue;
    return {
      code: 'residual_trend',
      message: `The ${name} ${correlation > 0 ? 'rises' : 'falls'} with row order (rank correlation ${correlation.toFixed(2)}). If the rows are in time order, new cases may not resemble them and the promise can fail: calibrate with adaptive: true, and report each outcome.`,
    };
  }
  return null;
}
