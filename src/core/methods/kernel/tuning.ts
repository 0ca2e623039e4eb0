import { seededRandom, shuffled } from '../../random.js';
import { buildTable, rowOf, selectRows, type Table } from '../../table.js';
import { mean, quantile, range, spacedIndices, sum } from '../../vector.js';
import { errorLengths } from '../error-sizes.js';
import type { KernelMethod } from '../types.js';
import {
  distancesTo,
  fallbackCount,
  type Kernel,
  type KernelSettings,
  kernelWeight,
  type Standardised,
} from './weights.js';

// Tuning is limited to this many rows, rows left out in turn, and costs whose mean is compared.
const MAX_ROWS = 3_000;
const MAX_TRIALS = 400;
const MAX_COSTS = 12;

interface Trials {
  /** Ascending, and the other rows in the same order. */
  lengths: Float64Array;
  residuals: Table;
  /** Each left-out row, with its distance to every row and each row's rank by that distance. */
  leftOut: { row: number; distances: Float64Array; ranks: Int32Array; ascending: Float64Array }[];
}

function trialsOf({ points }: Standardised, allResiduals: Table, seed: number): Trials {
  const random = seededRandom(seed);
  const allLengths = errorLengths(allResiduals).values;
  const rows = shuffled(range(points.rowCount), random)
    .slice(0, MAX_ROWS)
    .sort((a, b) => allLengths[a] - allLengths[b]);
  const kept = selectRows(points, rows);
  const costs = spacedIndices(allResiduals.columnCount, MAX_COSTS);
  const leftOut = Array.from(spacedIndices(rows.length, MAX_TRIALS), (row) => {
    const distances = distancesTo(kept, rowOf(kept, row));
    distances[row] = Infinity;
    // Rows are in order of size here, so ties in distance must go by their original order.
    const order = range(rows.length).sort((a, b) => distances[a] - distances[b] || rows[a] - rows[b]);
    const ranks = new Int32Array(rows.length);
    order.forEach((other, rank) => (ranks[other] = rank));
    return { row, distances, ranks, ascending: Float64Array.from(order, (other) => distances[other]) };
  });
  return {
    lengths: Float64Array.from(rows, (row) => allLengths[row]),
    residuals: buildTable(rows.length, costs.length, (index) =>
      Array.from(costs, (cost) => rowOf(allResiduals, rows[index])[cost]),
    ),
    leftOut,
  };
}

/** From the widest, which weighs all rows alike, down to one that uses about `fewest`. */
function candidatesOf(kind: Kernel['kind'], { lengths, leftOut }: Trials, fewest: number): Kernel[] {
  const counts = [];
  for (let count = lengths.length - 1; counts.length === 0 || count >= fewest; count /= 1.6)
    counts.push(Math.round(count));
  if (kind === 'nearest') return counts.map((neighbours) => ({ kind, neighbours }));
  const reaches = counts.map((count) =>
    quantile(
      leftOut.map(({ ascending }) => ascending[count - 1]),
      0.5,
    ),
  );
  const smallestStep = Math.min(
    ...leftOut.map(({ ascending }) => ascending.find((distance) => distance > 0) ?? Infinity),
  );
  // Where rows repeat a context, a reach of zero means "only the same context".
  const widths = [4 * reaches[0], ...reaches].map(
    (reach) => reach || (smallestStep < Infinity ? smallestStep / 4 : 1),
  );
  return [...new Set(widths)].map((width) => ({ kind, bandwidth: kind === 'gaussian' ? width / 2 : width }));
}

function weightsOf(kernel: Kernel, { distances, ranks }: Trials['leftOut'][number]): Float64Array {
  if (kernel.kind === 'nearest') return distances.map((_, row) => +(ranks[row] < kernel.neighbours));
  const weights = distances.map((distance) => kernelWeight(kernel.kind, kernel.bandwidth, distance));
  const standIns = Math.min(fallbackCount(ranks.length), ranks.length - 1);
  return sum(weights) > 0 ? weights : distances.map((_, row) => +(ranks[row] < standIns));
}

/** Leave-one-out: the pinball loss of the size at the coverage level, and the squared error of the mean. */
function lossesOf(kernel: Kernel, trials: Trials, coverage: number): { size: number; mean: number } {
  const { lengths, residuals } = trials;
  const losses = { size: 0, mean: 0 };
  for (const trial of trials.leftOut) {
    const weights = weightsOf(kernel, trial);
    const total = sum(weights);
    const error = rowOf(residuals, trial.row).slice();
    let held = 0;
    let radius = NaN;
    for (let row = 0; row < weights.length; row++) {
      if (weights[row] === 0) continue;
      const weight = weights[row] / total;
      if (held < coverage - 1e-12) radius = lengths[row];
      held += weight;
      for (let cost = 0; cost < error.length; cost++)
        error[cost] -= weight * residuals.values[row * error.length + cost];
    }
    const excess = lengths[trial.row] - radius;
    losses.size += excess * (excess > 0 ? coverage : coverage - 1);
    losses.mean += mean(error.map((value) => value * value));
  }
  return losses;
}

/** A kernel tuned on a subsample, narrowed for all the rows at the rate that suits a smooth signal. */
function forAllRows(kernel: Kernel, { points }: Standardised, tunedRows: number): Kernel {
  const growth = (points.rowCount / tunedRows) ** (1 / (4 + points.columnCount));
  if (kernel.kind !== 'nearest') return { ...kernel, bandwidth: kernel.bandwidth / growth };
  return { ...kernel, neighbours: Math.round(kernel.neighbours * growth ** 4) };
}

export interface TuningGoal {
  tunedOn: KernelMethod['tunedOn'];
  coverage: number;
  seed: number;
}

/** Fills in what the request left out of the kernel, by cross-validation. */
export function chooseKernel(
  requested: KernelSettings | null,
  features: Standardised,
  residuals: Table,
  goal: TuningGoal,
): Kernel {
  if (requested?.kind === 'nearest') {
    if (requested.neighbours !== undefined) return { kind: 'nearest', neighbours: requested.neighbours };
  } else if (requested?.bandwidth !== undefined) {
    return { kind: requested.kind, bandwidth: requested.bandwidth };
  }
  const trials = trialsOf(features, residuals, goal.seed);
  // A quantile needs rows beyond it; a mean can do with a few.
  const fewest = goal.tunedOn.includes('size') ? 5 / (1 - goal.coverage) : 5;
  const kinds = requested === null ? (['gaussian', 'nearest'] as const) : [requested.kind];
  const candidates = kinds.flatMap((kind) => candidatesOf(kind, trials, fewest));
  const losses = candidates.map((kernel) => lossesOf(kernel, trials, goal.coverage));
  const relative = losses.map((loss) => sum(goal.tunedOn.map((part) => loss[part] / (losses[0][part] || 1))));
  const best = Math.max(0, relative.indexOf(Math.min(...relative)));
  return forAllRows(candidates[best], features, trials.lengths.length);
}
