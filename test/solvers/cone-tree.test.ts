import { expect, it } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { Incumbent } from '../../src/solvers/branch-and-bound.js';
import { searchConeTree } from '../../src/solvers/fast/cone-tree.js';
import {
  compiled,
  costCountOf,
  isAllowed,
  randomProblem,
  randomSet,
  robustLoss,
  times,
  uncertaintyOf,
  wholePoints,
} from './problems.js';

function search(problem, set, gap) {
  const incumbent = new Incumbent((x) => robustLoss(problem, set, x), gap);
  const dualBound = searchConeTree(compiled(problem), uncertaintyOf(set), incumbent, Infinity);
  return { x: incumbent.x, loss: incumbent.loss, dualBound: Math.min(dualBound, incumbent.loss) };
}

function knapsack(seed, size, relation = '<=') {
  const random = seededRandom(seed);
  const weights = times(size, () => 2 + 2 * Math.floor(4 * random()));
  const [lower, upper, knownCosts] = [0, 1, 8].map((value) => times(size, () => value));
  const rows = { A: [weights], b: [2 * size + 1], relations: [relation], ranges: [null] };
  return { ...rows, lower, upper, knownCosts, offset: 0, integer: true, sense: 'max' };
}

const FAMILIES = {
  'general problems': [300, (seed) => randomProblem(seed, { mostVariables: 6, integer: true })],
  knapsacks: [15, (seed) => knapsack(seed, 11)],
};

it.for(Object.keys(FAMILIES))(
  'the bound never passes the enumerated optimum, and mostly meets it: %s',
  (name) => {
    const [count, problemOf] = FAMILIES[name];
    let proven = 0;
    for (let seed = 0; seed < count; seed++) {
      const problem = problemOf(seed);
      const set = randomSet(seed, 'ellipsoid', costCountOf(problem));
      const optimum = Math.min(...wholePoints(problem).map((x) => robustLoss(problem, set, x)));
      for (const gap of [0.05, 0]) {
        const { x, loss, dualBound } = search(problem, set, gap);
        expect(dualBound, `seed ${seed}`).toBeLessThanOrEqual(optimum + 1e-9);
        if (x) expect(x.every(Number.isInteger) && isAllowed(problem, x, 0)).toBe(true);
        if (gap === 0 && loss - dualBound < 1e-4) proven++;
      }
    }
    expect(proven).toBeGreaterThanOrEqual(0.97 * count);
  },
);

it('proves that even weights cannot add up to an odd total', () => {
  const { x, dualBound } = search(knapsack(1, 9, '='), randomSet(1, 'ellipsoid', 9), 0);
  expect([x, dualBound]).toEqual([null, Infinity]);
});
