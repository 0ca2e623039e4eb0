import { times } from '../../experiment/samples.js';
import { onStandardScale } from './standard.js';

const TREES = 100;
const DEPTH = 3;
const LEARNING_RATE = 0.1;
const LEAST_LEAF = 5;
const BINS = 64;

type Tree = (z: number[]) => number;

/** A feature's candidate thresholds, and for each row how many of them it reaches. */
interface Binned {
  thresholds: number[];
  bins: Uint8Array;
}

function binned(values: number[]): Binned {
  const sorted = Float64Array.from(values).sort();
  const thresholds = times(BINS - 1, (bin) => sorted[Math.floor(((bin + 1) * sorted.length) / BINS)]);
  return {
    thresholds,
    bins: Uint8Array.from(values, (value) => thresholds.findLastIndex((t) => t <= value) + 1),
  };
}

/** Grows one tree on these rows, and takes its step out of their errors. */
function growTree(features: Binned[], errors: Float64Array, rows: number[], depth: number): Tree {
  const centre = rows.reduce((total, row) => total + errors[row], 0) / rows.length;
  let best = { gain: 0, feature: -1, bin: 0 };
  for (let feature = 0; depth > 0 && feature < features.length; feature++) {
    const [totals, counts, { bins }] = [new Float64Array(BINS), new Int32Array(BINS), features[feature]];
    for (const row of rows) {
      totals[bins[row]] += errors[row] - centre;
      counts[bins[row]]++;
    }
    for (let bin = 0, total = 0, count = 0; bin < BINS - 1; bin++) {
      total += totals[bin];
      count += counts[bin];
      const gain = (total * total) / (count * (rows.length - count));
      if (Math.min(count, rows.length - count) >= LEAST_LEAF && gain > best.gain)
        best = { gain, feature, bin };
    }
  }
  const { feature, bin } = best;
  if (feature < 0) {
    for (const row of rows) errors[row] -= LEARNING_RATE * centre;
    return () => LEARNING_RATE * centre;
  }
  const { thresholds, bins } = features[feature];
  const [low, high] = [rows.filter((row) => bins[row] <= bin), rows.filter((row) => bins[row] > bin)].map(
    (side) => growTree(features, errors, side, depth - 1),
  );
  return (z) => (z[feature] < thresholds[bin] ? low(z) : high(z));
}

/** Gradient boosting on the squared error, with one sequence of trees for each cost. */
export const gradientBoosting = onStandardScale(({ z, costs }) => {
  const features = z[0].map((_, feature) => binned(z.map((row) => row[feature])));
  const rows = z.map((_, row) => row);
  const ensembles = costs[0].map((_, cost) => {
    const errors = Float64Array.from(costs, (row) => row[cost]);
    return times(TREES, () => growTree(features, errors, rows, DEPTH));
  });
  return (row) => ensembles.map((trees) => trees.reduce((total, tree) => total + tree(row), 0));
});
