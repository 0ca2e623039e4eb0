import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startService } from '../support/service.js';
import {
  average,
  bodyOf,
  inverseForm,
  keepsBound,
  realObjective,
  residualOf,
  times,
  total,
} from './support.js';
import { inTurns, world } from './worlds.js';

let service;
beforeAll(async () => (service = await startService()));
afterAll(() => service.stop());

/** P(Binomial(trials, rate) ≤ most), summed term by term. */
function chanceOfAtMost(most, trials, rate) {
  let ways = 1;
  return total(
    times(most + 1, (count) => {
      if (count > 0) ways *= (trials - count + 1) / count;
      return ways * rate ** count * (1 - rate) ** (trials - count);
    }),
  );
}

function expectRateAndInterval(rate, interval, outcomes) {
  if (outcomes.includes(null)) return expect([rate, interval]).toEqual([null, null]);
  const [successes, trials] = [total(outcomes), outcomes.length];
  expect(rate).toBe(successes / trials);
  if (successes === 0) expect(interval[0]).toBe(0);
  else expect(chanceOfAtMost(successes - 1, trials, interval[0])).toBeCloseTo(0.975, 8);
  if (successes === trials) expect(interval[1]).toBe(1);
  else expect(chanceOfAtMost(successes, trials, interval[1])).toBeCloseTo(0.025, 8);
}

function expectFigures(figures, trials, problem) {
  const worstLast = trials.map(({ cost }) => cost).sort((a, b) => (problem.sense === 'max' ? b - a : a - b));
  expect(figures).toMatchObject({
    rowCount: trials.length,
    unsolved: 0,
    meanCost: expect.closeTo(average(worstLast), 4),
    meanBound: expect.closeTo(average(trials.map(({ bound }) => bound)), 4),
    costQuantile: expect.closeTo(worstLast[(7 * trials.length) / 10 - 1], 3),
  });
  const held = trials.map(({ cost, bound }) => keepsBound(problem, cost, bound));
  expectRateAndInterval(figures.boundHeld, figures.boundHeldInterval, held);
  expectRateAndInterval(
    figures.setCoverage,
    figures.setCoverageInterval,
    trials.map(({ inSet }) => inSet),
  );
}

function isInSet({ centre, lower, upper, covariance, radius }, costs) {
  if (lower) return costs.every((cost, i) => lower[i] <= cost && cost <= upper[i]);
  return covariance
    ? inverseForm(covariance, residualOf({ costs, prediction: centre })) <= radius ** 2
    : null;
}

/** Trusting the prediction puts everything on the best-looking option. */
function trusting(problem, { prediction, costs, instance }) {
  const corners = times(3, (chosen) => times(3, (i) => (i === chosen ? instance.b[0] : 0)));
  const bounds = corners.map((x) => realObjective(problem, prediction, x));
  const bound = Math[problem.sense](...bounds);
  return { bound, cost: realObjective(problem, costs, corners[bounds.indexOf(bound)]), inSet: null };
}

describe.each(['min', 'max'])('a backtest under %s gives what single solves give', (sense) => {
  const problem = { A: [[1, 1, 1]], b: [1], sense, knownCosts: [0.3, 0, -0.2], offset: 4 };

  test.each(['box', 'ellipsoid', 'decision', 'local', 'cvar', 'dro'])('for %s', async (method) => {
    const turn = inTurns();
    const draw = world(1, {
      noise: 'skewed',
      extra: (random) => ({ ...turn(), instance: { b: [1 + random()] } }),
    });
    const { groups, instances, ...samples } = bodyOf(draw(120));
    const isGrouped = ['box', 'decision'].includes(method);
    const { id } = await service.ok('POST /calibrations', {
      ...samples,
      method,
      ...(isGrouped && { groups }),
      ...(method === 'decision' && { problem, instances }),
    });

    const fresh = draw(20);
    const trials = [];
    for (const row of fresh) {
      const { z, prediction, group, costs, instance } = row;
      const asked = { z, prediction, coverage: 0.7, ...(isGrouped && { group }) };
      const { x, bound } = await service.ok('POST /solve', {
        calibration: id,
        ...asked,
        ...problem,
        ...instance,
      });
      const inSet = isInSet((await service.send(`POST /calibrations/${id}/set`, asked)).body, costs);
      trials.push({
        group,
        bound,
        inSet,
        cost: realObjective(problem, costs, x),
        nominal: trusting(problem, row),
      });
    }

    const answer = await service.ok(`POST /calibrations/${id}/evaluate`, {
      ...bodyOf(fresh),
      problem,
      coverage: 0.7,
    });
    expect(answer.groups.map(({ label }) => label)).toEqual(['quiet', 'noisy']);
    for (const figures of [answer, ...answer.groups]) {
      const own = trials.filter(({ group }) => group === (figures.label ?? group));
      expectFigures(figures, own, problem);
      expectFigures(
        figures.nominal,
        own.map(({ nominal }) => nominal),
        problem,
      );
    }
  });
});

describe('a backtest worked by hand', () => {
  // η is 8, the 8th of 9 sizes, so a purchase predicted at 10 has a bound of 18 a unit.
  const held = { predictions: [10, 10, 10, 10], costs: [18, 19, 1, 12] };
  const evaluate = (fields) => service.ok('POST /calibrations/hand/evaluate', { ...held, ...fields });
  beforeAll(() =>
    service.ok('POST /calibrations', {
      name: 'hand',
      coverage: 0.8,
      residuals: [1, -2, 3, -4, 5, -6, 7, -8, 9],
      scale: { kind: 'fixed', value: 1 },
    }),
  );

  test('tests the set alone without a problem', async () => {
    expect(await evaluate()).toMatchObject({
      setCoverage: 0.5,
      boundHeld: null,
      meanCost: null,
      nominal: null,
    });
  });

  test('counts a case with no solution, and leaves it out of the costs', async () => {
    const instances = [1, 1, 2, -1].map((amount) => ({ b: [amount] }));
    expect(await evaluate({ problem: { A: [[1]], b: [1] }, instances })).toMatchObject({
      rowCount: 4,
      unsolved: 1,
      setCoverage: 0.5,
      boundHeld: 2 / 3,
      meanCost: (18 + 19 + 2) / 3,
      meanBound: (18 + 18 + 36) / 3,
      costQuantile: 19,
      nominal: { unsolved: 1, boundHeld: 1 / 3, meanBound: (10 + 10 + 20) / 3 },
    });
  });

  test('does not average costs with gains', async () => {
    const instances = ['min', 'min', 'max', 'max'].map((sense) => ({ sense }));
    expect(await evaluate({ problem: { A: [[1]], b: [1] }, instances })).toMatchObject({
      unsolved: 0,
      boundHeld: expect.any(Number),
      meanCost: null,
      meanBound: null,
      costQuantile: null,
    });
  });
});
