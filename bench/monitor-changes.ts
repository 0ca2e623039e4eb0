/** Seeded streams that change, recalibrated on the default window. Shared by the simulation and its tests. */
import normalQuantile from '@stdlib/stats-base-dists-normal-quantile';
import { type ObservedScore, steadySince } from '../src/core/monitor/change-point.js';
import { advanceMonitor } from '../src/core/monitor/monitor.js';
import { groupRows, rowsNeeded, splitRows } from '../src/core/conformal/split.js';
import { certify } from '../src/core/conformal/certificate.js';
import { normal } from '../src/core/random.js';
import { ONE_OF_FOUR, type Scenario, Stream, TEN_COSTS } from './monitor-streams.js';

const LEVEL = { coverage: 0.9, confidence: null };
const SPLIT = { fraction: 0.5, seed: 0, shuffle: true };
const PATIENCE = 3000;

/** The standard normal distribution function, by bisection on its inverse. */
export function normalCdf(value: number): number {
  let [low, high] = [0, 1];
  while (high - low > 1e-9) {
    const middle = (low + high) / 2;
    if (normalQuantile(middle, 0, 1) < value) low = middle;
    else high = middle;
  }
  return low;
}

export interface Change {
  scenario: Scenario;
  healthy: number;
  /** The size of the errors, this many cases after the change. Only group 0 need follow it. */
  growthAt: (cases: number) => number;
  /** The exact probability that a score of group 0 is at most η, where errors are of their calibrated size. */
  coverageOf: (eta: number) => number;
  /** The share of cases with full costs. The others come as pairs. */
  fullShare?: number;
}

export interface Recalibrated {
  /** Cases from the alarm to the first recalibration that was not refused. */
  waited: number;
  rowCount: number;
  /** Rows of the window from before the change. */
  oldRows: number;
  /** The true coverage of the next case: on the default window, and on the latest 500 rows. */
  coverage: number;
  coverageOf500: number;
}

/** Asks `delay` cases after the alarm, and after each case until it is granted. Null without a true alarm. */
export function recalibrateAfter(change: Change, seed: number, delay: number): Recalibrated | null {
  const { scenario, healthy, growthAt, coverageOf, fullShare = 1 } = change;
  const stream = new Stream(scenario, seed);
  const rows: (ObservedScore & { score: number })[] = [];
  let [firstNew, afterAlarm, alarmAt] = [0, 0, Infinity];
  const trueCoverage = (window: typeof rows, growth: number): number => {
    const own = window.filter(({ group }) => group === 0);
    const [{ rows: chosen }] = splitRows(groupRows(null, own.length), SPLIT, LEVEL).calibrationGroups;
    const scores = Float64Array.from(chosen, (row) => own[row].score).sort();
    return coverageOf(certify('set', { label: null, scores }, LEVEL).eta / growth);
  };
  for (let since = -healthy; since < PATIENCE + delay; since++) {
    const [outcome] = stream.nextCase(since < 0 ? 1 : growthAt(since));
    if (outcome.kind !== 'score') throw new Error('The scenario must report full costs.');
    const isFull = Math.floor((since + 1) * fullShare) > Math.floor(since * fullShare);
    if (isFull) rows.push(outcome);
    if (since < 0) firstNew = rows.length;
    if (!stream.alarm) {
      advanceMonitor(stream.state, isFull ? outcome : { kind: 'bound', held: outcome.covered });
      if (!stream.alarm) continue;
      if (since < 0) return null;
      [afterAlarm, alarmAt] = [rows.length, since];
    }
    if (since < alarmAt + delay || (!isFull && since > alarmAt + delay)) continue;
    const start = steadySince(stream.basis, stream.references, rows, afterAlarm);
    const window = rows.slice(start);
    const counts = stream.references.map((_, index) => window.filter(({ group }) => group === index).length);
    if (Math.min(...counts) < rowsNeeded(LEVEL, SPLIT.fraction)) continue;
    return {
      waited: since - alarmAt,
      rowCount: window.length,
      oldRows: Math.max(0, firstNew - start),
      coverage: trueCoverage(window, growthAt(since + 1)),
      coverageOf500: trueCoverage(rows.slice(-500), growthAt(since + 1)),
    };
  }
  return null;
}

const box = {
  scenario: TEN_COSTS,
  healthy: 1000,
  coverageOf: (eta: number) => (2 * normalCdf(eta) - 1) ** 10,
};
const signed: Scenario = { ...TEN_COSTS, draw: (random, growth) => growth * normal(random) };

export const CHANGES = {
  'Errors grow by 15%': { ...box, growthAt: () => 1.15 },
  'By 50%': { ...box, growthAt: () => 1.5 },
  'By 200%': { ...box, growthAt: () => 3 },
  'By 50%, after 5 cases': { ...box, healthy: 5, growthAt: () => 1.5 },
  'By 50%, and again after 50 cases': { ...box, growthAt: (cases) => (cases < 50 ? 1.5 : 2.25) },
  'By 100%, a signed score': { ...box, scenario: signed, coverageOf: normalCdf, growthAt: () => 2 },
  'By 50%, in one group of four': { ...box, scenario: ONE_OF_FOUR, growthAt: () => 1.5 },
  'By 50%, nine in ten as pairs': { ...box, fullShare: 0.1, growthAt: () => 1.5 },
  'Steadily, by 2% per 100 cases': { ...box, growthAt: (cases) => 1 + 0.0002 * cases },
  'Steadily, by 20% per 100 cases': { ...box, growthAt: (cases) => 1 + 0.002 * cases },
} satisfies Record<string, Change>;
