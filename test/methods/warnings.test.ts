import { describe, expect, test } from 'vitest';
import { certify } from '../../src/core/conformal/certificate.js';
import { fewRows } from '../../src/core/diagnostics/few-rows.js';
import { diagnose as warningsOf } from '../../src/core/diagnostics/index.js';
import { rangesOf, unfamiliarContext } from '../../src/core/diagnostics/novelty.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { tableOf } from '../../src/core/table.js';
import { average, samplesOf, times } from './support.js';
import { inTurns, world } from './worlds.js';

// The thresholds were chosen on seed 1. The manual's rates come from another, with more samples.
const SEED = Number(process.env.WARNING_SEED ?? 1);
const SAMPLES = Number(process.env.WARNING_SAMPLES ?? 300);

const codesFor = (rows) => warningsOf(samplesOf(rows)).map(({ code }) => code);
const withErrors = (rows, change) =>
  rows.map((row, index) => ({
    ...row,
    costs: row.costs.map((cost, i) => row.prediction[i] + change(cost - row.prediction[i], index, i)),
  }));

describe('healthy data seldom draw a warning', () => {
  const made = (rowOf) => (seed) => {
    const random = seededRandom(seed);
    return (count) => times(count, () => rowOf(random));
  };
  const rounded = (value, steps) => Math.round(value * steps) / steps;
  const priced = (random) => {
    const price = 20 + 5 * random();
    return { prediction: [rounded(price, 100)], costs: [rounded(price + 0.3 * normal(random), 100)] };
  };
  const byWeekday = (random) => {
    const day = Math.floor(7 * random());
    const prediction = times(2, (cost) => 30 + Math.sqrt(2 + day + 7 * cost));
    return { z: [day], prediction, costs: prediction.map((mean) => Math.round(mean + 2 * normal(random))) };
  };
  const withToll = (random) => ({
    prediction: [10, Math.fround(5.1)],
    costs: [10 + normal(random), 5.1],
  });
  const rarelyWrong = (random) => ({
    prediction: [10, 10],
    costs: times(2, () => 10 + (random() < 0.1 ? Math.round(3 * normal(random)) : 0)),
  });

  const veryGood = (seed) => {
    const draw = world(seed, { noise: 'normal', costCount: 1 });
    return (count) => withErrors(draw(count), (error) => error / 300);
  };
  const sparse = (random) => ({
    prediction: times(30, () => 10),
    costs: times(30, () => 10 + (random() < 0.03 ? normal(random) : 0)),
  });
  const timetable = (random) => {
    const minutes = 20 + Math.floor(60 * random());
    return { prediction: [minutes], costs: [minutes + (random() < 0.15 ? Math.ceil(9 * random()) : 0)] };
  };

  // The name, the source, the rows in a sample, and whether the request would carry the predictions.
  const KINDS = [
    ['normal errors', (seed) => world(seed, { noise: 'normal' }), 200],
    ['heavy tails', (seed) => world(seed), 200],
    ['correlated errors', (seed) => world(seed, { noise: 'correlated' }), 200],
    ['30 rows of 40 skewed errors', (seed) => world(seed, { noise: 'skewed', costCount: 40 }), 30],
    ['groups', (seed) => world(seed, { extra: inTurns() }), 200],
    ['prices in cents', made(priced), 200],
    ['residuals of prices in cents', made(priced), 200, false],
    ['whole minutes by weekday', made(byWeekday), 200],
    ['residuals of whole minutes by weekday', made(byWeekday), 200, false],
    ['a fixed toll in single precision', made(withToll), 200],
    ['residuals of a fixed toll', made(withToll), 200, false],
    ['a predictor that is mostly exact', made(rarelyWrong), 200],
    ['a very good predictor', veryGood, 200],
    ['60 costs', (seed) => world(seed, { noise: 'skewed', costCount: 60 }), 100],
    ['30 costs that seldom err', made(sparse), 100],
    ['20 rows', (seed) => world(seed, { costCount: 1 }), 20],
    ['40 rows of a timetable that is mostly kept', made(timetable), 40],
  ];

  test.each(KINDS)('%s', (name, source, rowCount, hasPredictions = true) => {
    const draw = source(SEED);
    const found = times(SAMPLES, () => {
      const samples = samplesOf(draw(rowCount));
      return warningsOf(hasPredictions ? samples : { ...samples, predictions: null });
    });
    const codes = found.flat().map(({ code }) => code);
    console.info(`${name}: ${codes.length} warnings in ${found.length} samples`, ...codes.sort());
    expect(codes.length / found.length).toBeLessThanOrEqual(0.02);
  });

  test('groups that differ, listed one after the other, are no trend', () => {
    const rows = world(2, { extra: inTurns() })(400).sort((a, b) => a.group.localeCompare(b.group));
    expect(codesFor(rows)).toEqual([]);
    expect(codesFor(rows.map((row) => ({ ...row, group: undefined })))).toEqual(['residual_trend']);
  });
});

