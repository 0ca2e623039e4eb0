import type { Certificate } from '../core/conformal/certificate.js';
import { methodOf } from '../core/methods/index.js';
import type { Variant } from '../core/methods/types.js';
import { exactPercent, promisedPercent } from './figures.js';

/** What the wording needs of a calibration. */
interface Promising {
  method: string;
  coverage: number;
  adaptive: boolean;
  alarm: boolean;
  certificate: Certificate | null;
  groups: { certificate: Certificate }[] | null;
  policy: { variant?: Variant } | null;
}

export interface PromiseInWords {
  standing: 'certified' | 'adaptive' | 'estimate' | 'withdrawn';
  /** One sentence, in three parts so that the middle one can be stressed. */
  sentence: [before: string, stressed: string, after: string];
}

const WORDINGS = {
  bound: { keeps: 'does no worse than its bound', misses: 'do worse than their bound' },
  'service-level': {
    keeps: 'keeps all of its uncertain constraints and its bound',
    misses: 'break an uncertain constraint or their bound',
  },
  recourse: {
    keeps: 'does no worse than its bound, once the best recourse is counted,',
    misses: 'do worse than their bound, once the best recourse is counted,',
  },
};

function certificatesOf({ certificate, groups }: Promising): Certificate[] {
  return groups?.map((group) => group.certificate) ?? (certificate ? [certificate] : []);
}

/** The level that holds for every group; null for an estimate. */
export function leastCertified(calibration: Promising): number | null {
  const levels = certificatesOf(calibration).flatMap(({ certified }) => certified ?? []);
  return levels.length > 0 ? Math.min(...levels) : null;
}

export function promiseInWords(calibration: Promising): PromiseInWords {
  const { coverage, alarm, groups } = calibration;
  const method = methodOf(calibration);
  const wording = WORDINGS[calibration.policy?.variant ?? 'bound'];
  if (method.family === 'kernel') {
    const after = `: the bound is an estimate, from rows with a similar context, of ${method.estimates(exactPercent(coverage))}.`;
    return { standing: 'estimate', sentence: ['', 'Nothing is certified', after] };
  }
  if (alarm) {
    const after = ': the reported cases raised the drift alarm, so every bound is now only an estimate.';
    return { standing: 'withdrawn', sentence: ['', 'The promise is withdrawn', after] };
  }
  if (calibration.adaptive) {
    const miss = method.needsProblem ? wording.misses : 'miss';
    return {
      standing: 'adaptive',
      sentence: [
        `Recorded decisions whose outcome is reported ${miss} `,
        `at most ${exactPercent(Number((1 - coverage).toPrecision(12)))} of the time in the long run`,
        groups ? ', in each group.' : '.',
      ],
    };
  }
  const [{ confidence }] = certificatesOf(calibration);
  const subject = method.needsProblem ? 'the decision for the calibrated problem' : 'a decision';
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
      `${condition}, ${subject} ${wording.keeps} `,
      `at least ${promisedPercent(leastCertified(calibration) ?? 0)} of the time`,
      `${groups ? ' in that group' : ''}, ${sureness}.`,
    ],
  };
}
