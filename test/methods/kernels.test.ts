import { describe, expect, test } from 'vitest';
import { normal, seededRandom } from '../../src/core/random.js';
import { average, calibrate, codesOf, inner, times, total } from './support.js';
import { world } from './worlds.js';

const METHODS = ['local', 'cvar', 'dro'];
const KERNELS = [null, { kind: 'gaussian' }, { kind: 'uniform' }, { kind: 'nearest' }];
const PAY_ONE = { lower: 1, upper: 1 };

describe('weights, worked by hand', () => {
  // The first feature has a population standard deviation of 20, so the rows stand half a unit apart.
  // The second is constant, and left out.
  const errors = [100, 7, -1, 2, 4, -8, 50];
  const rows = errors.map((error, i) => ({ z: [10 * i, 5], prediction: [0], costs: [error] }));
  const at = async (method, kernel, more) =>
    (await calibrate(rows, { method, kernel, problem: PAY_ONE, ...more })).decide({
      z: [30, 9],
      prediction: [10],
    });
  const gaussian = [0, -2, -0.5, 0, -0.5, -2, 0].map((power, i) => (i % 6 ? Math.exp(power) : 0));

  test.each([
    [{ kind: 'uniform', bandwidth: 1 }, [0, 1, 1, 1, 1, 1, 0]],
    [{ kind: 'uniform', bandwidth: 0.99 }, [0, 0, 1, 1, 1, 0, 0]],
    [{ kind: 'nearest', neighbours: 3 }, [0, 0, 1, 1, 1, 0, 0]],
    [{ kind: 'gaussian', bandwidth: 0.5 }, gaussian.with(0, Math.exp(-4.5)).with(6, Math.exp(-4.5))],
    [{ kind: 'gaussian', bandwidth: 0.25 }, [0, 0, Math.exp(-2), 1, Math.exp(-2), 0, 0]],
  ])('of %j', async (kernel, weights) => {
    const { bound, effectiveSampleSize, certificate } = await at('dro', kernel, { radius: 0.25 });
    expect(bound).toBeCloseTo(10 + inner(weights, errors) / total(weights) + 0.25, 10);
    expect(effectiveSampleSize).toBeCloseTo(total(weights) ** 2 / inner(weights, weights), 10);
    expect(certificate).toMatchObject({ kind: 'estimate', certified: null });
  });

  // The five sizes in reach are 1, 2, 4, 7 and 8.
  test.each([
    [0.2, 1],
    [0.6, 4],
    [0.61, 7],
    [0.8, 7],
    [0.99, 8],
  ])('local at %s has radius %i', async (coverage, radius) => {
    expect((await at('local', { kind: 'uniform', bandwidth: 1 }, { coverage })).bound).toBe(10 + radius);
  });

  // The five errors in reach are −8, −1, 2, 4 and 7.
  test.each([
    ['min', 0.6, (7 + 4) / 2, 2],
    ['min', 0.7, (2 * 7 + 4) / 3, 4],
    ['min', 0.95, 7, 7],
    ['max', 0.6, (-8 - 1) / 2, 2],
    ['max', 0.7, (2 * -8 - 1) / 3, -1],
  ])('cvar under %s at %s', async (sense, coverage, tailMean, valueAtRisk) => {
    const answer = await at(
      'cvar',
      { kind: 'uniform', bandwidth: 1 },
      { coverage, problem: { ...PAY_ONE, sense } },
    );
    expect(answer.bound).toBeCloseTo(10 + tailMean, 10);
    expect(answer).toMatchObject({ boundKind: 'cvar', valueAtRisk: 10 + valueAtRisk });
  });
});

