import type { Certificate } from '../core/conformal/certificate.js';
import type { MethodName } from '../core/methods/types.js';
import { exactPercent, promisedPercent } from './figures.js';

/** What the wording needs of a calibration. */
export interface Promising {
  method: MethodName;
  coverage: number;
  alarm: boolean;
  certificate: Certificate | null;
  groups: { certificate: Certificate }[] | null;
}

export interface PromiseInWords {
  standing: 'certified' | 'estimate' | 'withdrawn';
  /** One sentence, in three parts so that the middle one can be stressed. */
  sentence: [before: string, stressed: string, after: string];
}

export function certificatesOf({ certificate, groups }: Promising): Certificate[] {
  return groups?.map((group) => group.certificate) ?? (certificate ? [certificate] : []);
}

/** The level that holds for every group; null for an estimate. */
export function leastCertified(calibration: Promising): number | null {
  const levels = certificatesOf(calibration).flatMap(({ certified }) => certified ?? []);
  return levels.length > 0 ? Math.min(...levels) : null;
}

function estimated({ method, coverage }: Promising): string {
  if (method === 'dro') return 'the worst that a decision could do on average';
  return method === 'cvar'
    ? `a decision's mean result beyond its ${exactPercent(coverage)} quantile`
    : `the worst that a decision could do if the error is among the smallest ${exactPercent(coverage)}`;
}

export function promiseInWords(calibration: Promising): PromiseInWords {
  const { method, alarm, groups } = calibration;
  const level = leastCertified(calibration);
  if (level === null) {
    const after = `: the bound is an estimate, from rows with a similar context, of ${estimated(calibration)}.`;
    return { standing: 'estimate', sentence: ['', 'Nothing is certified', after] };
  }
  if (alarm) {
    const after = ': the reported cases raised the drift alarm, so every bound is now only an estimate.';
    return { standing: 'withdrawn', sentence: ['', 'The promise is withdrawn', after] };
  }
  const [{ confidence }] = certificatesOf(calibration);
  const subject = method === 'decision' ? 'the decision for the calibrated problem' : 'a decision';
  const condition = groups
    ? "If each group's new cases are drawn like its calibration rows"
    : 'If new cases are drawn like the calibration rows';
  const sureness =
    confidence === null
      ? 'on average over calibrations like this one'
      : `with ${promisedPercent(confidence)} confidence${groups ? ' for each group taken alone' : ''}`;
  return {
    standing: 'certified',
    sentence: [
      `${condition}, ${subject} does no worse than its bound `,
      `at least ${promisedPercent(level)} of the time`,
      `${groups ? ' in that group' : ''}, ${sureness}.`,
    ],
  };
}
