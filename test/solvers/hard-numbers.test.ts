// Huge and tiny numbers must change no answer. A box is judged in exact arithmetic, and an ellipsoid by enumeration or
// by the same problem in plain numbers.
import { describe, expect, it } from 'vitest';
import { solveRobust } from '../../src/solvers/robust.js';
import { brokenConstraint, exactOptimum } from './exact.js';
import {
  drawing,
  inOtherUnits,
  smallProblem,
  smallSet,
  tightBudget,
  withFarBounds,
  withSwitches,
} from './hard-numbers.js';
import { compiled, EXACT, robustLoss, times, uncertaintyOf, wholePoints } from './problems.js';

/** The loss of the answer: −∞ for unbounded, +∞ for infeasible, and the status where nothing is proved. */
async function answerTo(problem, set, label) {
  const { status, x } = await solveRobust(compiled(problem), uncertaintyOf(set), EXACT);
  if (x) expect(brokenConstraint(problem, [...x]), label).toBeNull();
  return status === 'optimal'
    ? robustLoss(problem, set, [...x])
    : ({ unbounded: -Infinity, infeasible: Infinity }[status] ?? status);
}

async function expectAnswer(problem, set, optimum, label) {
  const answer = await answerTo(problem, set, label);
  if (!Number.isFinite(optimum) || !Number.isFinite(answer)) expect(answer, label).toBe(optimum);
  else expect(Math.abs(answer - optimum), label).toBeLessThan(2e-5 * Math.max(1, Math.abs(optimum)));
}

function optimumOf(problem, set) {
  if (set.kind === 'box') return exactOptimum(problem, set);
  if (!problem.integer.every(Boolean)) return answerTo(problem, set);
  return Math.min(...wholePoints({ ...problem, ranges: [] }).map((x) => robustLoss(problem, set, x)));
}

describe.for([
  ['box', 600, 3],
  ['ellipsoid', 300, 5],
])('against the %s', ([kind, count, mostContinuous]) => {
  /** `check` returns the optimum that it judged by. The draws must cover each kind of outcome. */
  async function forSeeds(check, outcomes = ['finite', 'Infinity', '-Infinity']) {
    const seen = [];
    for (let seed = 10_000; seed < 10_000 + count; seed++) {
      const draw = drawing(seed);
      const integers = draw.whole(0, 2);
      const optimum = await check(
        draw,
        smallProblem(draw, integers, draw.whole(integers ? 0 : 1, mostContinuous)),
        `seed ${seed}`,
      );
      if (optimum !== undefined) seen.push(Number.isFinite(optimum) ? 'finite' : String(optimum));
    }
    expect(seen.length).toBeGreaterThan(count / 2);
    expect(new Set(seen)).toEqual(new Set(outcomes));
  }

  it('integer terms count exactly, however large', () =>
    forSeeds(
      async (draw, _, label) => {
        const problem = tightBudget(draw);
        const set = smallSet(draw, kind, problem.lower.length);
        const optimum = await optimumOf(problem, set);
        await expectAnswer(problem, set, optimum, label);
        return optimum;
      },
      ['finite', 'Infinity'],
    ));

  it('a larger big-M changes nothing, unless it binds', () =>
    forSeeds(
      async (draw, base, label) => {
        const withBigM = withSwitches(draw, base);
        const problem = withBigM(draw.pick([1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e12]));
        const set = smallSet(draw, kind, problem.lower.length);
        const optimum = await optimumOf(kind === 'box' ? problem : withBigM(512), set);
        // Only the exact judge knows the optimum where M binds.
        if (kind !== 'box' && !(Math.abs(optimum - (await optimumOf(withBigM(1024), set))) < 1e-5)) return;
        await expectAnswer(problem, set, optimum, label);
        return optimum;
      },
      kind === 'box' ? undefined : ['finite'],
    ));

  it('a bound that does not bind changes nothing, and one that binds is kept', () =>
    forSeeds(
      async (draw, base, label) => {
        const set = smallSet(draw, kind, base.lower.length);
        const problem = withFarBounds(draw, base, draw.pick([1e6, 1e7, 1e9, 2147483647, 1e12, 1e15]));
        let optimum = await optimumOf(base, set);
        if (optimum === -Infinity) {
          if (kind !== 'box') return;
          const [lower, upper] = ['lower', 'upper'].map((side) =>
            base[side].map((bound, j) => bound ?? problem[side][j]),
          );
          optimum = exactOptimum({ ...base, lower, upper }, set);
        }
        await expectAnswer(problem, set, optimum, label);
        return optimum;
      },
      ['finite', 'Infinity'],
    ));

  it('other units for a variable change nothing', () =>
    forSeeds(async (draw, base, label) => {
      const set = smallSet(draw, kind, base.lower.length);
      const optimum = await optimumOf(base, set);
      await expectAnswer(...inOtherUnits(draw, base, set), optimum, label);
      return optimum;
    }));
});

