import { type Adapted, adaptedAt } from '../adaptive/state.js';
import {
  adaptiveAt,
  type Certificate,
  certify,
  type ScoreGroup,
  type Threshold,
} from '../conformal/certificate.js';
import type { Level } from '../conformal/rank.js';
import { invalid, missingField, quoted } from '../refusal.js';
import { needsFeatures } from '../scales/scale.js';
import { box } from './box.js';
import { fitConformal } from './conformal-fit.js';
import { cvar } from './cvar.js';
import { decision } from './decision.js';
import { dro } from './dro.js';
import { ellipsoid } from './ellipsoid.js';
import { forecastOf } from './forecast.js';
import { calibrateByKernel, fitKernel } from './kernel/fit.js';
import { local } from './local.js';
import { arithmeticRoundingAt, hasCoarseScores, predictionRoundingAt } from './score-rounding.js';
import type {
  AdaptiveConformalFit,
  CalibratedCase,
  Case,
  ConformalFit,
  ConformalMethod,
  Fit,
  FitInput,
  FitResult,
  KernelFit,
  KernelMethod,
  Method,
} from './types.js';

/** Every method, under its public name. */
const METHODS: Record<string, Method> = { box, ellipsoid, decision, local, cvar, dro };

export function methodNames(isWanted: (method: Method) => boolean = () => true): string[] {
  return Object.keys(METHODS).filter((name) => isWanted(METHODS[name]));
}

/** The method of a fit, of some settings, or of a calibration's summary. */
export function methodOf(fit: ConformalFit): ConformalMethod;
export function methodOf(fit: KernelFit): KernelMethod;
export function methodOf(named: { method: string }): Method;
export function methodOf({ method }: { method: string }): Method {
  return METHODS[method];
}

/** A calibration that knows its problem can be far tighter than one that must serve any. */
export function defaultMethod(hasProblem: boolean): string {
  return hasProblem ? 'decision' : 'box';
}

export function isConformal(fit: Fit): fit is ConformalFit {
  return methodOf(fit).family === 'conformal';
}

export function isAdaptive(fit: Fit): fit is AdaptiveConformalFit {
  return 'adaptive' in fit;
}

export async function fitMethod(input: FitInput): Promise<FitResult> {
  const method = methodOf(input.settings);
  if (method.family === 'conformal') return fitConformal(method, input);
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
    throw missingField(path, `and this calibration makes its promise by group. Name one of ${known}.`);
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
    const threshold = certify(methodOf(fit).certificateKind, group, { coverage, confidence });
    lastThresholds.set(group, (last = { coverage, confidence, ...threshold }));
  }
  return last;
}

/** The η of one case, with room for rounding wherever its score may tie. */
function caseThreshold(
  fit: ConformalFit,
  instance: Case,
  level: Level,
  group: number,
  adapted: Adapted | undefined,
): { eta: number; certificate: Certificate } {
  const {
    eta: exact,
    isTied,
    certificate,
  } = adapted
    ? {
        // A set has no negative radius.
        eta: methodOf(fit).setShape === null ? adapted.eta : Math.max(0, adapted.eta),
        isTied: true,
        certificate: adaptiveAt(level.coverage),
      }
    : thresholdOf(fit, fit.groups[group], level);
  let eta = isTied ? exact + arithmeticRoundingAt(fit, instance, exact) : exact;
  if (!adapted && (isTied || hasCoarseScores(fit))) eta += predictionRoundingAt(fit, instance);
  return { eta, certificate };
}

/** `adapted` is what an adaptive calibration has learnt by now. It defaults to what the fit's own rows taught. */
export function calibrateCase(
  fit: Fit,
  instance: Case,
  level: Level,
  group: number,
  adapted = isAdaptive(fit) ? adaptedAt(fit.adaptive.states[group], level.coverage) : undefined,
): CalibratedCase {
  if (!isConformal(fit)) return calibrateByKernel(methodOf(fit), fit, instance, level.coverage);
  const { eta, certificate } = caseThreshold(fit, instance, level, group, adapted);
  const { shape, forecast } = forecastOf(fit, instance, adapted?.errors);
  const { uncertainty, set, boundFor, score } = methodOf(fit).calibrate(shape, forecast, eta);
  return {
    uncertainty,
    set,
    boundFor,
    score,
    eta,
    certificate,
    boundKind: 'quantile',
    effectiveSampleSize: null,
    warnings: [],
  };
}
