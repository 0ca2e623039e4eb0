import { SINGLE_PRECISION } from '../conformal/ties.js';
import { columnOf, type Table } from '../table.js';
import { maxAbs, range } from '../vector.js';

/** A certain cost's errors are also below this share of the largest error of any cost. */
const NEGLIGIBLE = 1e-3;

/** The costs that these rows never show mispredicted, beside others that they do. */
export function certainCostsOf(residuals: Table, predictions: Table | null): Int32Array {
  const { columnCount } = residuals;
  const negligible = NEGLIGIBLE * maxAbs(residuals.values);
  return range(columnCount).filter((cost) => {
    const errors = columnOf(residuals, cost);
    const roundingAt = (row: number): number =>
      SINGLE_PRECISION * Math.abs(predictions?.values[row * columnCount + cost] ?? 0);
    return maxAbs(errors) < negligible && errors.every((error, row) => Math.abs(error) <= roundingAt(row));
  });
}
