import fc from 'fast-check';
import { inverse, Matrix } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { worstObjective } from '../../src/core/problem/uncertainty.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { solveRobust } from '../../src/solvers/robust.js';
import {
  compiled,
  costCountOf,
  EXACT,
  inner,
  isAllowed,
  objective,
  randomProblem,
  randomSet,
  robustLoss,
  signOf,
  times,
  uncertaintyOf,
  wholePoints,
} from './problems.js';

const seeds = fc.noBias(fc.nat(1_000_000));
const forAll = (property, numRuns = 150) => fc.assert(property, { seed: 20, numRuns, endOnFailure: true });

async function solved(problem, set) {
  const [program, uncertainty] = [compiled(problem), uncertaintyOf(set)];
  const { status, x } = await solveRobust(program, uncertainty, EXACT);
  expect(status).toBe('optimal');
  const { objective: bound, deviation } = worstObjective(program, uncertainty, x);
  return { x: [...x], bound, worstCase: set.centre.map((cost, i) => cost + deviation[i]) };
}

function drawn(seed, kind, options) {
  const problem = randomProblem(seed, options);
  return [problem, randomSet(seed, kind, costCountOf(problem))];
}

/** A corner of the box, or a point on the ellipsoid's surface. */
function edgePoint({ kind, centre, widths, mixing }, random) {
  if (kind === 'box') return centre.map((cost, i) => cost + (random() < 0.5 ? -1 : 1) * widths[i]);
  const direction = mixing[0].map(() => normal(random));
  return centre.map((cost, i) => cost + (widths[i] * inner(mixing[i], direction)) / Math.hypot(...direction));
}

/** 1 on the set's edge. */
function reach({ kind, centre, widths, mixing }, costs) {
  const relative = costs.map((cost, i) => (cost - centre[i]) / widths[i]);
  if (kind === 'box') return Math.max(...relative.map(Math.abs));
  const precision = inverse(new Matrix(mixing).mmul(new Matrix(mixing).transpose()));
  return Math.sqrt(inner(relative, precision.mmul(Matrix.columnVector(relative)).to1DArray()));
}

describe.for(['box', 'ellipsoid'])('the %s', (kind) => {
  it('has no point that costs more than the bound, and the worst case attains it', () =>
    forAll(
      fc.asyncProperty(seeds, async (seed) => {
        const [problem, set] = drawn(seed, kind);
        const { x, bound, worstCase } = await solved(problem, set);
        expect(isAllowed(problem, x)).toBe(true);
        const random = seededRandom(seed);
        const losses = times(100, () => signOf(problem) * objective(problem, edgePoint(set, random), x));
        expect(Math.max(...losses)).toBeLessThanOrEqual(signOf(problem) * bound + 1e-9);
        expect(objective(problem, worstCase, x)).toBeCloseTo(bound, 9);
        expect(reach(set, worstCase)).toBeLessThanOrEqual(1 + 1e-8);
      }),
    ));
});

describe.for(['box', 'ellipsoid', 'tail'])('a solve against the %s', (kind) => {
  it('gives a bound that is the worst case of x, and no nearby or whole point does better', () =>
    forAll(
      fc.asyncProperty(seeds, async (seed) => {
        const [problem, set] = drawn(seed, kind, { mostVariables: 6 });
        const { x, bound } = await solved(problem, set);
        const loss = signOf(problem) * bound;
        expect(robustLoss(problem, set, x)).toBeCloseTo(loss, 9);
        // The loss is convex, so a short step toward any allowed point must not lower it either.
        const rivals = wholePoints(problem).flatMap((point) => [
          point,
          x.map((value, i) => 0.99 * value + 0.01 * point[i]),
        ]);
        const best = rivals.reduce(
          (least, point) => Math.min(least, robustLoss(problem, set, point)),
          Infinity,
        );
        expect(best).toBeGreaterThanOrEqual(loss - 1e-6);
      }),
    ));

  it('keeps its x when money, quantities and rows change their units', () => {
    const unit = fc.integer({ min: -9, max: 9 }).map((power) => 3 * 10 ** power);
    return forAll(
      fc.asyncProperty(seeds, unit, unit, unit, async (seed, money, quantity, rowUnit) => {
        const [problem, set] = drawn(seed, kind);
        // A price on every variable leaves one optimum.
        problem.knownCosts = problem.knownCosts.map((cost, i) => cost + 0.1 * Math.sin(seed + i * i + 1));
        const by = (factor) => (values) => values?.map((value) => (value === null ? null : factor * value));
        const converted = await solved(
          {
            ...problem,
            A: problem.A.map(by(rowUnit)),
            b: by(rowUnit * quantity)(problem.b),
            ranges: by(rowUnit * quantity)(problem.ranges),
            lower: by(quantity)(problem.lower),
            upper: by(quantity)(problem.upper),
            knownCosts: by(money)(problem.knownCosts),
            offset: money * quantity * problem.offset,
          },
          {
            ...set,
            centre: by(money)(set.centre),
            widths: by(money)(set.widths),
            deviations: set.deviations?.map(by(money)),
          },
        );
        const { x, bound } = await solved(problem, set);
        expect(converted.bound / (money * quantity)).toBeCloseTo(bound, 6);
        expect(by(1 / quantity)(converted.x)).toEqual(x.map((value) => expect.closeTo(value, 4)));
      }),
    );
  });

  it('finds the integer optimum that enumeration finds', () =>
    forAll(
      fc.asyncProperty(seeds, async (seed) => {
        const [problem, set] = drawn(seed, kind, { mostVariables: 7, integer: true });
        const { x, bound } = await solved(problem, set);
        expect(x.every(Number.isInteger) && isAllowed(problem, x, 0)).toBe(true);
        const best = Math.min(...wholePoints(problem).map((point) => robustLoss(problem, set, point)));
        expect(signOf(problem) * bound).toBeCloseTo(best, 5);
      }),
    ));

  it('finds the mixed optimum that trying every value of the integers finds', () =>
    forAll(
      fc.asyncProperty(seeds, async (seed) => {
        const [problem, set] = drawn(seed, kind, { mostVariables: 6 });
        const integer = problem.lower.map((_, i) => i < 2);
        const { bound } = await solved({ ...problem, integer }, set);
        let best = Infinity;
        for (const fixed of wholePoints({ ...problem, A: [], lower: problem.lower.slice(0, 2) })) {
          const pin = (bounds) => bounds.map((value, i) => fixed[i] ?? value);
          const rest = compiled({ ...problem, lower: pin(problem.lower), upper: pin(problem.upper) });
          const { x } = await solveRobust(rest, uncertaintyOf(set), EXACT);
          if (x) best = Math.min(best, robustLoss(problem, set, x));
        }
        expect(signOf(problem) * bound).toBeCloseTo(best, 4);
      }),
      40,
    ));
});
