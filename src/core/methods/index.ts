import { certify, estimateAt, type ScoreGroup, type Threshold } from '../conformal/certificate.js';
import type { Level } from '../conformal/rank.js';
import { counted, invalid, quoted } from '../refusal.js';
import type { ScaleTrial } from '../scales/index.js';
import { needsFeatures, scalesAt } from '../scales/scale.js';
import { box } from './box.js';
import { fitConformal } from './conformal-fit.js';
import { cvar } from './cvar.js';
import { decision } from './decision.js';
import { dro } from './dro.js';
import { ellipsoid } from './ellipsoid.js';
import { neighboursAt } from './kernel/neighbours.js';
import { chooseKernel } from './kernel/tuning.js';
import { standardise } from './kernel/weights.js';
import { local } from './local.js';
import { arithmeticRoundingAt, hasCoarseScores, predictionRoundingAt } from './score-rounding.js';
import type {
  Case,
  ConformalFit,
  ConformalMethod,
  ConformalName,
  Fit,
  FitInput,
  KernelFit,
  KernelMethod,
  KernelName,
  MethodName,
  Outlook,
} from './types.js';

export { roundingAt } from './score-rounding.js';

const conformalMethods: Record<ConformalName, ConformalMethod> = { box, ellipsoid, decision };
const kernelMethods: Record<KernelName, KernelMethod> = { local, cvar, dro };

export interface FitResult {
  fit: Fit;
  splitSizes: { shape: number; calibration: number } | null;
  tried: ScaleTrial[] | null;
}

/** A calibration that knows its problem can be far tighter than one that must serve any. */
export function defaultMethod(hasProblem: boolean): MethodName {
  return hasProblem ? 'decision' : 'box';
}

export function isConformalMethod(method: MethodName): method is ConformalName {
  return method in conformalMethods;
}

export function isConformal(fit: Fit): fit is ConformalFit {
  return isConformalMethod(fit.method);
}

function fitKernel(method: KernelName, { samples: { z, residuals }, settings }: FitInput): KernelFit {
  if (z === null)
    throw invalid(
      'missing_field',
      'z',
      `z is missing, and ${method} finds similar rows by it. Send one row of features per sample.`,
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
    tunedOn: kernelMethods[method].tunedOn,
    coverage,
    seed: split.seed,
  });
  return { method, neighbourhood: { ...features, kernel }, residuals, radius };
}

export async function fitMethod(input: FitInput): Promise<FitResult> {
  const { method } = input.settings;
  if (isConformalMethod(method)) return fitConformal(method, conformalMethods[method], input);
  return { fit: fitKernel(method, input), splitSizes: null, tried: null };
}

export function dependsOnFeatures(fit: Fit): boolean {
  return (
    !isConformal(fit) || needsFeatures(fit.shape.scale) || (fit.shape.policy?.bias?.usesFeatures ?? false)
  );
}

/** The place of a case's group among the calibration's. `path` names the field that gave the label. */
export function groupIndexOf(fit: Fit, label: string | null, path: string): number {
  const labels = isConformal(fit) ? fit.groups.map((group) => group.label) : [null];
  const index = labels.indexOf(label);
  if (index >= 0) return index;
  if (labels[0] === null)
    throw invalid(
      'unknown_group',
      path,
      `${path} is given, but this calibration has no groups. Leave it out.`,
    );
  const known =
    labels
      .slice(0, 20)
      .map((known) => quoted(known ?? ''))
      .join(', ') + (labels.length > 20 ? ', …' : '');
  if (label === null)
    throw invalid(
      'missing_field',
      path,
      `${path} is missing, and this calibration makes its promise by group. Name one of ${known}.`,
    );
  throw invalid(
    'unknown_group',
    path,
    `${path} is ${quoted(label)}, a group that was not calibrated. Name one of ${known}.`,
  );
}

const lastThresholds = new WeakMap<ScoreGroup, Level & Threshold>();

/** Nearly every solve asks for the level that the one before it did. */
export function thresholdOf(
  fit: ConformalFit,
  group: ScoreGroup,
  { coverage, confidence }: Level,
): Threshold {
  let last = lastThresholds.get(group);
  if (last?.coverage !== coverage || last.confidence !== confidence) {
    const threshold = certify(conformalMethods[fit.method].certificateKind, group, { coverage, confidence });
    lastThresholds.set(group, (last = { coverage, confidence, ...threshold }));
  }
  return last;
}

function kernelOutlook(fit: KernelFit, { z, prediction }: Case, coverage: number): Outlook {
  if (z === null) throw new Error('A kernel method was asked about a case without z.');
  const method = kernelMethods[fit.method];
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
    ...method.outlook(fit, prediction, neighbours, coverage),
    certificate: estimateAt(coverage),
    boundKind,
    effectiveSampleSize,
    warnings,
  };
}

export function outlookOf(fit: Fit, instance: Case, level: Level, groupIndex: number): Outlook {
  if (!isConformal(fit)) return kernelOutlook(fit, instance, level.coverage);
  const group = fit.groups[groupIndex];
  const { eta: ranked, isTied, certificate } = thresholdOf(fit, group, level);
  let eta = isTied ? ranked + arithmeticRoundingAt(fit, instance, ranked) : ranked;
  if (isTied || hasCoarseScores(fit)) eta += predictionRoundingAt(fit, instance);
  const scales = scalesAt(fit.shape.scale, instance, instance.prediction.length);
  const { uncertainty, set, price, score } = conformalMethods[fit.method].outlook(
    fit.shape,
    instance,
    scales,
    eta,
  );
  return {
    uncertainty,
    set,
    price,
    score,
    eta,
    certificate,
    boundKind: 'quantile',
    effectiveSampleSize: null,
    warnings: [],
  };
}
