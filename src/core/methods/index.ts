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
import { forecastOf, towardPrediction } from './forecast.js';
import { infiniteThreshold } from './infinite-scores.js';
import { calibrateByKernel, fitKernel } from './kernel/fit.js';
import { local } from './local.js';
import { someProblem } from './policy.js';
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
  ProblemSource,
  Variant,
} from './types.js';

/** Every method, under its public name. */
const METHODS: Record<string, Method> = { box, ellipsoid, decision, local, cvar, dro };

export function methodNames(isWanted: (method: Method) => boolean = () => true): string[] {
  return Object.keys(METHODS).filter((name) => isWanted(METHODS[name]));
}

/** The method of a fit, of some settings, or of a calibration's summary. */
export function methodOf(fit: ConformalFit): ConformalMethod;
export function methodOf(fit: KernelFit): KernelMethod;
export function methodOf(named: { method: string; variant?: Variant }): Method;
export function methodOf({ method, variant }: { method: string; variant?: Variant }): Method {
  const named = METHODS[method];
  return (variant && named.family === 'conformal' && named.variants?.[variant]) || named;
}

/** Whether some form of the method takes this field of a calibration request. */
export function takesOption(method: Method, option: Method['options'][number]): boolean {
  const variants = method.family === 'conformal' ? Object.values(method.variants ?? {}) : [];
  return [method, ...variants].some(({ options }) => options.includes(option));
}

/** The form of the method that the rows' problems call for, where the method itself does not serve them. */
export function variantFor(settings: { method: string }, source: ProblemSource): Variant | undefined {
  const method = methodOf(settings);
  if (method.family === 'kernel' || method.variants === undefined) return undefined;
  const needs = (['uncertainRows', 'recourse'] as const).filter((part) =>
    someProblem(source, (problem) => problem[part] !== null),
  );
  if (needs.length === 0) return undefined;
  const forms = Object.entries(method.variants) as [Variant, ConformalMethod][];
  return forms.find(([, { serves }]) => needs.every((part) => serves?.includes(part)))?.[0];
}

const UNUSED_BECAUSE = {
  riskAversion: 'with uncertain rows or recourse, x is chosen by its margin or by its expected cost',
  covariance: 'with recourse, the scenarios show how the errors move together',
  scenarios: 'the problem has no recourse variable',
};

function checkOptions({ options }: ConformalMethod, { settings }: FitInput): void {
  for (const option of ['riskAversion', 'covariance', 'scenarios'] as const) {
    if (options.includes(option) || (settings[option] ?? null) === null) continue;
    throw invalid(
      'not_applicable',
      option,
      `${option} plays no part here: ${UNUSED_BECAUSE[option]}. Leave it out.`,
    );
  }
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
  if (method.family === 'kernel') return { fit: fitKernel(method, input), splitSizes: null, tried: null };
  const variant = variantFor(input.settings, input);
  const form = (variant && method.variants?.[variant]) || method;
  if (method.variants) checkOptions(form, input);
  const result = await fitConformal(form, input);
  return variant ? { ...result, fit: { ...result.fit, variant } } : result;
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
    if (threshold.eta === Infinity)
      throw infiniteThreshold(methodOf(fit), fit, group, { coverage, confidence });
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
  const method = methodOf(fit);
  return Object.assign(method.calibrate(shape, forecast, eta), {
    eta,
    certificate,
    boundKind: 'quantile' as const,
    effectiveSampleSize: null,
    warnings: [],
    relaxed:
      adapted &&
      ((margin: number, share: number) => method.calibrate(shape, towardPrediction(forecast, share), margin)),
  });
}
