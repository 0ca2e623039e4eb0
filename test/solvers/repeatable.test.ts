import { afterEach, expect, it, vi } from 'vitest';
import { solveOptionsOf } from '../../src/calibration/problem.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { ball, certain } from '../../src/core/problem/uncertainty.js';
import { solveRobust } from '../../src/solvers/robust.js';
import { calibrate, compile } from '../methods/support.js';
import { compiled, EXACT, randomSet, times, uncertaintyOf } from './problems.js';

afterEach(() => vi.restoreAllMocks());

it('a decision calibration picks among equals as the solvers that fitted it did', async () => {
  // Any three of the six items are as good as any others.
  const problem = { A: [times(6, () => 2)], b: [7], relations: '<=', upper: 1, integer: true, sense: 'max' };
  const prediction = times(6, () => 5);
  const rows = times(24, (row) => ({ prediction, costs: times(6, (item) => 5 + Math.sin(row * 7 + item)) }));
  const { fit } = await calibrate(rows, { method: 'decision', problem });
  const pick = async () => {
    const options = solveOptionsOf({ limits: DEFAULT_LIMITS }, { fit, settings: EXACT }, {});
    return [...(await solveRobust(compile(problem, 6), ball(Float64Array.from(prediction), 1), options)).x];
  };
  expect(await pick()).toEqual([1, 1, 1, 0, 0, 0]);
  delete fit.shape.policy.solverRevision;
  expect(await pick()).toEqual([1, 1, 0, 0, 1, 0]);
});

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

// Each has several optima. The expected x is the one that release 0.1.0 answered.
it.for([
  [
    'variables in units far apart',
    { A: [[1000, 2000, 1, 2]], b: [6000] },
    [3000, 3000, 1, 2],
    [0, 0, 0, 3000],
  ],
  [
    'a limit that stands for none',
    {
      A: [
        [1, 1, 0, 0],
        [0, 0, 1, 1],
        [1, 0, 1, 0],
        [0, 1, 0, 1],
      ],
      b: [1e9, 30, 20, 40],
      relations: ['<=', '<=', '>=', '>='],
    },
    [3, 3, 2, 2],
    [20, 10, 0, 30],
  ],
])('a policy of the first revision keeps its x beside %s', async ([, fields, costs, expected]) => {
  const problem = compile({ relations: '>=', ...fields }, 4);
  const solution = await solveRobust(problem, certain(Float64Array.from(costs)), { ...EXACT, revision: 1 });
  expect([solution.status, ...solution.x]).toEqual(['optimal', ...expected]);
});
