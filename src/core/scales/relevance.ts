import { columnOf } from '../table.js';
import { binned } from './bins.js';
import { pinballGradient, smoothingWidth } from './pinball.js';
import type { TrainingSet } from './training.js';

const BINS = 4;
const PAIRED_FEATURES = 14;
const MAX_COSTS = 40;

/** How well grouping the rows this way separates large errors from small. */
function separation(groups: Uint8Array, gradients: Float64Array[]): number {
  const counts = new Float64Array(BINS * BINS);
  const sums = new Float64Array(BINS * BINS);
  for (const group of groups) counts[group]++;
  let total = 0;
  for (const costGradients of gradients) {
    sums.fill(0);
    for (let row = 0; row < groups.length; row++) sums[groups[row]] += costGradients[row];
    for (let group = 0; group < sums.length; group++) total += sums[group] ** 2 / (counts[group] + 1);
  }
  // Rounding to single precision makes values tie if they differ only by rounding error.
  return Math.fround(total);
}

/**
 * Small sets of common features to measure distance on, since each irrelevant feature leaves fewer near neighbours.
 * They are the best single feature, the best pair, and that pair with the next best one and the next best three.
 */
export function promisingFeatureSets({ common, logTargets, coverage }: TrainingSet): Int32Array[] {
  const width = smoothingWidth(logTargets.values);
  const gradients = Array.from({ length: Math.min(MAX_COSTS, logTargets.columnCount) }, (_, cost) =>
    columnOf(logTargets, cost).map((error) => pinballGradient(error, coverage, width)),
  );
  const bins = Array.from({ length: common.columnCount }, (_, i) => binned(columnOf(common, i), BINS).bins);
  const alone = bins.map((groups) => separation(groups, gradients));
  const ranked = [...alone.keys()]
    .sort((left, right) => alone[right] - alone[left])
    .slice(0, PAIRED_FEATURES);

  // Two features can matter together while neither does alone.
  let best = { pair: ranked.slice(0, 2), together: 0 };
  for (const [place, first] of ranked.entries()) {
    for (const second of ranked.slice(place + 1)) {
      const pairBins = bins[first].map((bin, row) => BINS * bin + bins[second][row]);
      const together = separation(pairBins, gradients);
      if (together > best.together) best = { pair: [first, second], together };
    }
  }
  const order = [...new Set([...best.pair, ...ranked])];
  return [ranked.slice(0, 1), best.pair, order.slice(0, 3), order.slice(0, 5)].map((set) =>
    Int32Array.from(set),
  );
}
