import { expect, it } from 'vitest';
import { boxScore, Stream, TEN_COSTS } from '../../bench/monitor-streams.js';
import { EPOCH_SIZE } from '../../src/core/monitor/drift.js';

const threeLevels = (random, growth) => Math.min(2, Math.floor(boxScore(random, growth) / 1.4));
const unlikeGroups = (random, growth, group) => 10 ** group * boxScore(random, growth);

it.each([
  ['ten costs', TEN_COSTS, 2000, 400],
  ['scores that mostly tie', { ...TEN_COSTS, draw: threeLevels }, 2000, 110],
  [
    'groups of unlike size and scale',
    { ...TEN_COSTS, referenceSizes: [30, 200, 500], draw: unlikeGroups },
    2000,
    110,
  ],
  ['bound pairs', { ...TEN_COSTS, report: 'pairs' }, 2000, 200],
  ['each case reported both ways', { ...TEN_COSTS, report: 'both' }, 1000, 110],
  ['a change just before the sixth epoch ends', TEN_COSTS, 6 * EPOCH_SIZE - 10, 110],
])(
  '%s: under 2 in 100 healthy streams alarm, and 95 do soon after errors grow by half',
  (_, scenario, healthy, count) => {
    const streams = Array.from({ length: count }, (_, seed) => new Stream(scenario, seed));
    const quiet = streams.filter((stream) => stream.run(healthy) === Infinity);
    expect(1 - quiet.length / count).toBeLessThan(0.02);
    const caught = quiet.filter((stream) => stream.run(100, 1.5) <= 100);
    expect(caught.length / quiet.length).toBeGreaterThanOrEqual(0.95);
  },
);

it('does not blame an unlucky small calibration on drift', () => {
  // With 19 scores, one calibration in 18 truly covers under 78% where it certifies 90%.
  const scenario = { referenceSizes: [19], draw: (random) => random(), report: 'pairs' };
  const streams = Array.from({ length: 300 }, (_, seed) => new Stream(scenario, seed));
  expect(streams.filter((stream) => stream.run(2000) < Infinity).length / 300).toBeLessThan(0.02);
});

it('stays quiet when every score is the same', () => {
  expect(new Stream({ ...TEN_COSTS, draw: () => 0 }, 0).run(50_000)).toBe(Infinity);
});

it('stays quiet when errors shrink', () => {
  expect(new Stream(TEN_COSTS, 0).run(3000, 0.5)).toBe(Infinity);
});

it('still hears a change after a hundred epochs', () => {
  const stream = new Stream(TEN_COSTS, 0);
  expect(stream.run(100 * EPOCH_SIZE)).toBe(Infinity);
  expect(stream.run(100, 1.5)).toBeLessThanOrEqual(100);
});
