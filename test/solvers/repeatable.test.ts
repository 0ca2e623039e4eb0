import { afterEach, expect, it, vi } from 'vitest';
import { solveRobust } from '../../src/solvers/robust.js';
import { compiled, EXACT, randomSet, times, uncertaintyOf } from './problems.js';

afterEach(() => vi.restoreAllMocks());

it('a repeatable solve gives the same x or is not optimal, wherever its time runs out', async () => {
  // Too large for the fast paths. No bet is worth its risk, so the last step turns Clarabel's noise into zeros.
  const n = 120;
  const problem = compiled({
    A: times(n, (row) => times(n, (column) => (column === row ? 2 : Number(column === (row + 1) % n)))),
    b: times(n, () => 0),
    relations: '>=',
    lower: times(n, () => -1),
    upper: times(n, () => 1),
  });
  const set = randomSet(1, 'ellipsoid', n);
  const uncertainty = uncertaintyOf({
    ...set,
    centre: set.widths.map((width) => -1e-3 * width),
    mixing: times(n, (i) => times(n, (j) => Number(i === j))),
  });
  const unhurried = await solveRobust(problem, uncertainty, EXACT);
  expect([...unhurried.x]).toEqual(times(n, () => 0));

  const statuses = new Set();
  for (
    let readingsInTime = 1;
    readingsInTime < 1e6 && !statuses.has('optimal');
    readingsInTime = Math.ceil(1.5 * readingsInTime)
  ) {
    let readings = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => (readings++ < readingsInTime ? 0 : 1e6));
    const { status, x } = await solveRobust(problem, uncertainty, EXACT);
    vi.restoreAllMocks();
    statuses.add(status);
    if (status === 'optimal') expect(x).toEqual(unhurried.x);
  }
  expect(statuses).toEqual(new Set(['feasible', 'optimal']));
});