describe.each(['min', 'max'])('under %s, against every x', (sense) => {
  const sign = sense === 'min' ? 1 : -1;
  const choices = times(81, (code) => times(4, (i) => Math.floor(code / 3 ** i) % 3)).filter(
    (x) => total(x) === 3,
  );
  const problem = { A: [[1, 1, 1, 1]], b: [3], upper: 2, integer: true, sense };
  const draw = world(1, { costCount: 4, noise: 'skewed' });
  const rows = draw(20);
  const errors = rows.map(({ costs, prediction }) => costs.map((cost, i) => cost - prediction[i]));
  const ascending = (values) => values.sort((a, b) => a - b);
  const radius = ascending(errors.map((error) => Math.hypot(...error)))[14];
  const addedLoss = {
    local: (x) => radius * Math.hypot(...x),
    cvar: (x) => average(ascending(errors.map((error) => sign * inner(error, x))).slice(15)),
    dro: (x) => sign * average(errors.map((error) => inner(error, x))) + 1.5 * Math.hypot(...x),
  };

  test.each(METHODS)('%s finds the best', async (method) => {
    const kernel = { kind: 'nearest', neighbours: 20 };
    const { decide } = await calibrate(rows, {
      method,
      problem,
      kernel,
      coverage: 0.75,
      radius: 1.5,
      gap: 0,
    });
    for (const row of draw(4)) {
      const lossOf = (x) => sign * inner(row.prediction, x) + addedLoss[method](x);
      const { x, bound } = await decide(row);
      expect(lossOf(x)).toBeCloseTo(Math.min(...choices.map(lossOf)), 9);
      expect(sign * bound).toBeCloseTo(lossOf(x), 9);
    }
  });
});

describe('local covers near the level at a quiet context and at a noisy one', () => {
  // Two normal errors of size s have a length of at most r with probability 1 − exp(−r²/2s²).
  const sizeAt = (z) => Math.exp(1.5 * z);
  const coverageOf = (radius, z) => 1 - Math.exp(-((radius / sizeAt(z)) ** 2) / 2);
  async function coverages(settings) {
    const random = seededRandom(2);
    const found = { quiet: [], noisy: [] };
    for (let i = 0; i < 5; i++) {
      const rows = times(800, () => {
        const z = 2 * random() - 1;
        return { z: [z], prediction: [0, 0], costs: times(2, () => sizeAt(z) * normal(random)) };
      });
      const { outlook } = await calibrate(rows, settings);
      for (const [name, z] of [
        ['quiet', -0.7],
        ['noisy', 0.7],
      ])
        found[name].push(coverageOf(outlook({ z: [z], prediction: [0, 0] }).uncertainty.risk.scales[0], z));
    }
    return [average(found.quiet), average(found.noisy)];
  }

  test.each(KERNELS)('with kernel %j', async (kernel) => {
    for (const coverage of await coverages({ method: 'local', kernel }))
      expect(Math.abs(coverage - 0.9)).toBeLessThan(0.04);
  });

  test('where a constant scale does not', async () => {
    const [quiet, noisy] = await coverages({
      method: 'ellipsoid',
      covariance: [
        [1, 0],
        [0, 1],
      ],
    });
    expect(quiet).toBeGreaterThan(0.99);
    expect(noisy).toBeLessThan(0.75);
  });
});

describe('dro', () => {
  // The predictor always favours the first of two options, which is in truth the worse wherever z > 0.
  const meanCosts = (z) => [5 + 2 * z, 5];
  const rowsOf = (random, count) =>
    times(count, () => {
      const z = 2 * random() - 1;
      return { z: [z], prediction: [4, 5], costs: meanCosts(z).map((cost) => cost + normal(random)) };
    });

  test.each(KERNELS)(
    "removes a biased predictor's regret as the rows grow, with kernel %j",
    async (kernel) => {
      const random = seededRandom(3);
      const contexts = times(20, (i) => (i + 0.5) / 10 - 1);
      const regretOf = (x, z) => inner(meanCosts(z), x) - Math.min(...meanCosts(z));
      const trusting = average(contexts.map((z) => regretOf([1, 0], z)));
      const regrets = [];
      for (const [count, repeats] of [
        [20, 12],
        [80, 8],
        [800, 3],
      ]) {
        const found = [];
        for (let i = 0; i < repeats; i++) {
          const problem = { A: [[1, 1]], b: [1] };
          const { decide } = await calibrate(rowsOf(random, count), { method: 'dro', kernel, problem });
          for (const z of contexts) found.push(regretOf((await decide({ z: [z], prediction: [4, 5] })).x, z));
        }
        regrets.push(average(found));
      }
      expect(regrets).toEqual(regrets.toSorted((a, b) => b - a));
      expect(regrets[0]).toBeLessThan(trusting);
      expect(regrets[2]).toBeLessThan(trusting / 20);
    },
  );

  test("its default radius is the level's quantile of the mean's error", async () => {
    // The mean of 400 pairs of unit normals is off by more than √(−2 log 0.1 / 400) one time in ten.
    const rows = rowsOf(seededRandom(4), 400).map((row) => ({ ...row, prediction: meanCosts(row.z[0]) }));
    const { outlook } = await calibrate(rows, {
      method: 'dro',
      kernel: { kind: 'nearest', neighbours: 400 },
    });
    const radius = outlook(rows[0]).uncertainty.risk.scales[0];
    expect(Math.abs(radius / Math.sqrt((-2 * Math.log(0.1)) / 400) - 1)).toBeLessThan(0.15);
  });
});

