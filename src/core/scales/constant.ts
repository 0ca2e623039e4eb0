import { columnOf, type Table } from '../table.js';
import { mean, quantile } from '../vector.js';
import type { ScaleData } from './types.js';

export interface ConstantScale {
  kind: 'constant';
  values: Float64Array;
}

const FLOOR_SHARE = 0.01;
const CERTAIN_SHARE = 1e-8;

/** Far enough inside the range of a double that a scale stays positive and finite. */
const MIN_SCALE = 1e-300;
export const MAX_SCALE = 1e300;

/** The median of the sizes that are not zero, or 0 where all are. */
export function medianSize(values: Float64Array): number {
  const sizes = values.map(Math.abs).sort();
  const zeroCount = sizes.lastIndexOf(0) + 1;
  return sizes[Math.floor((zeroCount + sizes.length - 1) / 2)];
}

function geometricMean(values: number[]): number {
  return Math.exp(mean(values.map(Math.log)));
}

/** The least that each column's scale may be. */
export function floorsOf(targets: Table, coverage: number): Float64Array {
  const columns = Array.from({ length: targets.columnCount }, (_, column) => {
    const sizes = columnOf(targets, column);
    const errorShare = sizes.reduce((count, size) => count + Number(size > 0), 0) / sizes.length;
    return { typical: medianSize(sizes), rare: errorShare < 1 - coverage + 1e-9 };
  });

  // A column with no errors has no size of its own. If other columns have rare errors, it borrows their size.
  // Otherwise its cost is taken to be certain, and gets a tiny scale.
  const erring = columns.filter(({ typical }) => typical > 0);
  const rareSizes = erring.filter(({ rare }) => rare).map(({ typical }) => typical);
  let borrowed = 1;
  if (rareSizes.length > 0) borrowed = geometricMean(rareSizes);
  else if (erring.length > 0) borrowed = CERTAIN_SHARE * geometricMean(erring.map(({ typical }) => typical));

  return Float64Array.from(columns, ({ typical, rare }) => {
    // Where errors are too rare to reach the quantile, a tiny scale would let each one inflate η for all costs.
    const floor = typical === 0 ? borrowed : rare ? typical : FLOOR_SHARE * typical;
    return Math.min(MAX_SCALE, Math.max(MIN_SCALE, floor));
  });
}

export function fitConstant({ targets, coverage }: ScaleData): ConstantScale {
  const values = floorsOf(targets, coverage).map((floor, column) =>
    Math.min(MAX_SCALE, Math.max(floor, quantile(columnOf(targets, column), coverage))),
  );
  return { kind: 'constant', values };
}
