// Scenario reduction. A plan depends most on the tails of each error, which a few rows drawn at random show badly.
// So rows are chosen, and weighed, so that their expected excess over each of several quantiles is that of all the rows.
import { seededRandom, shuffled } from '../random.js';
import { buildTable, columnOf, rowOf, selectRows, type Table } from '../table.js';
import { addScaled, dot, mean, norm, quantile, range, scaled, spacedIndices, sum } from '../vector.js';
import type { Scenarios } from './types.js';

export const DEFAULT_SCENARIOS = 50;

const LEVELS = [0.01, 0.02, 0.035, 0.06, 0.1, 0.25, 0.5, 0.75, 0.9, 0.94, 0.965, 0.98, 0.99];
/** These three limit the work. With more scenarios than the last, a plain random choice is near enough. */
const MAX_CANDIDATES = 1_000;
const MAX_MATCHED_COSTS = 60;
const MAX_MATCHED_SCENARIOS = 200;
/** How often weight is moved between the chosen rows after each one is added. */
const STEPS_PER_ROW = 60;
/** A smaller weight would give the solvers a cost too small to see. */
const LEAST_WEIGHT = 1e-5;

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

/** Whether a value is below each of `count` evenly spaced quantiles. */
function ranksOf(values: Float64Array, count: number): Float64Array[] {
  return Array.from(range(count), (step) => {
    const threshold = quantile(values, (step + 0.5) / count);
    return standardised(values.map((value) => Number(value <= threshold)));
  });
}

/** Each row's excesses, of each cost and of their total. Every column has a mean of zero. */
function momentsOf(errors: Table, scenarioCount: number): Table {
  const costs = Array.from(spacedIndices(errors.columnCount, MAX_MATCHED_COSTS), (cost) =>
    standardised(columnOf(errors, cost)),
  );
  const total = new Float64Array(errors.rowCount);
  for (const cost of costs) addScaled(total, 1, cost);
  const ofTotal = excessesOf(total).map((excess) => scaled(excess, Math.sqrt(costs.length / 4)));
  // With few costs a handful of rows would match every excess, and leave a coarse choice between the quantiles.
  const ranks = costs.flatMap((cost) => ranksOf(cost, Math.floor((2 * scenarioCount) / costs.length)));
  const columns = [...costs.flatMap(excessesOf), ...ofTotal, ...ranks];
  return buildTable(errors.rowCount, columns.length, (row) => columns.map((column) => column[row]));
}

/**
 * Weights on at most `count` rows whose weighted sum is near zero, by the pairwise Frank–Wolfe method: weight moves
 * from the chosen row that pulls the sum furthest out to the row that brings it nearest.
 */
function balancingWeights(moments: Table, count: number): Map<number, number> {
  const rows = Array.from(range(moments.rowCount), (row) => rowOf(moments, row));
  const squares = rows.map((row) => dot(row, row));
  const products = new Map<number, Float64Array>();
  const productsOf = (row: number): Float64Array => {
    const known = products.get(row) ?? Float64Array.from(rows, (other) => dot(other, rows[row]));
    products.set(row, known);
    return known;
  };
  const first = squares.indexOf(Math.min(...squares));
  const weights = new Map([[first, 1]]);
  // Each row's product with the weighted sum.
  const pulls = productsOf(first).slice();
  const leastOf = (among: number[], measure: (row: number) => number): number =>
    among.reduce((best, row) => (measure(row) < measure(best) ? row : best));
  const all = [...rows.keys()];
  for (let step = 0; step < 2 * count * STEPS_PER_ROW; step++) {
    const chosen = [...weights.keys()];
    const mayAdd = chosen.length < count && step % STEPS_PER_ROW === 0;
    const to = leastOf(
      mayAdd ? all : chosen,
      (row) => pulls[row] / (mayAdd ? Math.sqrt(squares[row]) || 1 : 1),
    );
    const from = leastOf(chosen, (row) => -pulls[row]);
    const distance = squares[to] + squares[from] - 2 * productsOf(from)[to];
    const available = weights.get(from) ?? 0;
    const moved = Math.min(available, (pulls[from] - pulls[to]) / distance);
    if (!(distance > 0 && moved > LEAST_WEIGHT)) continue;
    weights.set(to, (weights.get(to) ?? 0) + moved).set(from, available - moved);
    if (available - moved <= LEAST_WEIGHT) weights.delete(from);
    addScaled(pulls, moved, productsOf(to));
    addScaled(pulls, -moved, productsOf(from));
  }
  return weights;
}

function evenly(errors: Table): Pick<Scenarios, 'errors' | 'weights'> {
  return { errors, weights: new Float64Array(errors.rowCount).fill(1 / errors.rowCount) };
}

/** At most `count` of the rows, with weights that add up to 1. */
export function chooseScenarios(
  errors: Table,
  count: number,
  seed: number,
): Pick<Scenarios, 'errors' | 'weights'> {
  if (errors.rowCount <= count) return evenly(errors);
  const order = shuffled(range(errors.rowCount), seededRandom(seed));
  if (count > MAX_MATCHED_SCENARIOS) return evenly(selectRows(errors, order.subarray(0, count)));
  const candidates = selectRows(errors, order.subarray(0, MAX_CANDIDATES));
  const chosen = balancingWeights(momentsOf(candidates, count), count);
  const weights = Float64Array.from(chosen.values());
  return { errors: selectRows(candidates, [...chosen.keys()]), weights: scaled(weights, 1 / sum(weights)) };
}
