/**
 * What a reported bound and realised objective say about a calibration. A decision that takes no risk ends on its
 * bound whatever the costs do. Counted as held it would hide drift, and with either number rounded it would often
 * look broken, so a pair that lies on its bound is left out of the test.
 */
import { placeAmong } from '../conformal/ties.js';
import { mean } from '../vector.js';
import { missLimitOf } from './drift.js';
import type { Outcome } from './monitor.js';

/** The bound of a riskless decision has a small margin, below these shares of the usual error and of the bound. */
const MARGIN = { ofError: 1e-3, ofBound: 1e-4 };
/** A bound that held by more than this share of the usual error took a risk, even if its numbers look rounded. */
const CLEARLY_HELD = 0.1;
/** The relative difference that comes of summing the same terms in another order. */
const ARITHMETIC = 1e-12;
/** The decimal places to which a number may have been rounded: cents, or finer. */
const DECIMALS = [2, 3, 4, 5, 6, 7, 8];

/** Half a unit in the last decimal place. */
export function roundingOf(value: number): number {
  const decimals = DECIMALS.find((places) => Number(value.toFixed(places)) === value);
  return decimals === undefined ? 0 : 10 ** -decimals / 2;
}

export interface PairBasis {
  /** The usual size of a risky decision's error, in the objective's units. */
  usualError: number;
  /** The highest plausible rate of misses among pairs off their bound. Null where those on it count as held. */
  missLimit: number | null;
  coversRiskless: boolean;
}

/**
 * With coarse costs a risky decision can end on its bound too, as often as the calibration scores tie at η. Leaving
 * those pairs out raises the rate of misses among the rest, so the limit is that of the scores without the ties.
 * Where most covered scores tie, too little would be left, and a pair on its bound counts as held.
 */
export function pairBasisOf(
  groups: { scores: Float64Array; rank: number }[],
  spreads: Float64Array,
  coversRiskless: boolean,
): PairBasis {
  const usualScores = groups.map(({ scores }) => mean(scores.filter(Number.isFinite).map(Math.abs)));
  const risky = spreads.filter((spread) => spread > 0);
  const untied = groups.map(({ scores, rank }, group) => {
    const { below, tied } = placeAmong(scores, scores[rank - 1], MARGIN.ofError * usualScores[group]);
    const ties = tied - 1;
    return { rank: below + 1, sampleSize: scores.length - ties, isMostlyTied: ties > below };
  });
  const all = groups.map(({ scores, rank }) => ({ rank, sampleSize: scores.length }));
  return {
    usualError: risky.length > 0 ? mean(risky) * mean(usualScores) : 0,
    missLimit: untied.some(({ isMostlyTied }) => isMostlyTied)
      ? null
      : Math.max(missLimitOf(all), missLimitOf(untied)),
    coversRiskless,
  };
}

export type PairOutcome = Extract<Outcome, { kind: 'bound' | 'on-bound' }>;

/** `sign` is 1 for an upper bound, and −1 for a lower one. */
export function judgePair(
  { usualError, missLimit, coversRiskless }: PairBasis,
  sign: number,
  realised: number,
  bound: number,
): PairOutcome {
  const room = sign * (bound - realised);
  const size = Math.max(Math.abs(bound), Math.abs(realised));
  const margin = Math.min(MARGIN.ofError * usualError, MARGIN.ofBound * size);
  const rounding = Math.max(roundingOf(realised), roundingOf(bound));
  const held = room >= -(ARITHMETIC * size + Math.max(margin, rounding));
  if (missLimit === null) return { kind: 'bound', held };
  if (held && room <= ARITHMETIC * size + margin + Math.min(rounding, CLEARLY_HELD * usualError))
    return { kind: 'on-bound' };
  return { kind: 'bound', held, missLimit, coversRiskless };
}
