import { estimateAt } from '../../conformal/certificate.js';
import { counted, invalid, missingField } from '../../refusal.js';
import type { CalibratedCase, Case, FitInput, KernelFit, KernelMethod } from '../types.js';
import { neighboursAt } from './neighbours.js';
import { chooseKernel } from './tuning.js';
import { standardise } from './weights.js';

const WITHOUT_SET = { set: null, eta: null, score: (): null => null };

export function fitKernel(
  method: KernelMethod,
  { samples: { z, residuals }, settings }: FitInput,
): KernelFit {
  if (z === null)
    throw missingField(
      'z',
      `and ${settings.method} finds similar rows by it. Send one row of features per sample.`,
    );
  const { kernel: requested, coverage, split, radius } = settings;
  const needed = Math.max(2, (requested?.kind === 'nearest' && requested.neighbours) || 0);
  if (z.rowCount < needed) {
    const path = needed > 2 ? 'kernel.neighbours' : 'residuals';
    throw invalid(
      'too_few_rows',
      path,
      `This kernel needs at least ${counted(needed, 'row')}, and the request has ${z.rowCount}. Send more rows, or ask for fewer neighbours.`,
    );
  }
  const features = standardise(z);
  const kernel = chooseKernel(requested, features, residuals, {
    tunedOn: method.tunedOn,
    coverage,
    seed: split.seed,
  });
  return { method: settings.method, neighbourhood: { ...features, kernel }, residuals, radius };
}

export function calibrateByKernel(
  method: KernelMethod,
  fit: KernelFit,
  { z, prediction }: Case,
  coverage: number,
): CalibratedCase {
  if (z === null) throw new Error('A kernel method was asked about a case without z.');
  const { effectiveSampleSize, warnings, ...neighbours } = neighboursAt(fit, z);
  const fewest = method.tunedOn.includes('size') ? 1 / (1 - coverage) : 5;
  if (effectiveSampleSize < fewest - 1e-9) {
    warnings.push({
      code: 'few_neighbours',
      message: `The estimate rests on the equivalent of ${effectiveSampleSize.toFixed(1)} rows near z, and is likely to understate the risk. Widen the kernel, or calibrate on more rows.`,
    });
  }
  const { boundKind } = method;
  return {
    ...WITHOUT_SET,
    ...method.calibrate(fit, prediction, neighbours, coverage),
    certificate: estimateAt(coverage),
    boundKind,
    effectiveSampleSize,
    warnings,
  };
}