it.for([72, 181, 1109, 1677, 20433, 20926, 22911])(
  'budget %d, whose optimum a library cuts off, is solved',
  async (seed) => {
    const draw = drawing(seed);
    const problem = tightBudget(draw);
    const set = smallSet(draw, 'box', problem.lower.length);
    await expectAnswer(problem, set, exactOptimum(problem, set), '');
  },
);

describe.for([1e3, 1e6, 1e9, 1e12])('with a big-M of %d', (bigM) => {
  it('jobs on one machine run shortest first, with no bound on their starts', async () => {
    const lengths = [4, 2.5, 7, 1, 3];
    const pairs = lengths.flatMap((_, i) => times(i, (j) => [i, j]));
    const n = lengths.length + pairs.length;
    const row = (entries) => times(n, (column) => entries[column] ?? 0);
    const problem = {
      A: pairs.flatMap(([i, j], k) => [
        row({ [i]: 1, [j]: -1, [5 + k]: bigM }),
        row({ [j]: 1, [i]: -1, [5 + k]: -bigM }),
      ]),
      b: pairs.flatMap(([i, j]) => [bigM - lengths[i], -lengths[j]]),
      relations: times(2 * pairs.length, () => '<='),
      lower: times(n, () => 0),
      upper: times(n, (j) => (j < 5 ? null : 1)),
      integer: times(n, (j) => j >= 5),
      knownCosts: times(n, () => 0),
      offset: 0,
    };
    const set = { kind: 'box', centre: times(n, (j) => Number(j < 5)), widths: times(n, () => 0) };
    await expectAnswer(problem, set, 0 + 1 + 3.5 + 6.5 + 10.5, '');
  });
});

it.for([1e7, 1e9, 2147483647, 1e12])('an integer reaches a bound of %d', async (far) => {
  const problem = {
    A: [[1, -3]],
    b: [0],
    relations: ['='],
    lower: [0, 0],
    upper: [far, null],
    integer: [true, true],
  };
  const gains = uncertaintyOf({ kind: 'box', centre: [-1, 0], widths: [0, 0] });
  const { status, x } = await solveRobust(compiled(problem), gains, EXACT);
  expect([status, ...x]).toEqual(['optimal', 3 * Math.floor(far / 3), Math.floor(far / 3)]);
});

it.for([1e7, 1e9, 1e12])(
  'a battery limited only by its charge, with a big-M of %d, is proved optimal',
  async (bigM) => {
    // Per hour: whether it charges, the charge, the discharge, and the level.
    const { whole } = drawing(3);
    const prices = times(24, () => whole(-30, 80));
    const row = (hour, entries) => times(96, (column) => entries[column - 4 * hour] ?? 0);
    const problem = {
      A: prices.flatMap((_, hour) => [
        row(hour, { [-1]: -1, 1: -0.5, 2: 2, 3: 1 }),
        row(hour, { 0: -bigM, 1: 1 }),
        row(hour, { 0: bigM, 2: 1 }),
      ]),
      b: prices.flatMap(() => [0, 0, bigM]),
      relations: prices.flatMap(() => ['=', '<=', '<=']),
      lower: times(96, () => 0),
      upper: prices.flatMap(() => [1, null, null, 100]),
      integer: times(96, (column) => column % 4 === 0),
      knownCosts: times(96, () => 0),
      offset: 0,
    };
    const set = {
      kind: 'box',
      centre: prices.flatMap((price) => [0, price, -price, 0]),
      widths: times(96, () => 0),
    };
    // By dynamic programming: some best schedule leaves it empty or full after every hour.
    const ends = prices.reduce(
      ([empty, full], price) => [Math.min(empty, full - 50 * price), Math.min(full, empty + 200 * price)],
      [0, Infinity],
    );
    await expectAnswer(problem, set, Math.min(...ends), '');
  },
);

it('a budget for many large items and one small one is filled exactly', async () => {
  const problem = {
    A: [[...times(500, () => 1e7), 1]],
    b: [5e7 + 3],
    relations: ['<='],
    lower: times(501, () => 0),
    upper: [...times(500, () => 1), 5],
    integer: times(501, () => true),
    knownCosts: times(501, () => 0),
    offset: 0,
  };
  const set = { kind: 'box', centre: [...times(500, (i) => -10 - i / 500), -1], widths: times(501, () => 0) };
  await expectAnswer(problem, set, -50 - (499 + 498 + 497 + 496 + 495) / 500 - 3, '');
});
