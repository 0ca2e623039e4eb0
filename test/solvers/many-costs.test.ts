import { expect, it } from 'vitest';
import { matrixOf, shrunkSecondMoment } from '../../src/core/covariance.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { tableOf } from '../../src/core/table.js';
import { solveConeProgram } from '../../src/solvers/cone.js';
import { solveByProjectedNewton } from '../../src/solvers/fast/projected-newton.js';
import { solveRobust } from '../../src/solvers/robust.js';
import { compiled, EXACT, inner, isAllowed, robustLoss, times, uncertaintyOf } from './problems.js';

const ASSETS = 100;
const ones = times(ASSETS, () => 1);
const sector = (which) => times(ASSETS, (i) => Number(i % 4 === which));

/** Three common factors, and a risk of each asset's own. */
function factorSet(seed, radius) {
  const random = seededRandom(seed);
  const mixing = times(ASSETS, (i) => [
    ...times(3, (factor) => Number(factor === 0) + 0.5 * normal(random)),
    ...times(ASSETS, (j) => Number(i === j)),
  ]);
  const [centre, widths] = [
    times(ASSETS, () => 1 + random()),
    times(ASSETS, () => radius * (0.5 + random())),
  ];
  return { kind: 'ellipsoid', centre, widths, mixing };
}

function portfolio(rows, { lower = 0, upper = 1, size = ASSETS, ...more } = {}) {
  const [A, relations, b] = times(3, (part) => rows.map((row) => row[part]));
  const bounds = { lower: times(size, () => lower), upper: times(size, () => upper) };
  const rest = { ranges: A.map(() => null), knownCosts: times(size, () => 0), offset: 0, sense: 'max' };
  return { A, relations, b, ...bounds, ...rest, ...more };
}

const invested = [ones, '=', 1];
const PORTFOLIOS = {
  'long only': portfolio([invested]),
  capped: portfolio([invested], { upper: 0.03, sense: 'min', offset: 3 }),
  'long and short': portfolio([invested], { lower: -0.05, upper: 0.1 }),
  'with sector limits': portfolio([
    invested,
    [sector(0), '<=', 0.1],
    [sector(1), '>=', 0.5],
    [sector(2), '<=', 0.9],
  ]),
  'with a redundant row': portfolio([invested, ...times(4, (which) => [sector(which), '=', 0.25])]),
  'free to stay out': portfolio([[ones, '<=', 1]]),
  'with cash': portfolio([[[...ones, 1], '=', 1]], {
    size: ASSETS + 1,
    costMap: times(ASSETS, (i) => times(ASSETS + 1, (j) => Number(i === j))),
    knownCosts: [...ones.map(() => 0), 0.5],
  }),
};

it.for(Object.keys(PORTFOLIOS))('projected Newton finds the optimum that Clarabel does: %s', async (name) => {
  const given = PORTFOLIOS[name];
  for (const [seed, radius] of [0.3, 8].entries()) {
    const set = factorSet(seed, radius);
    const [problem, cone] = [compiled(given), uncertaintyOf(set)];
    const reference = await solveConeProgram(problem, cone, { deadline: performance.now() + 60_000, gap: 0 });
    const answer = await solveRobust(problem, cone, EXACT);
    expect(answer.status).toBe('optimal');
    for (const { x } of [solveByProjectedNewton(problem, cone, Infinity), answer]) {
      expect(isAllowed(given, x, 1e-10)).toBe(true);
      expect(robustLoss(given, set, x)).toBeCloseTo(robustLoss(given, set, reference.x), 5);
    }
  }
});

it('a portfolio that is not worth its risk is exactly empty', async () => {
  const { x } = await solveRobust(
    compiled(PORTFOLIOS['free to stay out']),
    uncertaintyOf(factorSet(1, 50)),
    EXACT,
  );
  expect([...x]).toEqual(ones.map(() => 0));
});

it('600 costs under a covariance from 20 rows meet the conditions for an optimum', async () => {
  const [size, random] = [600, seededRandom(3)];
  const rows = times(20, () => {
    const market = normal(random);
    return times(size, () => 0.1 * market + normal(random));
  });
  const covariance = shrunkSecondMoment(tableOf(rows));
  const centre = Float64Array.from(times(size, random));
  const risk = { kind: 'ellipsoid', scales: centre.map(() => 20), covariance };
  const problem = portfolio([[times(size, () => 1), '=', 1]], { size, upper: null, sense: 'min' });
  const { status, x } = await solveRobust(compiled(problem), { centre, risk }, EXACT);
  expect(status).toBe('optimal');
  // On the simplex, x is optimal if no cost at its worst case is below their mean under x.
  const pull = times(size, (i) => inner(matrixOf(covariance).values.subarray(i * size, (i + 1) * size), x));
  const worst = pull.map((value, i) => centre[i] + (20 * value) / Math.sqrt(inner(pull, x)));
  expect(Math.min(...worst)).toBeCloseTo(inner(worst, x), 5);
  expect(x.reduce((total, share) => total + share)).toBeCloseTo(1, 11);
  expect(x.filter((share) => share > 0).length).toBeGreaterThan(40);
});

it('gains without end are called unbounded, and impossible rows infeasible', async () => {
  const statusOf = async (...given) =>
    (await solveRobust(compiled(portfolio(...given)), uncertaintyOf(factorSet(0, 0.1)), EXACT)).status;
  expect(await statusOf([[ones, '>=', 1]], { upper: null })).toBe('unbounded');
  expect(await statusOf([invested], { upper: 0.005 })).toBe('infeasible');
});
