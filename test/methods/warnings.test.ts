import { describe, expect, test } from 'vitest';
import { certify } from '../../src/core/conformal/certificate.js';
import { biasedPredictor } from '../../src/core/diagnostics/biased.js';
import { fewRows } from '../../src/core/diagnostics/few-rows.js';
import { rangesOf, unfamiliarContext } from '../../src/core/diagnostics/novelty.js';
import { repeatedRows } from '../../src/core/diagnostics/repeats.js';
import { trendingResiduals } from '../../src/core/diagnostics/trend.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { tableOf } from '../../src/core/table.js';
import { average, samplesOf, times } from './support.js';
import { inTurns, world } from './worlds.js';

const warningsOf = (samples) =>
  [repeatedRows, trendingResiduals, biasedPredictor].flatMap((diagnose) => diagnose(samples) ?? []);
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
  ];

  test.each(KINDS)('%s', (name, source, rowCount, hasPredictions = true) => {
    const draw = source(1);
    const found = times(300, () => {
      const samples = samplesOf(draw(rowCount));
      return warningsOf(hasPredictions ? samples : { ...samples, predictions: null });
    });
    const codes = found.flat().map(({ code }) => code);
    console.info(`${name}: ${codes.length} warnings in ${found.length} samples`, ...new Set(codes));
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
