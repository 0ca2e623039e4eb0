import { matrixOf } from '../core/covariance.js';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import { etaOf } from '../core/adaptive/threshold.js';
import { adaptiveAt, estimateAt } from '../core/conformal/certificate.js';
import { fewRows } from '../core/diagnostics/few-rows.js';
import { isConformal, thresholdOf } from '../core/methods/index.js';
import type { FitResult } from '../core/methods/types.js';
import type { Warning } from '../core/refusal.js';
import { toArrays } from '../core/table.js';
import { toArray } from '../core/vector.js';
import type { CalibrationContent, CalibrationSummary } from '../storage/records.js';
import type { TaskContext } from '../calibration/context.js';

export function summaryOf(
  content: CalibrationContent,
  { splitSizes, tried }: FitResult,
  rowCount: number,
  warnings: Warning[],
): CalibrationSummary {
  const { settings, fit, names, scaleModel, problem } = content;
  const summary: CalibrationSummary = {
    method: settings.method,
    ...(settings.adaptive && { adaptive: true }),
    coverage: settings.coverage,
    model: content.model,
    featureCount: content.featureRanges?.least.length ?? null,
    costCount: content.costCount,
    rowCount,
    featureNames: names.featureNames,
    costNames: names.costNames,
    ...(names.layout && { layout: names.layout }),
    eta: null,
    certificate: null,
    groups: null,
    scale: null,
    splitSizes,
    kernel: null,
    radius: settings.radius,
    policy: null,
    warnings,
  };
  if (!isConformal(fit))
    return { ...summary, certificate: estimateAt(settings.coverage), kernel: fit.neighbourhood.kernel };

  const ranked = fit.groups.map((group) => {
    const { eta, certificate } = thresholdOf(fit, group, settings);
    return { label: group.label, eta, certificate };
  });
  const thresholds =
    fit.adaptive?.states.map(({ threshold }, group) => ({
      label: ranked[group].label,
      eta: etaOf(threshold, settings.coverage),
      certificate: adaptiveAt(settings.coverage),
    })) ?? ranked;
  const [{ label, ...overall }] = thresholds;
  const { scale, policy } = fit.shape;
  const thin = fit.adaptive ? null : fewRows(ranked);
  return {
    ...summary,
    ...(label === null
      ? overall
      : { groups: thresholds.map((group) => ({ ...group, label: group.label ?? '' })) }),
    scale: {
      kind: scale.kind,
      ...(settings.scale.kind === 'fixed' && { value: settings.scale.value }),
      ...(scaleModel && { model: scaleModel }),
      ...(tried && { tried }),
    },
    policy: policy && {
      kappa: policy.riskAversion,
      ...(fit.variant && { variant: fit.variant }),
      ...(policy.scenarios && { scenarios: policy.scenarios.errors.rowCount }),
      gap: settings.gap,
      biasCorrected: policy.bias !== null,
      varying: problem?.varying.map(({ name }) => name) ?? [],
    },
    warnings: thin ? [...warnings, thin] : warnings,
  };
}

/** The parts of a calibration that are too large to show unless asked for. */
export async function showParts(
  { catalog }: TaskContext,
  input: { id: string; include: string[] },
): Promise<Partial<CalibrationAnswer>> {
  const { version, content } = await catalog.calibration(input.id);
  const fit = isConformal(content.fit) ? content.fit : null;
  const parts: Partial<CalibrationAnswer> = {};
  if (input.include.includes('covariance'))
    parts.covariance = fit?.shape.covariance ? toArrays(matrixOf(fit.shape.covariance)) : null;
  if (input.include.includes('scores')) {
    const { groups } = version.summary;
    const scores =
      fit?.groups.map((group) => toArray(group.scores).map((score) => Math.min(score, Number.MAX_VALUE))) ??
      [];
    parts.scores = groups === null ? (scores[0] ?? null) : null;
    parts.groups = groups && groups.map((group, index) => ({ ...group, scores: scores[index] }));
  }
  return parts;
}