describe('a fault is found in at least 19 samples of 20', () => {
  const withoutZ = (rows) => rows.map((row) => ({ ...row, z: undefined }));
  const scattered = (rows) => rows.toSorted((a, b) => ((a.costs[0] * 1e6) % 1) - ((b.costs[0] * 1e6) % 1));
  const inCents = (rows) =>
    rows.map((row) => ({ ...row, costs: row.costs.map((cost) => Math.round(100 * cost) / 100) }));
  test.each([
    ['repeated_rows', '5% of the rows copied', (rows) => [...rows, ...rows.slice(100, 120)]],
    ['repeated_rows', 'the file twice, without z', (rows) => withoutZ(scattered([...rows, ...rows]))],
    ['repeated_rows', 'copies among costs in cents', (rows) => inCents([...rows, ...rows.slice(100, 120)])],
    ['residual_trend', 'errors that triple', (rows) => withErrors(rows, (error, i) => error * (1 + i / 200))],
    [
      'residual_trend',
      'one cost that creeps',
      (rows) => withErrors(rows, (e, i, c) => e + (c === 1) * (i / 200 - 1)),
    ],
    [
      'biased_predictor',
      'one cost too low',
      (rows) => withErrors(rows, (error, _, c) => error + 2 * (c === 1)),
    ],
  ])('%s: %s', (code, _, spoil) => {
    const draw = world(3, { noise: 'normal' });
    expect(average(times(40, () => codesFor(spoil(draw(400))).includes(code)))).toBeGreaterThanOrEqual(0.95);
  });
});

describe('power', () => {
  /** Errors of unit variance, each correlated with the one `lag` rows before. */
  function runs(
    random,
    { correlation, rowCount, costCount = 1, only, lag = 1, groupCount, shape = (e) => e },
  ) {
    const errors = [];
    for (let row = 0; row < rowCount; row++)
      errors.push(
        times(costCount, (cost) => {
          const kept = row < lag || (only ?? cost) !== cost ? 0 : correlation;
          return kept * (errors[row - lag]?.[cost] ?? 0) + Math.sqrt(1 - kept ** 2) * normal(random);
        }),
      );
    return errors.map((error, row) => ({
      prediction: error.map(() => 10),
      costs: error.map((value) => 10 + shape(value)),
      group: groupCount && String(row % groupCount),
    }));
  }
  /** Rows on which the predictor was trained keep this share of their error. */
  const memorised = (random, { left, share = 1, rowCount = 200, precision = (value) => value }) =>
    times(rowCount, () => {
      const costs = times(3, () => 100 + 10 * normal(random));
      const kept = random() < share ? left : 1;
      return { costs, prediction: costs.map((cost) => precision(cost + kept * 3 * normal(random))) };
    });
  const rateOf = (code, name, make, options) => {
    const random = seededRandom(SEED);
    const rate = average(times(SAMPLES / 5, () => codesFor(make(random, options)).includes(code)));
    console.info(`${code}, ${name}: ${(100 * rate).toFixed(1)}% of ${SAMPLES / 5}`);
    return rate;
  };

  test.each([
    ['0.8 over 30 rows', { correlation: 0.8, rowCount: 30 }, 0.5],
    ['0.8 over 50 rows', { correlation: 0.8, rowCount: 50 }, 0.9],
    ['0.8 over 200 rows', { correlation: 0.8, rowCount: 200 }, 0.95],
    ['0.8, skewed', { correlation: 0.8, rowCount: 200, shape: Math.exp }, 0.95],
    ['0.8, in whole numbers', { correlation: 0.8, rowCount: 200, shape: Math.round }, 0.95],
    ['0.8 in one cost of 24', { correlation: 0.8, rowCount: 200, costCount: 24, only: 5 }, 0.95],
    ['0.8 across 7 groups in turn', { correlation: 0.8, rowCount: 200, groupCount: 7 }, 0.95],
    ['0.8 within 4 groups in turn', { correlation: 0.8, rowCount: 200, groupCount: 4, lag: 4 }, 0.95],
    ['0.5 over 200 rows', { correlation: 0.5, rowCount: 200 }, 0.95],
    ['0.3 over 200 rows', { correlation: 0.3, rowCount: 200 }, 0.5],
  ])('serial_correlation: %s', (name, options, least) => {
    expect(rateOf('serial_correlation', name, runs, options)).toBeGreaterThanOrEqual(least);
  });

  test('runs are found among more rows than are looked at', () => {
    expect(codesFor(runs(seededRandom(2), { correlation: 0.5, rowCount: 30_000 }))).toEqual([
      'serial_correlation',
    ]);
  });

  test.each([
    ['exact', { left: 0 }],
    ['exact on 20 rows', { left: 0, rowCount: 20 }],
    ['in single precision', { left: 0, precision: Math.fround }],
    ['a thousandth of the error left', { left: 1e-3 }],
    ['all but 1% of the rows', { left: 0, share: 0.99, rowCount: 500 }],
  ])('near_zero_residuals: %s', (name, options) => {
    expect(rateOf('near_zero_residuals', name, memorised, options)).toBeGreaterThanOrEqual(0.95);
  });

  test('residuals alone show memorised rows where they are zero', () => {
    const samples = samplesOf(memorised(seededRandom(2), { left: 0 }));
    expect(warningsOf({ ...samples, predictions: null })[0].message).toMatch(/on 200 of 200 rows/);
  });
});

