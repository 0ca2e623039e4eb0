import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { startService } from '../support/service.js';
import { average, bodyOf, calibrate, residualOf, times } from './support.js';

// Costs in whole minutes or cents put many cases exactly on the bound, where rounding must not lose them.

/** A fifth of the errors are +3 steps and a fifth −3, so η at 0.9 is the largest score and covers every case. */
function coarseRows(seed, count, stepsPerUnit) {
  const random = seededRandom(seed);
  return times(count, () => {
    const predicted = Math.floor(200 * random());
    const error = [-3, -1, 0, 1, 3][Math.floor(5 * random())];
    return {
      z: [0],
      prediction: [predicted / stepsPerUnit],
      costs: [(predicted + error) / stepsPerUnit],
      error,
    };
  });
}

describe.each(['box', 'ellipsoid', 'decision', 'local'])('%s', (method) => {
  test.each([1, 10, 100])('keeps cases that lie on the bound, with %i steps to the unit', async (steps) => {
    const rates = [];
    for (let seed = 0; seed < 30; seed++) {
      const { decide } = await calibrate(coarseRows(seed, 200, steps), {
        method,
        problem: { lower: 1 + seed, upper: 1 + seed },
        scale: seed % 2 ? { kind: 'constant' } : { kind: 'fixed', value: 47 + seed },
        biasCorrection: false,
        kernel: { kind: 'nearest', neighbours: 200 },
      });
      const outcomes = [];
      for (const row of coarseRows(100 + seed, 50, steps)) outcomes.push((await decide(row)).held);
      rates.push(average(outcomes));
    }
    expect(Math.min(...rates)).toBe(1);
  });
});

describe('over HTTP', () => {
  let service;
  beforeAll(async () => (service = await startService()));
  afterAll(() => service.stop());

  // The residuals are posted as written, 0.3, and come back as differences such as 12.4 − 12.1.
  const calibrated = (name) =>
    service.ok('POST /calibrations', {
      name,
      residuals: coarseRows(1, 1000, 10).map(({ error }) => error / 10),
      scale: { kind: 'fixed', value: 1 },
    });
  const fresh = coarseRows(2, 3000, 10).filter((row) => row.prediction[0] > 8 && row.prediction[0] < 16);

  test('the set and the backtest hold those cases', async () => {
    expect(fresh.some((row) => residualOf(row)[0] > 0.3)).toBe(true);
    expect((await calibrated('backtest')).eta).toBe(0.3);
    expect((await service.ok('POST /calibrations/backtest/evaluate', bodyOf(fresh))).setCoverage).toBe(1);
    for (const { prediction, costs } of fresh.slice(0, 40)) {
      const { lower, upper } = await service.ok('POST /calibrations/backtest/set', { prediction });
      expect(lower[0] <= costs[0] && costs[0] <= upper[0]).toBe(true);
      expect(upper[0]).toBeCloseTo(prediction[0] + 0.3, 10);
    }
  });

  test('the monitor covers them, and does not take rounding for drift', async () => {
    await calibrated('watched');
    const monitor = await service.ok('POST /calibrations/watched/observations', bodyOf(fresh));
    expect(monitor).toMatchObject({ coverage: 1, drift: { alarm: false } });
  });
});
