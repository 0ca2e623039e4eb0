import { range } from '../vector.js';

export const BIN_COUNT = 32;
const SAMPLED_VALUES = 2_000;
/** Values this close differ by rounding alone, and a change of units could swap them. */
const TIE = 1e-6;

/** A feature cut into bins of about equal counts. A value's bin is the number of thresholds below it. */
export interface BinnedFeature {
  thresholds: Float64Array;
  bins: Uint8Array;
}

export function binned(values: Float64Array, binCount = BIN_COUNT): BinnedFeature {
  const sorted = values.slice(0, Math.max(SAMPLED_VALUES, values.length / 10)).sort();
  const cuts: number[] = [];
  let above = 0;
  for (const bin of range(binCount).subarray(1)) {
    const wanted = Math.ceil((bin * sorted.length) / binCount);
    if (wanted <= above) continue;
    // A run of ties gets a threshold on both sides, so that a rare value is set apart whichever end it is at.
    above++;
    let below = Math.min(wanted, sorted.length - 1);
    while (below >= above && sorted[below] - sorted[below - 1] < TIE) below--;
    if (below >= above) above = below;
    else while (above < sorted.length && sorted[above] - sorted[above - 1] < TIE) above++;
    if (above >= sorted.length) break;
    // The cut is slightly off the midpoint, because a new value on a regular grid could land exactly there.
    cuts.push(sorted[above - 1] + 0.4871 * (sorted[above] - sorted[above - 1]));
  }
  const bins = new Uint8Array(values.length);
  for (const cut of cuts) for (let i = 0; i < values.length; i++) bins[i] += Number(values[i] > cut);
  return { thresholds: Float64Array.from(cuts), bins };
}
