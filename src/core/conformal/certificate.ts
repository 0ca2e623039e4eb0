import { counted, invalid, quoted } from '../refusal.js';
import { conformalRank, describeLevel, type Level, scoresNeeded } from './rank.js';
import { isTied } from './ties.js';

/** How an adaptive calibration's counted decisions stand. */
export interface Tally {
  reported: number;
  missed: number;
  pending: number;
}

export const NO_TALLY: Tally = { reported: 0, missed: 0, pending: 0 };

/** Only an adaptive one has a tally. */
export interface Certificate extends Partial<Tally> {
  kind: 'set' | 'decision' | 'adaptive' | 'estimate';
  requested: number;
  certified: number | null;
  confidence: number | null;
  rank: number | null;
  sampleSize: number | null;
}

/** The scores of one group's calibration rows (D₂), ascending. Without groups there is one, labelled null. */
export interface ScoreGroup {
  label: string | null;
  scores: Float64Array;
}

export interface Threshold {
  eta: number;
  /** Whether other scores equal η, in which case new ones often will too. */
  isTied: boolean;
  certificate: Certificate & { rank: number; sampleSize: number };
}

export function describeGroup(label: string | null): string {
  return label === null ? 'this calibration' : `group ${quoted(label)}`;
}

/** Split conformal prediction: η is the k-th smallest score, and covers a new case with probability k/(n + 1). */
export function certify(kind: 'set' | 'decision', { label, scores }: ScoreGroup, level: Level): Threshold {
  const sampleSize = scores.length;
  const rank = conformalRank(level, sampleSize);
  if (rank === null) {
    throw invalid(
      'too_few_rows',
      'coverage',
      `${describeLevel(level)} needs at least ${counted(scoresNeeded(level), 'calibration row')}, and ${describeGroup(label)} has ${sampleSize}. Ask for less, or calibrate on more rows.`,
    );
  }
  const { coverage, confidence } = level;
  const certified = confidence === null ? rank / (sampleSize + 1) : coverage;
  return {
    eta: scores[rank - 1],
    isTied: isTied(scores, rank),
    certificate: { kind, requested: coverage, certified, confidence, rank, sampleSize },
  };
}

export function estimateAt(requested: number): Certificate {
  return { kind: 'estimate', requested, certified: null, confidence: null, rank: null, sampleSize: null };
}

/** A promise about the long-run share of misses, which is no probability for any one case. */
export function adaptiveAt(requested: number): Certificate {
  return { ...estimateAt(requested), kind: 'adaptive', ...NO_TALLY };
}

/** The same certificate as a mere estimate, for a case that its guarantee does not apply to. */
export function withdrawn(certificate: Certificate): Certificate {
  return { ...certificate, kind: 'estimate', certified: null, confidence: null };
}
