import { columnOf, type Table } from '../table.js';
import { mean, quantile } from '../vector.js';
import type { ScaleData } from './types.js';

export interface ConstantScale {
  kind: 'constant';
  values: Float64Array;
}

const FLOOR_SHARE = 0.01;
const ERRORLESS_SHARE = 1e-6;

/** Far enough inside the range of a double that a scale stays positive and finite. */
export const SMALLEST_SCALE = 1e-300;
export const LARGEST_SCALE = 1e300;

/** The median of the sizes that are not zero, or 0 where all are. */
export function typicalSize(values: Float64Array): number {
  const sizes = values.map(Math.abs).filter((size) => size > 0);
  return sizes.length > 0 ? quantile(sizes, 0.5) : 0;
}

/** The least that each column's scale may be. */
export function floorsOf(targets: Table, coverage: number): Float64Array {
  const floors = Float64Array.from({ length: targets.columnCount }, (_, column) => {
    const sizes = columnOf(targets, column);
    // Where errors are too rare to reach the quantile, a tiny scale would let each one inflate η for all costs.
    const errorShare = sizes.filter((size) => size > 0).length / sizes.length;
    return typicalSize(sizes) * (errorShare < 1 - coverage + 1e-9 ? 1 : FLOOR_SHARE);
  });
  // A column with no error has no unit of its own, and borrows the others'.
  const known = floors.filter((floor) => floor > 0);
  const borrowed = known.length > 0 ? ERRORLESS_SHARE * Math.exp(mean(known.map(Math.log))) : 1;
  return floors.map((floor) => Math.min(LARGEST_SCALE, Math.max(SMALLEST_SCALE, floor || borrowed)));
}

export function fitConstant({ targets, coverage }: ScaleData): ConstantScale {
  const values = floorsOf(targets, coverage).map((floor, column) =>
    Math.min(LARGEST_SCALE, Math.max(floor, quantile(columnOf(targets, column), coverage))),
  );
  return { kind: 'constant', values };
}
