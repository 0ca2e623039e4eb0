// Numbers far from the rest that cannot change the optimum, which the problem without them gives.
import { describe, expect, it } from 'vitest';
import { solveRobust } from '../../src/solvers/robust.js';
import {
  compiled,
  costCountOf,
  EXACT,
  randomFlow,
  randomProblem,
  randomSet,
  robustLoss,
  times,
  uncertaintyOf,
} from './problems.js';

const unitRow = (size, place) => times(size, (column) => Number(column === place));

/** Each slack is [row, sign], and too dear ever to be used. */
function withSlacks(problem, slacks, penalty) {
  const n = problem.lower.length;
  const extended = (values, filler) => [...values, ...slacks.map(() => filler)];
  return {
    ...problem,
    A: problem.A.map((row, i) => [...row, ...slacks.map(([at, sign]) => (at === i ? sign : 0))]),
    costMap: (problem.costMap ?? times(n, (i) => unitRow(n, i))).map((row) => extended(row, 0)),
    lower: extended(problem.lower, 0),
    upper: extended(problem.upper, null),
    knownCosts: extended(problem.knownCosts, problem.sense === 'max' ? -penalty : penalty),
    integer: extended(
      times(n, () => problem.integer === true),
      false,
    ),
  };
}

/** The bounds become rows, and `far` takes their place and that of some more rows. */
function withFarLimits(problem, far, looseRowCount) {
  const n = problem.lower.length;
  const rows = [
    ...problem.lower.flatMap((least, i) => [
      [unitRow(n, i), '>=', least],
      [unitRow(n, i), '<=', problem.upper[i]],
    ]),
    ...times(looseRowCount, (k) => [unitRow(n, k % n), '<=', far]),
  ];
  return {
    ...problem,
    A: [...problem.A, ...rows.map(([row]) => row)],
    relations: [...problem.relations, ...rows.map(([, relation]) => relation)],
    b: [...problem.b, ...rows.map(([, , limit]) => limit)],
    ranges: [...problem.ranges, ...rows.map(() => null)],
    lower: times(n, () => -far),
    upper: times(n, () => far),
  };
}

const CHANGES = {
  'one penalty': (problem, huge) => withSlacks(problem, [[0, 1]], huge),
  'mostly penalties': (problem, huge) =>
    withSlacks(
      problem,
      problem.A.flatMap((_, row) => [1, -1, 1, -1].map((sign) => [row, sign])),
      huge,
    ),
  'far bounds': (problem, huge) => withFarLimits(problem, huge, 0),
  'mostly far limits': (problem, huge) =>
    withFarLimits(problem, huge, 3 * problem.lower.length + problem.A.length),
};

const FAMILIES = {
  continuous: (seed) => randomProblem(seed),
  flow: (seed) => randomFlow(seed, 5),
  integer: (seed) => randomProblem(seed, { integer: true }),
};

describe.for(Object.keys(CHANGES))('%s of 1e12', (change) => {
  it.for(Object.keys(FAMILIES))('cannot move the optimum of %s problems', async (family) => {
    for (const seed of [4, 7, 8, 9, 12, 13, 15, 20, 24]) {
      const problem = FAMILIES[family](seed);
      const changed = CHANGES[change](problem, 1e12);
      for (const kind of ['box', 'ellipsoid']) {
        const set = randomSet(seed, kind, costCountOf(problem));
        const plain = await solveRobust(compiled(problem), uncertaintyOf(set), EXACT);
        const { status, x } = await solveRobust(compiled(changed), uncertaintyOf(set), EXACT);
        expect(status, `${kind} ${seed}`).toBe('optimal');
        expect(robustLoss(changed, set, x), `${kind} ${seed}`).toBeCloseTo(
          robustLoss(problem, set, plain.x),
          3,
        );
      }
    }
  });
});
