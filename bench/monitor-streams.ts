/** Seeded streams of observations for a box calibration, shared by the monitor's simulation and its tests. */
import {
  advanceMonitor,
  type MonitorBasis,
  type MonitorState,
  type Outcome,
  startMonitor,
} from '../src/core/monitor/monitor.js';
import { normal, type Random, seededRandom } from '../src/core/random.js';
import { countWhile } from '../src/core/vector.js';

export interface Scenario {
  /** The size of each group's D₂. */
  referenceSizes: number[];
  /** One score, for errors `growth` times their calibrated size. */
  draw: (random: Random, growth: number, group: number) => number;
  /** How each case is reported. As a pair, its bound holds exactly when it is covered. */
  report: 'costs' | 'pairs' | 'both';
}

/** The box score of ten independent Gaussian costs. */
export function boxScore(random: Random, growth: number): number {
  let largest = 0;
  for (let cost = 0; cost < 10; cost++) largest = Math.max(largest, Math.abs(normal(random)));
  return growth * largest;
}

export const TEN_COSTS: Scenario = { referenceSizes: [500], draw: boxScore, report: 'costs' };
export const ONE_OF_FOUR: Scenario = {
  referenceSizes: [500, 500, 500, 500],
  draw: (random, growth, group) => boxScore(random, group === 0 ? growth : 1),
  report: 'costs',
};

/** A fresh calibration at coverage 0.9, and its monitor. */
export class Stream {
  readonly basis: MonitorBasis;
  readonly state: MonitorState;
  readonly references: Float64Array[];
  private readonly random: Random;

  constructor(
    private readonly scenario: Scenario,
    seed: number,
  ) {
    this.random = seededRandom(seed);
    this.references = scenario.referenceSizes.map((length, group) =>
      Float64Array.from({ length }, () => scenario.draw(this.random, 1, group)).sort(),
    );
    const ranks = scenario.referenceSizes.map((size) => ({
      rank: Math.ceil((9 * (size + 1)) / 10),
      sampleSize: size,
    }));
    this.basis = { seed, ranks };
    this.state = startMonitor(this.basis);
  }

  get alarm(): boolean {
    return this.state.alarmRaisedAt !== null;
  }

  nextCase(growth: number): Outcome[] {
    const group = Math.floor(this.random() * this.references.length);
    const reference = this.references[group];
    const score = this.scenario.draw(this.random, growth, group);
    const covered = score <= reference[this.basis.ranks[group].rank - 1];
    const below = countWhile(reference, (other) => other < score);
    const tied = countWhile(reference, (other) => other <= score) - below;
    const referenceSize = reference.length;
    const scored: Outcome = {
      kind: 'score',
      group,
      score,
      below,
      tied,
      referenceSize,
      covered,
      boundHeld: covered,
    };
    const pair: Outcome = { kind: 'bound', held: covered };
    return { costs: [scored], pairs: [pair], both: [scored, pair] }[this.scenario.report];
  }

  /** Reports up to `cases` cases. Gives how many it took to raise the alarm, or Infinity. */
  run(cases: number, growth = 1): number {
    for (let count = 1; count <= cases; count++) {
      for (const outcome of this.nextCase(growth)) advanceMonitor(this.state, outcome);
      if (this.alarm) return count;
    }
    return Infinity;
  }
}
