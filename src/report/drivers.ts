import { columnOf } from '../core/table.js';
import { maxAbs, mean, quantile, range, toArray } from '../core/vector.js';
import type { Widths } from './widths.js';

const BINS = 8;

/** Something about a case that its width may follow. */
export interface Driver {
  /** The feature's place in z; null for the mean predicted cost. */
  feature: number | null;
  values: Float64Array;
}

/** Each row's width as a share of the largest, less its group's mean. */
function deviationsOf({ widths, series }: Widths['rows']): Float64Array {
  const largest = maxAbs(widths) || 1;
  const means = new Map(
    [...new Set(series)].map((group) => [group, mean(widths.filter((_, row) => series[row] === group))]),
  );
  return widths.map((width, row) => (width - (means.get(series[row]) ?? 0)) / largest);
}

/** The sum of squares between bins of the values, which unlike a correlation also sees a U shape. */
function explained(values: Float64Array, deviations: Float64Array): number {
  const order = range(values.length).sort((a, b) => values[a] - values[b]);
  let [total, sum, count] = [0, 0, 0];
  order.forEach((row, place) => {
    [sum, count] = [sum + deviations[row], count + 1];
    // A bin never parts equal values.
    const isFull = count >= order.length / BINS && values[order[place + 1]] !== values[row];
    if (isFull || place === order.length - 1) [total, sum, count] = [total + sum ** 2 / count, 0, 0];
  });
  return total;
}

export function isSameWithinGroups(rows: Widths['rows']): boolean {
  return maxAbs(deviationsOf(rows)) < 1e-9;
}

/** The features, and the prediction, in order of how closely the width follows each. */
export function driversOf(rows: Widths['rows']): Driver[] {
  const { z, meanPredictions } = rows;
  // Clipped, so that a few huge widths do not decide the order.
  const unclipped = deviationsOf(rows);
  const [low, high] = [0.02, 0.98].map((level) => quantile(unclipped, level));
  const deviations = unclipped.map((value) => Math.min(high, Math.max(low, value)));
  const candidates: Driver[] = [
    ...(z ? toArray(range(z.columnCount)).map((feature) => ({ feature, values: columnOf(z, feature) })) : []),
    ...(meanPredictions ? [{ feature: null, values: meanPredictions }] : []),
  ];
  return candidates
    .filter(({ values }) => values.some((value) => value !== values[0]))
    .map((driver) => ({ ...driver, strength: explained(driver.values, deviations) }))
    .sort((a, b) => b.strength - a.strength);
}
