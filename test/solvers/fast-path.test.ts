import { describe, expect, it } from 'vitest';
import { nominalProgram } from '../../src/core/problem/program.js';
import { box } from '../../src/core/problem/risks/box.js';
import { verified } from '../../src/core/problem/verify.js';
import { solveConeProgram } from '../../src/solvers/cone.js';
import { searchCone } from '../../src/solvers/cone-search.js';
import { solveOnLibraries } from '../../src/solvers/lp.js';
import { isOptimal } from '../../src/solvers/optimality.js';
import { solveRobust } from '../../src/solvers/robust.js';
import { solveFastCone } from '../../src/solvers/fast/decomposition.js';
import { networkOf } from '../../src/solvers/fast/network.js';
import { solveFastLinear } from '../../src/solvers/fast/vertex.js';
import {
  compiled,
  costCountOf,
  EXACT,
  isAllowed,
  randomFlow,
  randomProblem,
  randomSet,
  robustLoss,
  times,
  uncertaintyOf,
} from './problems.js';

const budget = () => ({ deadline: performance.now() + 60_000, gap: 0, repeatable: true });

const boxProgram = (problem, { centre, risk }) => box.counterpart(problem, centre, risk);

const SOLVERS = {
  box: {
    fast: (problem, uncertainty) => solveFastLinear(boxProgram(problem, uncertainty), Infinity),
    library: (problem, uncertainty) => solveOnLibraries(boxProgram(problem, uncertainty), budget()),
  },
  ellipsoid: {
    fast: (problem, uncertainty) => solveFastCone(problem, uncertainty, Infinity),
    async library(problem, uncertainty) {
      const outcome = await solveConeProgram(problem, uncertainty, budget());
      // Clarabel stalls on a few degenerate problems, which the service then solves by cuts.
      return outcome.status === 'failed' ? searchCone(problem, uncertainty, null, budget()) : outcome;
    },
  },
};

const FAMILIES = {
  'general problems': (seed) => randomProblem(seed, { mostVariables: 25 }),
  flows: randomFlow,
};

const SIMPLEX = {
  A: [[1, 1, 1]],
  b: [1],
  relations: ['='],
  ranges: [null],
  lower: [0, 0, 0],
  upper: [1, 1, 1],
  knownCosts: [0, 0, 0],
  offset: 0,
};

describe.for(['box', 'ellipsoid'])('the fast path for the %s', (kind) => {
  const { fast, library } = SOLVERS[kind];

  it.for(Object.keys(FAMILIES))('agrees with the library on %s, and proves nearly all', async (family) => {
    let unproven = 0;
    for (let seed = 0; seed < 300; seed++) {
      const problem = FAMILIES[family](seed);
      const set = randomSet(seed, kind, costCountOf(problem));
      const [program, uncertainty] = [compiled(problem), uncertaintyOf(set)];
      const expected = await library(program, uncertainty);
      expect(expected.status, `seed ${seed}`).toBe('found');
      const best = robustLoss(problem, set, expected.x.slice(0, problem.lower.length));
      const found = fast(program, uncertainty);
      if (found === null) {
        unproven++;
        continue;
      }
      const x = found.x.slice(0, problem.lower.length);
      expect(robustLoss(problem, set, x), `seed ${seed}`).toBeCloseTo(best, 5);
      expect(found.dualBound, `seed ${seed}`).toBeLessThanOrEqual(best + 1e-6);
    }
    expect(unproven).toBeLessThan(10);
  });

  it('gives an x that owes nothing to earlier solves, even among ties', async () => {
    const tied = uncertaintyOf({
      ...randomSet(1, kind, 3),
      centre: [1, 1, 1],
      widths: [1e-30, 1e-30, 1e-30],
    });
    const first = await solveRobust(compiled(SIMPLEX), tied, EXACT);
    const reused = compiled(SIMPLEX);
    for (let seed = 0; seed < 20; seed++) {
      await solveRobust(reused, uncertaintyOf(randomSet(seed, kind, 3)), EXACT);
      expect(await solveRobust(reused, tied, EXACT)).toEqual(first);
    }
  });

  it('leaves a large problem to the library', async () => {
    const size = 1200;
    const [zeros, ones] = [times(size, () => 0), times(size, () => 1)];
    const problem = {
      ...SIMPLEX,
      A: [ones.map((_, i) => 1 + 1e-9 * i)],
      lower: zeros,
      upper: ones,
      knownCosts: zeros,
    };
    const [centre, widths] = [new Float64Array(size).fill(2), new Float64Array(ones)];
    const uncertainty = { centre, risk: { kind, halfWidths: widths, scales: widths, covariance: null } };
    const { status, x } = await solveRobust(compiled(problem), uncertainty, EXACT);
    expect(status).toBe('optimal');
    expect(isAllowed(problem, x)).toBe(true);
    // Against a ball, equal costs are best shared equally.
    if (kind === 'ellipsoid') expect(Math.hypot(...x)).toBeCloseTo(size ** -0.5, 6);
  });
});

describe('the network simplex', () => {
  it('solves whatever flow has an optimum, with open bounds, tied costs and hundreds of arcs', async () => {
    const statuses = new Set();
    for (let seed = 0; seed < 300; seed++) {
      const flow = randomFlow(seed, seed % 10 === 0 ? 150 : 6);
      const open = (side) => (bound, arc) => ((arc + seed) % 9 === side ? null : bound);
      const b = flow.b.map((value, row) => (row === 0 && seed % 7 === 3 ? value + 4 : value));
      const problem = compiled({
        ...flow,
        b,
        lower: flow.lower.map(open(0)),
        upper: flow.upper.map(open(4)),
      });
      const costs = randomSet(seed, 'box', flow.lower.length).centre.map(Math.round);
      const program = nominalProgram(problem, new Float64Array(costs));
      expect(networkOf(program), `seed ${seed}`).not.toBeNull();
      const [found, expected] = [
        solveFastLinear(program, Infinity),
        await solveOnLibraries(program, budget()),
      ];
      statuses.add(expected.status);
      if (expected.status !== 'found') expect(found, `seed ${seed}`).toBeNull();
      else {
        expect(found?.dualBound, `seed ${seed}`).toBeCloseTo(expected.dualBound, 8);
        expect(verified(program, found.x, 1e-12), `seed ${seed}`).not.toBeNull();
      }
    }
    expect([...statuses].sort()).toEqual(['found', 'infeasible', 'unbounded']);
  });

  it('does not take an odd cycle for a flow', () => {
    const triangle = [
      [1, 1, 0],
      [0, 1, 1],
      [1, 0, 1],
    ];
    expect(networkOf(compiled({ A: triangle, b: [1, 1, 1], lower: [0, 0, 0] }))).toBeNull();
  });
});

it('takes prices as proof only of the optimum', () => {
  const uncertainty = uncertaintyOf({ kind: 'box', centre: [3, 1, 2], widths: [0, 0, 0] });
  const program = boxProgram(compiled(SIMPLEX), uncertainty);
  const proves = (x, price) => isOptimal(program, new Float64Array(x), new Float64Array([price]));
  expect(proves([0, 1, 0], 1)).toBe(true);
  expect([0, 1, 2, 3].map((price) => proves([0, 0, 1], price))).toEqual([false, false, false, false]);
  expect(proves([1e-6, 1 - 1e-6, 0], 1)).toBe(false);
});