describe('the default kernel', () => {
  const sampleSizeOf = async (method, size) => {
    const random = seededRandom(5);
    const rows = times(600, () => {
      const z = random();
      return { z: [z], prediction: [0], costs: [size(z) * (1 + 0.3 * normal(random))] };
    });
    return (await calibrate(rows, { method })).outlook({ z: [0.5], prediction: [0] }).effectiveSampleSize;
  };

  test.each(METHODS)('of %s is wider where z tells nothing than where it tells much', async (method) => {
    const [flat, wavy] = [
      await sampleSizeOf(method, () => 1),
      await sampleSizeOf(method, (z) => 2 + Math.sin(15 * z)),
    ];
    expect(flat).toBeGreaterThan(2 * wavy);
  });

  test.each(METHODS)('of %s does not depend on the units', async (method) => {
    const rows = world(6)(150);
    const converted = ({ z, prediction, costs }) => ({
      z: [1024 * z[0], z[1] / 1024],
      prediction: prediction.map((value) => 64 * value),
      costs: costs.map((value) => 64 * value),
    });
    const kernelOf = async (some) => (await calibrate(some, { method })).fit.neighbourhood.kernel;
    expect(await kernelOf(rows.map(converted))).toEqual(await kernelOf(rows));
  });

  test.each(METHODS)('of %s copes with two rows, and with one context', async (method) => {
    const rows = world(7, { costCount: 1 })(30);
    for (const some of [rows.slice(0, 2), rows.map((row) => ({ ...row, z: [1, 1] }))]) {
      const { decide } = await calibrate(some, { method, problem: PAY_ONE });
      const { bound, effectiveSampleSize } = await decide(some[0]);
      expect(Number.isFinite(bound)).toBe(true);
      expect(effectiveSampleSize).toBeGreaterThan(some.length - 1.5);
    }
  });
});

describe.each(KERNELS)('with kernel %j', (kernel) => {
  // Two tight clusters, so that z = 0 is within the range seen and yet near no row.
  const clustered = (seed) => {
    const random = seededRandom(seed);
    return times(200, (i) => ({
      z: [(i % 2 ? 1 : -1) + 0.02 * normal(random)],
      prediction: [0],
      costs: [normal(random)],
    }));
  };
  const isFar = (answer) =>
    codesOf(answer).some((code) => ['no_rows_in_reach', 'far_from_rows'].includes(code));

  test.each(METHODS)('%s warns of a context far from every row, and still answers', async (method) => {
    const { decide } = await calibrate(clustered(8), { method, kernel, problem: PAY_ONE });
    for (const z of [0, 40, -1e100]) {
      const answer = await decide({ z: [z], prediction: [0] });
      expect(isFar(answer)).toBe(true);
      expect(Math.abs(answer.bound)).toBeLessThan(4);
      expect(answer.effectiveSampleSize).toBeGreaterThanOrEqual(1);
    }
  });

  test('and seldom of a context like the rows', async () => {
    for (const [rows, fresh] of [
      [clustered(9), clustered(10)],
      [world(11)(200), world(12)(400)],
    ]) {
      const { outlook } = await calibrate(rows, { method: 'local', kernel });
      expect(average(fresh.map((row) => isFar(outlook(row))))).toBeLessThan(0.02);
    }
  });
});

test('an estimate that rests on few rows says so', async () => {
  const rows = world(13)(100);
  const codesWith = async (neighbours) =>
    codesOf(
      (await calibrate(rows, { method: 'local', kernel: { kind: 'nearest', neighbours } })).outlook(rows[0]),
    );
  expect(await codesWith(9)).toEqual(['few_neighbours']);
  expect(await codesWith(10)).toEqual([]);
});
