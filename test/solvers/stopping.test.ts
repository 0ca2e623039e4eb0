import { describe, expect, it, vi } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { explainInfeasible, solveRobust } from '../../src/solvers/robust.js';
import {
  compiled,
  EXACT,
  inner,
  isAllowed,
  randomSet,
  robustLoss,
  times,
  uncertaintyOf,
} from './problems.js';

/** Binary rows with a planted solution, and slacks that price any miss: easy to satisfy, and very hard to prove. */
function marketSplit(rowCount, itemCount) {
  const random = seededRandom(7);
  const planted = times(itemCount, () => Math.round(random()));
  const weights = times(rowCount, () => times(itemCount, () => Math.floor(100 * random())));
  const n = itemCount + rowCount;
  const problem = {
    A: weights.map((row, i) => [...row, ...times(rowCount, (j) => Number(i === j))]),
    b: weights.map((row) => inner(row, planted)),
    relations: weights.map(() => '='),
    ranges: weights.map(() => null),
    lower: times(n, () => 0),
    upper: times(n, (i) => (i < itemCount ? 1 : 5000)),
    integer: true,
    costMap: times(rowCount, (i) => times(n, (j) => Number(j === itemCount + i))),
    knownCosts: times(n, () => 0),
    offset: 100,
  };
  return { problem, optimum: 100 };
}

function plain(A, b, relations, more) {
  const n = A[0].length;
  const [lower, upper] = [times(n, () => 0), times(n, () => null)];
  return compiled({ A, b, relations, lower, upper, ...more });
}

describe.for(['box', 'ellipsoid', 'tail'])('against the %s', (kind) => {
  const withCentre = (centre) => ({ ...randomSet(3, kind, centre.length), centre });
  const { problem, optimum } = marketSplit(6, 50);
  const set = withCentre(times(6, () => 20));

  it('a search that runs out of time returns its best x, with a gap that reaches the optimum', async () => {
    const options = { timeLimit: 2, gap: 1e-4, repeatable: false };
    const { status, x, gap } = await solveRobust(compiled(problem), uncertaintyOf(set), options);
    expect(status).toBe('feasible');
    expect(x.every(Number.isInteger) && isAllowed(problem, x, 0)).toBe(true);
    const loss = robustLoss(problem, set, x);
    expect(loss).toBeGreaterThan(optimum);
    expect(loss * (1 - gap)).toBeLessThanOrEqual(optimum + 1e-6);
  });

  it('a wide gap ends the same search, within that gap of the optimum', async () => {
    const options = { timeLimit: 60, gap: 0.99, repeatable: false };
    const { status, x, gap } = await solveRobust(compiled(problem), uncertaintyOf(set), options);
    expect(status).toBe('optimal');
    expect(gap).toBeLessThanOrEqual(0.99);
    expect(robustLoss(problem, set, x) * (1 - gap)).toBeLessThanOrEqual(optimum + 1e-6);
  });

  it.for([false, true])('tells infeasible from unbounded (integer: %s)', async (integer) => {
    const gains = uncertaintyOf(withCentre([-50, -50]));
    const statusOf = async (...fields) =>
      (await solveRobust(plain(...fields, { integer }), gains, EXACT)).status;
    expect(await statusOf([[1, -1]], [0], '=')).toBe('unbounded');
    expect(await statusOf([[1, 1]], [-1], '<=')).toBe('infeasible');
    // A direction of endless gain, and no point to start from.
    expect(
      await statusOf(
        [
          [1, -1],
          [1, -1],
        ],
        [0, 1],
        '=',
      ),
    ).toBe('infeasible');
    expect(await statusOf([[2, 2]], [1], '=')).toBe(integer ? 'infeasible' : 'optimal');
  });
});

describe('a cone solve with no time at all returns an x', () => {
  const portfolio = (size, rowCount, more) => ({
    A: times(rowCount, (row) => times(size, (i) => (row === 0 ? 1 : 1 + ((i * row) % 7) / 7))),
    b: times(rowCount, (row) => (row === 0 ? 3 : 5.5)),
    relations: times(rowCount, (row) => (row === 0 ? '=' : '<=')),
    ranges: times(rowCount, () => null),
    lower: times(size, () => 0),
    upper: times(size, () => 1),
    knownCosts: times(size, () => 0),
    offset: 20,
    ...more,
  });
  it.for([
    ['by decomposition', portfolio(60, 2)],
    ['by projected Newton', portfolio(100, 2)],
    ["in Clarabel's place", portfolio(90, 140)],
    ['with integers', portfolio(20, 2, { integer: true })],
  ])('%s', async ([, problem]) => {
    const set = randomSet(5, 'ellipsoid', problem.lower.length);
    const solve = (timeLimit) => solveRobust(compiled(problem), uncertaintyOf(set), { ...EXACT, timeLimit });
    const optimum = robustLoss(problem, set, (await solve(60)).x);
    // The clock stands still just past the limit, so that the test does not depend on the machine.
    const clock = vi.spyOn(performance, 'now').mockReturnValueOnce(0).mockReturnValue(1001);
    const { status, x, gap } = await solve(1).finally(() => clock.mockRestore());
    expect(status).toBe('feasible');
    expect(isAllowed(problem, x, 1e-9)).toBe(true);
    const loss = robustLoss(problem, set, x);
    expect(loss).toBeGreaterThanOrEqual(optimum - 1e-4);
    expect(gap).not.toBeNull();
    expect(loss - gap * Math.abs(loss)).toBeLessThanOrEqual(optimum + 1e-4);
  });
});

it('names only the rows that conflict', async () => {
  const A = [
    [1, 1, 0],
    [0, 0, 1],
    [1, 1, 0],
  ];
  const conflict = await explainInfeasible(plain(A, [1, 5, 2], ['<=', '<=', '>=']), 10);
  expect(conflict).toEqual({ rows: [0, 2], variables: [] });
});
