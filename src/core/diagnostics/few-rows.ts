import { betaQuantile } from '../distributions.js';
import { describeGroup, type Threshold } from '../conformal/certificate.js';
import { counted, type Warning } from '../refusal.js';

const ENOUGH_ROWS = 100;
/** How many scores should be at or above η. With fewer, the real miss rate may be several times the promised one. */
const ENOUGH_IN_TAIL = 5;

/** Marginal coverage is an average over calibrations. The coverage of this one is a draw from Beta(k, n + 1 − k). */
export function fewRows(
  groups: (Pick<Threshold, 'certificate'> & { label: string | null })[],
): Warning | null {
  const thin = groups
    .filter(
      ({ certificate: { rank, sampleSize, confidence } }) =>
        confidence === null && (sampleSize < ENOUGH_ROWS || sampleSize + 1 - rank < ENOUGH_IN_TAIL),
    )
    .sort((a, b) => a.certificate.sampleSize - b.certificate.sampleSize);
  if (thin.length === 0) return null;
  const { rank, sampleSize } = thin[0].certificate;
  const [low, high] = [0.025, 0.975].map((share) =>
    betaQuantile(share, rank, sampleSize + 1 - rank).toFixed(3),
  );
  const others =
    thin.length > 1 ? ` The same goes, less widely, for ${counted(thin.length - 1, 'other group')}.` : '';
  return {
    code: 'few_rows',
    message: `With ${counted(sampleSize, 'calibration row')}, the real coverage of ${describeGroup(thin[0].label)} may be anywhere from ${low} to ${high} (95% range).${others} Send more rows, or ask for confidence.`,
  };
}
