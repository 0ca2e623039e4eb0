import { expect, it } from 'vitest';
import { CHANGES, recalibrateAfter } from '../../bench/monitor-changes.js';
import { boxScore, Stream, TEN_COSTS } from '../../bench/monitor-streams.js';
import { steadySince } from '../../src/core/monitor/change-point.js';
import { average, standardError, times } from '../methods/support.js';

it.each(['By 50%', 'By 100%, a signed score', 'By 50%, nine in ten as pairs'])(
  '%s: the first default recalibration covers 0.9, where the latest 500 rows do not',
  (name) => {
    const results = times(60, (seed) => recalibrateAfter(CHANGES[name], seed, 0)).filter(Boolean);
    expect(results.length).toBeGreaterThan(57);
    const coverages = results.map(({ coverage }) => coverage);
    expect(standardError(coverages)).toBeLessThan(0.015);
    expect(average(coverages)).toBeGreaterThan(0.9 - 2 * standardError(coverages));
    expect(average(results.map(({ coverageOf500 }) => coverageOf500))).toBeLessThan(0.85);
    expect(average(results.map(({ oldRows }) => oldRows > 0))).toBeLessThan(0.1);
  },
);

it.each([
  ['continuous', TEN_COSTS.draw],
  ['mostly tied', (random) => Math.floor(boxScore(random, 1) / 2.8)],
])('keeps the whole of at least 95 in 100 steady streams of %s scores', (_, draw) => {
  const isWhole = times(200, (seed) => {
    const stream = new Stream({ ...TEN_COSTS, draw }, seed);
    const rows = times(500, () => stream.nextCase(1)[0]);
    return steadySince(stream.basis, stream.references, rows, null) === 0;
  });
  expect(average(isWhole)).toBeGreaterThanOrEqual(0.95);
});
