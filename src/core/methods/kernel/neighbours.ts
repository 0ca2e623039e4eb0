import { counted, type Warning } from '../../refusal.js';
import { rowOf, selectRows } from '../../table.js';
import { added, dot, multiplied, range, scaled, sum } from '../../vector.js';
import type { KernelFit, Neighbours } from '../types.js';
import { distancesTo, fallbackCount, kernelWeight, nearestRows } from './weights.js';

export interface FoundNeighbours extends Neighbours {
  effectiveSampleSize: number;
  warnings: Warning[];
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
