import { describe, expect, test } from 'vitest';
import { certify } from '../../src/core/conformal/certificate.js';
import { conformalRank, scoresNeeded } from '../../src/core/conformal/rank.js';
import { groupRows, splitRows } from '../../src/core/conformal/split.js';
import { times } from './support.js';

const level = (coverage, confidence = null) => ({ coverage, confidence });

describe('the rank', () => {
  test.each([
    [0.56, 24, 14],
    [0.07, 99, 7],
    [0.9, 9, 9],
    [0.9, 8, null],
    [0.9, 1000, 901],
    [0.5, 1, 1],
    [0.5, 0, null],
    [1e-7, 5, 1],
    [0.999999, 999_999, 999_999],
    [0.999999, 999_998, null],
    [0.9000000000000001, 9, null],
  ])('at %s of %i scores is %s', (coverage, count, rank) => {
    expect(conformalRank(level(coverage), count)).toBe(rank);
  });

  test('is the first whose share reaches the level, for every level in thousandths', () => {
    const wrong = [];
    for (let thousandths = 1; thousandths < 1000; thousandths++) {
      for (const count of [1, 7, 24, 49, 99, 199, 999]) {
        let rank = 1;
        while (1000 * rank < thousandths * (count + 1)) rank++;
        if (conformalRank(level(thousandths / 1000), count) !== (rank > count ? null : rank))
          wrong.push([thousandths, count]);
      }
    }
    expect(wrong).toEqual([]);
  });

  test('picks η, and is stated in the certificate', () => {
    const group = { label: null, scores: Float64Array.from(times(24, (i) => 10 * (i + 1))) };
    expect(certify('set', group, level(0.56))).toMatchObject({
      eta: 140,
      certificate: { kind: 'set', requested: 0.56, certified: 0.56, rank: 14, sampleSize: 24 },
    });
    expect(certify('set', group, level(0.9)).certificate).toMatchObject({ rank: 23, certified: 0.92 });
    // 0.9²⁴ is 0.080, and 0.9²⁴ + 24 × 0.1 × 0.9²³ is 0.292.
    expect(certify('set', group, level(0.9, 0.9))).toMatchObject({
      eta: 240,
      certificate: { certified: 0.9, confidence: 0.9, rank: 24 },
    });
    expect(() => certify('set', group, level(0.97))).toThrow(/at least 33 calibration rows.* has 24/);
  });
});

describe('with confidence', () => {
  /** The binomial sum in whole numbers, with both levels in hundredths. */
  function exactRank(coverage, confidence, count) {
    const [hit, miss, n] = [BigInt(coverage), BigInt(100 - coverage), BigInt(count)];
    const target = BigInt(confidence) * 100n ** n;
    let [term, sum] = [miss ** n, 0n];
    for (let rank = 1n; rank <= n; rank++) {
      sum += term;
      if (100n * sum >= target && 100n * rank >= hit * (n + 1n)) return Number(rank);
      term = (term * (n - rank + 1n) * hit) / (rank * miss);
    }
    return null;
  }

  test('the rank agrees with an exact binomial sum', () => {
    const wrong = [];
    for (const coverage of [10, 56, 80, 90, 95, 99]) {
      for (const confidence of [5, 60, 85, 95, 98]) {
        for (const count of [...times(70, (i) => i + 1), 298, 299, 1000, 3000]) {
          const rank = conformalRank(level(coverage / 100, confidence / 100), count);
          if (rank !== exactRank(coverage, confidence, count)) wrong.push([coverage, confidence, count]);
        }
      }
    }
    expect(wrong).toEqual([]);
  });

  test('the rank of a million scores is where the normal approximation puts it', () => {
    // 900,000 + 1.6449 × 300, and a half for continuity.
    expect(conformalRank(level(0.9, 0.95), 1e6)).toBe(900_494);
  });
});

describe('the rows that a refusal asks for', () => {
  const levels = [0.5, 0.56, 0.8, 0.9, 0.95, 0.99].flatMap((coverage) =>
    [null, 0.1, 0.75, 0.95, 0.999].map((confidence) => level(coverage, confidence)),
  );

  test('are the fewest scores that certify the level', () => {
    expect([level(0.9), level(0.9, 0.95), level(0.95, 0.95)].map(scoresNeeded)).toEqual([9, 29, 59]);
    for (const asked of levels) {
      expect(conformalRank(asked, scoresNeeded(asked))).not.toBeNull();
      expect(conformalRank(asked, scoresNeeded(asked) - 1)).toBeNull();
    }
  });

  test.each([0.29, 0.5, 0.7, 0.9])('are the fewest that survive a split at %s', (fraction) => {
    const split = (count, asked) => splitRows(groupRows(null, count), { fraction, seed: 0 }, asked);
    for (const asked of levels.filter(({ coverage }) => coverage >= 0.8)) {
      let enough;
      try {
        split(2, asked);
      } catch (refusal) {
        enough = Number(/which is (\d+) in all/.exec(refusal.message)[1]);
      }
      expect(() => split(enough, asked)).not.toThrow();
      expect(() => split(enough - 1, asked)).toThrow(/needs at least/);
    }
  });
});

describe('the split', () => {
  const labels = times(130, (row) => (row % 13 < 3 ? 'few' : 'many'));
  const split = (settings) => splitRows(groupRows(labels, 130), { seed: 0, ...settings }, level(0.8));

  test('puts each row on one side, within its group', () => {
    const { shapeRows, calibrationGroups } = split({ fraction: 0.29, shuffle: true });
    expect(calibrationGroups.map(({ label, rows }) => [label, rows.length])).toEqual([
      ['few', 22],
      ['many', 71],
    ]);
    for (const { label, rows } of calibrationGroups) for (const row of rows) expect(labels[row]).toBe(label);
    const all = [...shapeRows, ...calibrationGroups.flatMap(({ rows }) => [...rows])];
    expect(all.sort((a, b) => a - b)).toEqual(times(130, (row) => row));
  });

  test('gives the shape the first rows of each group unless shuffled', () => {
    const rowsOf = (settings) => [...split({ fraction: 0.1, ...settings }).shapeRows];
    expect(rowsOf({ shuffle: false })).toEqual(times(13, (row) => row));
    expect(rowsOf({ shuffle: true })).toEqual(rowsOf({ shuffle: true }));
    expect(rowsOf({ shuffle: true })).not.toEqual(rowsOf({ shuffle: true, seed: 1 }));
  });
});
