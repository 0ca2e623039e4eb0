import { normalQuantile } from '../distributions.js';
import { groupRows } from '../conformal/split.js';
import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { rowOf } from '../table.js';
import { dot, mean, range, sum } from '../vector.js';
import { centredRanks, MAX_ROWS, seriesPerCost } from './ranks.js';

/** The chance of a warning on independent rows, divided among all the series that are tested. */
const FALSE_ALARM_RATE = 0.002;
const MIN_CORRELATION = 0.2;

/** The lag-one autocorrelation of centred values, and how many standard errors it is from zero. */
function lagOne(values: Float64Array): { correlation: number; standardErrors: number } {
  const products = values.subarray(1).map((value, place) => value * values[place]);
  const squares = dot(values, values);
  // Where most residuals tie, a few pairs make up the whole sum, and the usual variance would be too small.
  const variance = Math.max(squares ** 2 / values.length, dot(products, products) / 2);
  return { correlation: sum(products) / squares, standardErrors: sum(products) / Math.sqrt(variance) };
}

/** The lag-one rank correlation of the residuals, in the order in which the rows were sent. */
export function serialCorrelation({ residuals, groups }: Samples): Warning | null {
  const first = Math.max(0, residuals.rowCount - MAX_ROWS);
  const rowCount = residuals.rowCount - first;
  const members = groupRows(groups && groups.slice(first), rowCount);
  // Groups may interleave in one series, as weekdays do, or each be a series, as regions are. Test both orders.
  const orders = [range(rowCount)];
  if (members.length > 1) orders.push(Int32Array.from(members.flatMap(({ rows }) => [...rows])));
  const series = seriesPerCost(residuals);
  if (series.length > 1) series.unshift(['mean residual', mean]);
  const threshold = normalQuantile(1 - FALSE_ALARM_RATE / (series.length * orders.length), 0, 1);

  for (const [name, valueOf] of series) {
    const ranks = new Float64Array(rowCount);
    for (const { rows } of members) {
      const values = Array.from(rows, (row) => valueOf(rowOf(residuals, first + row)));
      centredRanks(values).forEach((rank, place) => (ranks[rows[place]] = rank));
    }
    for (const order of orders) {
      const { correlation, standardErrors } = lagOne(Float64Array.from(order, (row) => ranks[row]));
      if (!(correlation > MIN_CORRELATION && standardErrors > threshold)) continue;
      return {
        code: 'serial_correlation',
        message: `Errors come in runs: the ${name} follows that of the row before (rank correlation ${correlation.toFixed(2)}). If the rows are in time order, they are worth fewer independent ones, real coverage can be well below the certified, and misses will come together. Calibrate with adaptive: true and report each outcome, or give the predictor the latest errors.`,
      };
    }
  }
  return null;
}
