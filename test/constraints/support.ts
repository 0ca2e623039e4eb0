// Problems with uncertain rows as plain arrays, judged by arithmetic that shares nothing with the source.
import { decide } from '../../src/core/methods/decide.js';
import { solveRobust } from '../../src/solvers/robust.js';
import { calibrate, compile, inner, times } from '../methods/support.js';

export const identity = (size) => times(size, (row) => times(size, (column) => Number(row === column)));

/** Three demands, each met from its own stock. */
export const COVER = {
  A: identity(3),
  b: [0, 0, 0],
  relations: '>=',
  bMap: identity(3),
  knownCosts: [1, 2, 3],
};

/** Three goods of predicted weight share one lorry. */
export const LORRY = {
  A: [[0, 0, 0]],
  b: [20],
  relations: '<=',
  AMap: { rows: [0, 0, 0], columns: [0, 1, 2], costs: [0, 1, 2], values: [1, 1, 1] },
  knownCosts: [3, 3.2, 3.4],
  upper: 1,
  sense: 'max',
};

/** An order at 1, a shortage at `penalty`, and no charge for what is left over. */
export const newsvendor = (penalty, more = {}) => ({
  A: [[1, 1]],
  b: [0],
  relations: '>=',
  bMap: [[1]],
  knownCosts: [1, penalty],
  recourse: [false, true],
  ...more,
});

export function keepsRows({ A, b, relations, ranges, bMap, AMap }, costs, x) {
  return A.every((row, i) => {
    let excess = inner(row, x) - b[i] - (bMap ? inner(bMap[i], costs) : 0);
    AMap?.rows.forEach((at, entry) => {
      if (at === i) excess += AMap.values[entry] * costs[AMap.costs[entry]] * x[AMap.columns[entry]];
    });
    const slack = (Array.isArray(relations) ? relations[i] : relations) === '>=' ? excess : -excess;
    return slack >= -1e-7 && slack <= (ranges?.[i] ?? Infinity) + 1e-7;
  });
}

export function keepsPromise(problem, costs, { x, bound }) {
  const { costMap, knownCosts, sense } = problem;
  const cost =
    inner(knownCosts, x) +
    (costMap
      ? inner(
          costs,
          costMap.map((row) => inner(row, x)),
        )
      : 0);
  return keepsRows(problem, costs, x) && (sense === 'max' ? bound - cost : cost - bound) <= 1e-9;
}

/** A decision calibration in this process, as a function from a row to its x and bound. */
export async function planner(rows, settings) {
  const { outlook, fit } = await calibrate(rows, { method: 'decision', ...settings });
  const problemOf = ({ instance }) => compile({ ...settings.problem, ...instance }, rows[0].costs.length);
  const solve = (problem, uncertainty) =>
    solveRobust(problem, uncertainty, { gap: 1e-4, timeLimit: 60, repeatable: true });
  const plan = (row, coverage) => decide(outlook(row, coverage), problemOf(row), solve);
  return Object.assign(plan, { fit });
}
