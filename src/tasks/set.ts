import { matrixOf } from '../core/covariance.js';
import { type SetAnswer, setRequest } from '../schemas/calibrations.js';
import { validate } from '../schemas/validate.js';
import { checkLimit } from '../core/limits.js';
import { groupIndexOf, methodOf } from '../core/methods/index.js';
import type { UncertaintySet } from '../core/methods/types.js';
import { invalid, Refusal } from '../core/refusal.js';
import { added, maxAbs, toArray } from '../core/vector.js';
import { learnerOf } from '../calibration/adaptive.js';
import { calibrateRequest, predictCase } from '../calibration/case.js';
import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';

function described({
  shape,
  centre,
  scales,
  covariance,
  eta,
}: UncertaintySet): Pick<SetAnswer, 'lower' | 'upper' | 'covariance' | 'radius'> {
  if (shape === 'box')
    return { lower: toArray(added(centre, scales, -eta)), upper: toArray(added(centre, scales, eta)) };
  // With one scale for all costs this is Σ̂ itself, and the radius is ηĝ(z).
  const unit = maxAbs(scales);
  const relative = toArray(scales).map((scale) => scale / unit);
  const values = covariance && matrixOf(covariance).values;
  const entryAt = (i: number, j: number): number => values?.[i * relative.length + j] ?? Number(i === j);
  return {
    covariance: relative.map((row, i) => relative.map((column, j) => row * column * entryAt(i, j))),
    radius: eta * unit,
  };
}

export async function showSet(
  context: TaskContext,
  input: { reference: string; body: Body },
): Promise<string> {
  const calibration = await context.catalog.calibration(input.reference);
  const { version, content } = calibration;
  const request = validate(setRequest, jsonOf(input.body, context.limits));
  const { fit } = content;
  const { setShape } = methodOf(fit);
  if (setShape === null) {
    const message = `${version.id} is a ${fit.method} calibration, which has no uncertainty set. Use POST /solve, or calibrate with box, ellipsoid or local.`;
    throw new Refusal('conflict', 'no_set', message);
  }
  if (setShape === 'ellipsoid') checkLimit(context.limits, 'covarianceCosts', content.costCount, 'The set');
  const group = groupIndexOf(fit, request.group ?? null, 'group');

  const predicted = await predictCase(context, content, request);
  const { set, certificate, warnings, effectiveSampleSize } = calibrateRequest(
    calibration,
    request,
    predicted,
    group,
    await learnerOf(context, calibration, request.coverage, group),
  );
  if (set === null) throw new Error(`${fit.method} declares a set, and gave none.`);
  if (!Number.isFinite(set.eta * maxAbs(set.scales)))
    throw invalid('overflow', 'z', 'The set is too wide to write at this z. Use smaller units.');
  return JSON.stringify({
    shape: set.shape,
    centre: toArray(set.centre),
    ...described(set),
    effectiveSampleSize: effectiveSampleSize ?? undefined,
    calibration: version.id,
    certificate,
    warnings,
  } satisfies SetAnswer);
}
