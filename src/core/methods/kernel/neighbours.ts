import { counted, type Warning } from '../../refusal.js';
import { rowOf, selectRows, type Table } from '../../table.js';
import { added, dot, multiplied, range, scaled, squaredDistance, sum } from '../../vector.js';
import type { KernelFit, Neighbours } from '../types.js';
import { distancesTo, fallbackCount, kernelWeight, nearestRows } from './weights.js';

export interface FoundNeighbours extends Neighbours {
  effectiveSampleSize: number;
  warnings: Warning[];
}

/** What the report shows for a kernel method that has no set. */
export const NEARBY_ERRORS_WIDTH =
  'This method has no set. Shown is the length that this share of the nearby errors stay within, averaged over rows';

/** z is far from the rows when its nearest one is this many times farther than that row's own neighbours reach. */
const FAR = 3;

/** A wide kernel, or `nearest`, finds rows for any context, even one in a gap between them. */
function isFarFromRows(points: Table, distances: Float64Array): boolean {
  const nearest = distances.reduce((best, distance, row) => (distance < distances[best] ? row : best), 0);
  const reach = distances[nearest] / FAR;
  const isBesideNearest = (distance: number, row: number): boolean =>
    // The first test follows from the second by the triangle inequality, and spares most rows the work.
    distance <= distances[nearest] + reach &&
    squaredDistance(rowOf(points, row), rowOf(points, nearest)) < reach ** 2;
  return distances.filter(isBesideNearest).length >= fallbackCount(distances.length);
}

export function neighboursAt({ neighbourhood, residuals }: KernelFit, z: Float64Array): FoundNeighbours {
  const { kernel, points, featureWeights } = neighbourhood;
  const distances = distancesTo(points, multiplied(z, featureWeights));
  const warnings = [];
  let rows: Int32Array;
  let weights: Float64Array | undefined;
  if (kernel.kind === 'nearest') {
    rows = nearestRows(distances, kernel.neighbours);
  } else {
    const all = distances.map((distance) => kernelWeight(kernel.kind, kernel.bandwidth, distance));
    rows = range(all.length).filter((row) => all[row] > 0);
    if (rows.length > 0) weights = Float64Array.from(rows, (row) => all[row]);
    else {
      rows = nearestRows(distances, fallbackCount(all.length));
      warnings.push({
        code: 'no_rows_in_reach',
        message: `No calibration row is within the kernel's reach of z, so the ${counted(rows.length, 'row')} nearest to it stand in.`,
      });
    }
  }
  if (warnings.length === 0 && isFarFromRows(points, distances)) {
    warnings.push({
      code: 'far_from_rows',
      message:
        'z is much further from every calibration row than those are from each other, so the estimate borrows from cases unlike this one.',
    });
  }
  weights ??= new Float64Array(rows.length).fill(1);
  weights = scaled(weights, 1 / sum(weights));
  return {
    residuals: selectRows(residuals, rows),
    weights,
    effectiveSampleSize: 1 / dot(weights, weights),
    warnings,
  };
}

export function weightedMean({ residuals, weights }: Neighbours): Float64Array {
  return weights.reduce<Float64Array>(
    (total, weight, row) => added(total, rowOf(residuals, row), weight),
    new Float64Array(residuals.columnCount),
  );
}