test('a bias names the mistakes that look like one, and vouches for no certificate', () => {
  const rows = withErrors(world(4, { noise: 'normal' })(300), (error) => error - 5);
  const [{ code, message }] = warningsOf(samplesOf(rows));
  expect(code).toBe('biased_predictor');
  expect(message).toMatch(/reversed sign.*features are in the order.*certificate false/);
  expect(message).not.toMatch(/holds/);
});

test('a warning says where to look', () => {
  const rows = world(4, { noise: 'normal' })(300);
  const messageOf = (some) => warningsOf(samplesOf(some))[0].message;
  expect(messageOf([...rows, rows[7], rows[7], rows[7], rows[7]])).toMatch(
    /^4 of 304 .*row 300 repeats row 7/,
  );
  expect(messageOf(withErrors(rows, (error, i) => error * (300 - i)))).toMatch(/size of the residuals falls/);
  expect(messageOf(withErrors(rows, (error, _, cost) => (cost === 2 ? -5 : error)))).toMatch(
    /1 of 3 costs: for cost 2 it is too high by 5.00/,
  );
});

describe('few rows', () => {
  const group = (label, count, coverage, confidence = null) => ({
    label,
    ...certify('set', { label, scores: new Float64Array(count) }, { coverage, confidence }),
  });

  test('give the range of the real coverage', () => {
    // The largest of 9 scores covers at most p with probability p⁹.
    const [low, high] = [0.025, 0.975].map((share) => (share ** (1 / 9)).toFixed(3));
    expect(fewRows([group(null, 9, 0.9)]).message).toContain(`from ${low} to ${high}`);
  });

  test('are judged by the tail as well as the count', () => {
    const warns = (...given) => fewRows([group(null, ...given)]) !== null;
    expect([warns(99, 0.9), warns(100, 0.9), warns(300, 0.99), warns(500, 0.99)]).toEqual([
      true,
      false,
      true,
      false,
    ]);
    expect(warns(40, 0.9, 0.95)).toBe(false);
  });

  test('name the smallest group', () => {
    const groups = [group('a', 500, 0.9), group('b', 50, 0.9), group('c', 20, 0.9)];
    expect(fewRows(groups).message).toMatch(/20 calibration rows.*group "c".*1 other group/);
  });
});

describe('an unfamiliar context', () => {
  test('is half the range seen beyond either end', () => {
    const ranges = rangesOf(
      tableOf([
        [0, 10],
        [1, 30],
        [0.5, 20],
      ]),
    );
    const at = (...z) => unfamiliarContext(ranges, Float64Array.from(z))?.message;
    expect([at(1.5, 0), at(-0.5, 40)]).toEqual([undefined, undefined]);
    expect(at(0, 41)).toMatch(/z\[1\] is 41.* from 10 to 30/);
    expect(at(-0.6, 20)).toMatch(/z\[0\] is -0.6/);
  });

  test.each([
    ['normal', normal],
    ['log-normal', (random) => Math.exp(normal(random))],
  ])('is rare with 10 %s features and 500 rows', (name, feature) => {
    const random = seededRandom(5);
    const draw = (count) => times(count, () => Float64Array.from(times(10, () => feature(random))));
    const warned = times(30, () => {
      const ranges = rangesOf(tableOf(draw(500)));
      return average(draw(300).map((z) => unfamiliarContext(ranges, z) !== null));
    });
    console.info(`${name} features: ${(100 * average(warned)).toFixed(2)}% of 9,000 cases`);
    expect(average(warned)).toBeLessThan(0.01);
  });
});
