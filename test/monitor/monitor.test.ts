import { describe, expect, it } from 'vitest';
import { Stream, TEN_COSTS } from '../../bench/monitor-streams.js';
import { openingShare } from '../../src/core/monitor/martingale.js';
import { EPOCH_SIZE, logMissPayoffs, logRankPayoffs, startDrift } from '../../src/core/monitor/drift.js';
import { HISTORY_POINTS, pointsOf } from '../../src/core/monitor/history.js';
import { advanceMonitor, readMonitor, startMonitor } from '../../src/core/monitor/monitor.js';
import { pValueOf, tieBreakAt } from '../../src/core/monitor/sequential-rank.js';
import { encodeRecord } from '../../src/storage/codec.js';

const basis = { seed: 0, ranks: [{ rank: 90, sampleSize: 99 }] };
const scored = (fields) => ({
  kind: 'score',
  group: 0,
  score: 1,
  below: 50,
  tied: 0,
  referenceSize: 99,
  covered: true,
  boundHeld: null,
  ...fields,
});

function after(outcomes) {
  const state = startMonitor(basis);
  for (const outcome of outcomes) advanceMonitor(state, outcome);
  return state;
}

describe('the steps of the guarantee', () => {
  it('stakes one unit over all time', () => {
    let total = 0;
    for (let step = 1; step <= 1e6; step++) total += openingShare(step);
    expect(total).toBeCloseTo(1 - (1 / 1_000_001 + 1000 / 1_001_000) / 2, 10);
  });

  it('makes fair bets on a uniform p-value', () => {
    // Substituting p = u¹⁰ removes the pole at 0.
    const means = logRankPayoffs(1).map(() => 0);
    for (let u = 0.00005; u < 1; u += 0.0001) {
      logRankPayoffs(u ** 10).forEach(
        (logPayoff, i) => (means[i] += Math.exp(logPayoff) * 10 * u ** 9 * 0.0001),
      );
    }
    for (const mean of means) expect(mean).toBeCloseTo(1, 6);
  });

  it('makes bets on misses that are fair at the limit and lose below it', () => {
    const means = (rate) =>
      logMissPayoffs(0.2, true).map(
        (won, i) => rate * Math.exp(won) + (1 - rate) * Math.exp(logMissPayoffs(0.2, false)[i]),
      );
    for (const mean of means(0.2)) expect(mean).toBeCloseTo(1, 12);
    for (const mean of means(0.19)) expect(mean).toBeLessThan(1);
  });

  it('takes the miss limit from the weakest group, on a shared budget', () => {
    // Beta(n, 1) has the quantile function q^(1/n).
    const ranks = [
      { rank: 100, sampleSize: 100 },
      { rank: 10, sampleSize: 10 },
    ];
    expect(startDrift({ seed: 0, ranks }).missLimit).toBeCloseTo(1 - 0.0005 ** 0.1, 10);
  });

  it("ranks a score among its own group's, in the calibration and since", () => {
    const epoch = { scores: [5, 7, 1, 9], groups: [1, 1, 1, 0] };
    // Above: 2 of 6 and the 7. Tied: 1 of 6, the 5 and itself. In all: 6 + 3 + 1.
    expect(pValueOf(epoch, { group: 1, score: 5, below: 3, tied: 1, referenceSize: 6 }, 0.5)).toBe(0.45);
  });

  it('breaks ties with draws whose successive pairs fill the square evenly', () => {
    const cells = new Array(100).fill(0);
    const decile = (step) => Math.floor(10 * tieBreakAt(0, step));
    for (let step = 0; step < 100_000; step += 2) cells[10 * decile(step) + decile(step + 1)]++;
    // The 99.9% point of chi-squared with 99 degrees of freedom.
    expect(cells.reduce((total, count) => total + (count - 500) ** 2 / 500, 0)).toBeLessThan(148.2);
  });
});

describe('the reading', () => {
  it('has no rates before there is something to count', () => {
    const empty = {
      observed: 0,
      coverage: null,
      interval: null,
      boundHeld: null,
      drift: { alarm: false, evidence: 0 },
    };
    expect(readMonitor(undefined)).toMatchObject(empty);
    expect(readMonitor(after([]))).toEqual(readMonitor(undefined));
  });

  it('counts each kind toward its own rate', () => {
    const outcomes = [
      scored({}),
      scored({ covered: false, boundHeld: true }),
      { kind: 'bound', held: false },
    ];
    expect(readMonitor(after([...outcomes, { kind: 'riskless' }, { kind: 'riskless' }]))).toMatchObject({
      observed: 5,
      scored: 2,
      covered: 1,
      coverage: 0.5,
      boundsChecked: 4,
      boundsHeld: 3,
      boundHeld: 0.75,
      interval: [expect.closeTo(1 - Math.sqrt(0.975), 9), expect.closeTo(Math.sqrt(0.975), 9)],
    });
  });

  it('does not let riskless decisions hide broken bounds', () => {
    const round = [{ kind: 'bound', held: false }, ...new Array(20).fill({ kind: 'riskless' })];
    expect(readMonitor(after(new Array(20).fill(round).flat())).drift.alarm).toBe(true);
  });

  it('keeps the alarm after the evidence fades, and its peak in the history', () => {
    const pairs = (count, held) => new Array(count).fill({ kind: 'bound', held });
    const state = after([...pairs(12, false), ...pairs(9989, true)]);
    expect(readMonitor(state).drift).toEqual({ alarm: true, evidence: 0 });
    const points = pointsOf(state.history);
    expect(points.map(({ observed }) => observed)).toEqual([
      ...Array.from({ length: 78 }, (_, i) => 128 * (i + 1)),
      10_001,
    ]);
    expect(points[0]).toMatchObject({ coverage: null, boundHeld: 116 / 128 });
    expect(points[0].evidence).toBeGreaterThan(2);
  });

  it('stays finite and small through a long drift', () => {
    const stream = new Stream(TEN_COSTS, 1);
    for (let i = 0; i < 8 * EPOCH_SIZE; i++) advanceMonitor(stream.state, stream.nextCase(5)[0]);
    expect(readMonitor(stream.state).drift.evidence).toBeGreaterThan(400);
    expect(readMonitor(stream.state).drift.evidence).toBeLessThan(Infinity);
    expect(stream.state.history.points).toHaveLength(HISTORY_POINTS);
    expect(encodeRecord(stream.state).length).toBeLessThan(16 * 1024);
  });
});
