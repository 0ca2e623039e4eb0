import { columnOf, rowOf, type Table } from '../../table.js';
import { mean, norm, range, squaredDistance } from '../../vector.js';

export type Kernel =
  { kind: 'gaussian' | 'uniform'; bandwidth: number } | { kind: 'nearest'; neighbours: number };

/** A kernel as requested: a size that is left out is chosen from the data. */
export type KernelSettings =
  { kind: 'gaussian' | 'uniform'; bandwidth?: number } | { kind: 'nearest'; neighbours?: number };

export interface Standardised {
  /** 1 over each feature's population standard deviation; 0 leaves a constant feature out. */
  featureWeights: Float64Array;
  points: Table;
}

export interface Neighbourhood extends Standardised {
  kernel: Kernel;
}

/** How many bandwidths away a row still has weight. */
const REACH = { gaussian: 3, uniform: 1 };

export function standardise(z: Table): Standardised {
  const featureWeights = new Float64Array(z.columnCount).map((_, feature) => {
    const column = columnOf(z, feature);
    if (column.every((value) => value === column[0])) return 0;
    const centre = mean(column);
    return Math.min(Math.sqrt(z.rowCount) / norm(column.map((value) => value - centre)), 1e200);
  });
  const values = z.values.map((value, cell) => value * featureWeights[cell % z.columnCount]);
  return { featureWeights, points: { ...z, values } };
}

export function distancesTo(points: Table, point: Float64Array): Float64Array {
  const distances = new Float64Array(points.rowCount);
  for (let row = 0; row < distances.length; row++)
    distances[row] = Math.sqrt(squaredDistance(rowOf(points, row), point));
  return distances;
}

/** The `count` nearest rows; of equally near ones, the earlier. */
export function nearestRows(distances: Float64Array, count: number): Int32Array {
  const furthest = distances.slice().sort()[Math.min(count, distances.length) - 1];
  const nearer = range(distances.length).filter((row) => distances[row] < furthest);
  const tied = range(distances.length).filter((row) => distances[row] === furthest);
  return Int32Array.from([...nearer, ...tied.subarray(0, count - nearer.length)]);
}

/** The weight of a row at this distance, before the weights are scaled to sum to 1. */
export function kernelWeight(kind: 'gaussian' | 'uniform', bandwidth: number, distance: number): number {
  const u = distance / bandwidth;
  // The slack keeps a row that lies exactly at the reach from being lost to rounding.
  if (!(u <= REACH[kind] * (1 + 1e-12))) return 0;
  return kind === 'uniform' ? 1 : Math.exp((-u * u) / 2);
}

/** How many of the nearest rows stand in where none is in reach. */
export function fallbackCount(rowCount: number): number {
  return Math.ceil(Math.sqrt(rowCount));
}

/** The levels must ascend. */
export function weightedQuantiles(values: Float64Array, weights: Float64Array, levels: number[]): number[] {
  const order = range(values.length).sort((a, b) => values[a] - values[b]);
  let [place, held] = [0, weights[order[0]]];
  return levels.map((level) => {
    // The slack keeps a sum of weights that rounds to just under the level from taking one row more.
    while (held < level - 1e-12 && place < order.length - 1) held += weights[order[++place]];
    return values[order[place]];
  });
}

export function weightedQuantile(values: Float64Array, weights: Float64Array, level: number): number {
  return weightedQuantiles(values, weights, [level])[0];
}
