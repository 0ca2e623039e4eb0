import {
  ALARM_EVIDENCE,
  betOnBound,
  betOnScore,
  type BoundTrial,
  type DriftState,
  evidenceOf,
  type MonitorBasis,
  countPair,
  startDrift,
} from './drift.js';
import { extendHistory, type History } from './history.js';
import { exactInterval } from '../conformal/interval.js';
import type { RankedScore } from './sequential-rank.js';

export type { MonitorBasis } from './drift.js';
export type { HistoryPoint } from './history.js';

/** One observation, as a worker scored it. */
export type Outcome =
  | ({ kind: 'score'; covered: boolean; boundHeld: boolean | null } & RankedScore)
  | ({ kind: 'bound' } & BoundTrial)
  /** A pair that lies on its bound, but for rounding. It is neither held nor broken. */
  | { kind: 'on-bound' }
  /** A decision that took no risk. Its bound held, but that says nothing about the calibration. */
  | { kind: 'riskless' }
  /** Counted where it is not null, and never bet on: the calibration makes no promise that it could test. */
  | { kind: 'tallied'; covered: boolean | null; boundHeld: boolean | null };

/** An observation that says nothing about the promise. */
export const UNCOUNTED: Outcome = { kind: 'tallied', covered: null, boundHeld: null };

interface Counts {
  /** Observations of every kind. */
  observed: number;
  /** Those that have a score. */
  scored: number;
  covered: number;
  /** Those whose bound could be compared with the real cost. */
  boundsChecked: number;
  boundsHeld: number;
}

/** Plain data, and a stored format. */
export interface MonitorState {
  counts: Counts;
  /** `observed` at the moment that the alarm was raised. */
  alarmRaisedAt: number | null;
  drift: DriftState;
  history: History;
}

export interface MonitorReading extends Counts {
  /** covered / scored. */
  coverage: number | null;
  interval: [number, number] | null;
  /** boundsHeld / boundsChecked. */
  boundHeld: number | null;
  boundHeldInterval: [number, number] | null;
  alarmRaisedAt: number | null;
  drift: { alarm: boolean; evidence: number };
}

const NO_COUNTS: Counts = { observed: 0, scored: 0, covered: 0, boundsChecked: 0, boundsHeld: 0 };

export function startMonitor(basis: MonitorBasis): MonitorState {
  return {
    counts: { ...NO_COUNTS },
    alarmRaisedAt: null,
    drift: startDrift(basis),
    history: { stride: 1, points: [] },
  };
}

/** Changes `state` in place, since a copy per step would cost more than the step. */
export function advanceMonitor(state: MonitorState, outcome: Outcome): void {
  const { counts, drift } = state;
  counts.observed++;
  if (outcome.kind === 'score' || outcome.kind === 'tallied') {
    if (outcome.covered !== null) counts.scored++;
    if (outcome.covered) counts.covered++;
    if (outcome.boundHeld !== null) countBound(counts, outcome.boundHeld);
    if (outcome.kind === 'score') betOnScore(drift, outcome, outcome.covered);
  } else if (outcome.kind === 'bound') {
    countBound(counts, outcome.held);
    betOnBound(drift, outcome);
  } else if (outcome.kind === 'on-bound') {
    countPair(drift, 'on');
  } else {
    countBound(counts, true);
  }

  const evidence = evidenceOf(drift);
  if (evidence >= ALARM_EVIDENCE) state.alarmRaisedAt ??= counts.observed;
  extendHistory(state.history, {
    observed: counts.observed,
    coverage: rate(counts.covered, counts.scored),
    boundHeld: rate(counts.boundsHeld, counts.boundsChecked),
    evidence,
  });
}

/** No state means that nothing has been observed. */
export function readMonitor(state: MonitorState | undefined): MonitorReading {
  const counts = state?.counts ?? NO_COUNTS;
  const { scored, covered, boundsChecked, boundsHeld } = counts;
  const alarmRaisedAt = state?.alarmRaisedAt ?? null;
  return {
    ...counts,
    coverage: rate(covered, scored),
    interval: scored > 0 ? exactInterval(covered, scored) : null,
    boundHeld: rate(boundsHeld, boundsChecked),
    boundHeldInterval: boundsChecked > 0 ? exactInterval(boundsHeld, boundsChecked) : null,
    alarmRaisedAt,
    drift: { alarm: alarmRaisedAt !== null, evidence: state ? evidenceOf(state.drift) : 0 },
  };
}

function countBound(counts: Counts, held: boolean): void {
  counts.boundsChecked++;
  if (held) counts.boundsHeld++;
}

function rate(successes: number, trials: number): number | null {
  return trials > 0 ? successes / trials : null;
}
