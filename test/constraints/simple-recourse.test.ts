import { expect, it } from 'vitest';
import { simpleRecourseProgram } from '../../src/core/problem/simple-recourse.js';
import { scenarioProgram } from '../../src/core/problem/two-stage.js';
import { certain } from '../../src/core/problem/uncertainty.js';
import { seededRandom } from '../../src/core/random.js';
import { solveRobust } from '../../src/solvers/robust.js';
import { compile, inner, times } from '../methods/support.js';
import { EXACT } from '../solvers/problems.js';
import { keepsRows, newsvendor } from './support.js';

const solve = ({ problem }) => solveRobust(problem, certain(new Float64Array(problem.costCount)), EXACT);
const valueOf = ({ problem }, x) => inner(problem.knownCosts, x) + problem.offset;
const equally = (demands) =>
  demands.map((demand) => ({ costs: Float64Array.of(demand), weight: 1 / demands.length }));

/** Three orders, and three rows with up to three recourse variables each, of either sign and with any bounds. */
function randomPlan(seed) {
  const random = seededRandom(seed);
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const owners = [0, 1, 2].flatMap((row) => times(pick(1, 2, 3, 3), () => row));
  const sign = pick(1, -1);
  const A = times(3, (row) => [
    ...times(3, () => pick(0, 1, 2, -1)),
    ...owners.map((owner) => (owner === row ? pick(1, -1, 2, -0.5) : 0)),
  ]);
  const relations = A.map(() => pick('=', '>=', '<='));
  const problem = {
    A,
    b: A.map(() => pick(0, 1)),
    relations,
    ranges: relations.map((relation) => (relation === '=' ? null : pick(null, 2))),
    bMap: A.map(() => times(2, () => pick(0, 1, 1, -1))),
    lower: [0, 0, -2, ...owners.map(() => pick(0, 0, 0, -1))],
    upper: [9, 9, 9, ...owners.map(() => pick(null, null, 3, 20))],
    integer: [seed % 4 === 0, false, false, ...owners.map(() => false)],
    recourse: [false, false, false, ...owners.map(() => true)],
    knownCosts: [
      ...times(3, () => sign * pick(1, -1, 2)),
      ...owners.map(() => sign * pick(0, 1, 3, 3, 8, -1)),
    ],
    offset: 5,
    sense: sign === 1 ? 'min' : 'max',
  };
  const weights = [0.1, 0.2, 0.3, 0.4, 0];
  return {
    problem,
    scenarios: weights.map((weight) => ({ costs: Float64Array.of(pick(0, 1, 2), 3 * random()), weight })),
  };
}

it('a newsvendor orders the quantile that the prices give', async () => {
  // Ordering 40 costs 40, and one day in five is 10 short at 4: 48. Ordering 30 or 50 costs 54 or 50.
  const program = simpleRecourseProgram(compile(newsvendor(4), 1), equally([30, 10, 50, 20, 40]));
  const { x } = await solve(program);
  expect(valueOf(program, x)).toBeCloseTo(48, 9);
  expect([...program.xIn(x, 2)]).toEqual([40, 10]);
});

it('has the optimum of the program with a row per scenario, and a recourse that keeps each one', async () => {
  let compared = 0;
  for (let seed = 0; seed < 200; seed++) {
    const { problem, scenarios } = randomPlan(seed);
    const compiled = compile(problem, 2);
    const [simple, full] = [simpleRecourseProgram, scenarioProgram].map((build) =>
      build(compiled, scenarios),
    );
    if (simple === null) continue;
    const [found, reference] = [await solve(simple), await solve(full)];
    expect(found.status, `seed ${seed}`).toBe(reference.status);
    if (found.status !== 'optimal') continue;
    let mean = problem.offset;
    for (const [index, { costs, weight }] of scenarios.entries()) {
      const x = simple.xIn(found.x, index);
      expect(keepsRows(problem, costs, x), `seed ${seed}`).toBe(true);
      mean += weight * inner(problem.knownCosts, x);
    }
    for (const value of [mean, valueOf(simple, found.x)])
      expect(value, `seed ${seed}`).toBeCloseTo(valueOf(full, reference.x), 6);
    compared++;
  }
  expect(compared).toBeGreaterThan(80);
});

it.for([
  [
    'serves two rows',
    {
      A: [
        [1, 1],
        [0, 1],
      ],
      b: [0, 1],
      bMap: [[1], [0]],
    },
  ],
  ['has an uncertain cost', { costMap: [[0, 1]] }],
  ['meets an uncertain coefficient', { AMap: { rows: [0], columns: [0], costs: [0], values: [0.01] } }],
])('recourse that %s is not simple', ([, more]) => {
  expect(simpleRecourseProgram(compile(newsvendor(4, more), 1), equally([1, 2]))).toBeNull();
});
