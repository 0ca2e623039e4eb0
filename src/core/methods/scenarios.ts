// Scenario reduction. A plan depends most on the tails of each error, which a few rows drawn at random show badly.
// So rows are chosen whose expected excess over each of several quantiles matches that of all the rows.
import { seededRandom, shuffled } from '../random.js';
import { buildTable, columnOf, rowOf, selectRows, type Table } from '../table.js';
import { addScaled, dot, mean, norm, quantile, range, scaled, spacedIndices } from '../vector.js';

export const DEFAULT_SCENARIOS = 50;

const LEVELS = [0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98];
/** These three limit the work. With more scenarios than the last, a plain random choice is near enough. */
const MAX_CANDIDATES = 1_000;
const MAX_MATCHED_COSTS = 100;
const MAX_MATCHED_SCENARIOS = 200;
const PASSES = 4;

function standardised(values: Float64Array): Float64Array {
  const centre = mean(values);
  const centred = values.map((value) => value - centre);
  return scaled(centred, 1 / (norm(centred) || 1));
}

/** A value itself, and how far it lies beyond each quantile, toward the nearer end. */
function excessesOf(values: Float64Array): Float64Array[] {
  const excesses = LEVELS.map((level) => {
    const threshold = quantile(values, level);
    return values.map((value) => Math.max(0, level < 0.5 ? threshold - value : value - threshold));
  });
  return [values, ...excesses].map(standardised);
}

/** Each row's excesses, of each cost and of their total. Every column has a mean of zero. */
function momentsOf(errors: Table): Table {
  const costs = Array.from(spacedIndices(errors.columnCount, MAX_MATCHED_COSTS), (cost) =>
    standardised(columnOf(errors, cost)),
  );
  const total = new Float64Array(errors.rowCount);
  for (const cost of costs) addScaled(total, 1, cost);
  const ofTotal = excessesOf(total).map((excess) => scaled(excess, Math.sqrt(costs.length / 4)));
  const columns = [...costs.flatMap(excessesOf), ...ofTotal];
  return buildTable(errors.rowCount, columns.length, (row) => columns.map((column) => column[row]));
}

/** At most `count` of the rows, to be weighed equally. */
export function chooseScenarios(errors: Table, count: number, seed: number): Table {
  if (errors.rowCount <= count) return errors;
  const order = shuffled(range(errors.rowCount), seededRandom(seed));
  if (count > MAX_MATCHED_SCENARIOS) return selectRows(errors, order.subarray(0, count));
  const candidates = selectRows(errors, order.subarray(0, MAX_CANDIDATES));
  const moments = momentsOf(candidates);
  const rows = Array.from(range(moments.rowCount), (row) => rowOf(moments, row));
  const squares = rows.map((row) => dot(row, row));

  // The first `count` places are the chosen ones. Each in turn takes the row that brings their sum nearest to zero.
  const places = range(rows.length);
  const total = new Float64Array(moments.columnCount);
  for (let place = 0; place < count; place++) addScaled(total, 1, rows[place]);
  for (let turn = 0; turn < PASSES * count; turn++) {
    const place = turn % count;
    addScaled(total, -1, rows[places[place]]);
    const growthOf = (other: number): number => squares[places[other]] + 2 * dot(total, rows[places[other]]);
    let [best, least] = [place, growthOf(place)];
    for (let other = count; other < rows.length; other++) {
      const growth = growthOf(other);
      if (growth < least) [best, least] = [other, growth];
    }
    [places[place], places[best]] = [places[best], places[place]];
    addScaled(total, 1, rows[places[place]]);
  }
  return selectRows(candidates, places.subarray(0, count));
}
