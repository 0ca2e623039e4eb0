import { type SetAnswer, setRequest } from '../schemas/calibrations.js';
import { validate } from '../schemas/validate.js';
import { checkLimit } from '../core/limits.js';
import type { UncertaintySet } from '../core/methods/types.js';
import { invalid, Refusal } from '../core/refusal.js';
import { added, maxAbs, toArray } from '../core/vector.js';
import { outlookFor } from '../calibration/case.js';
import { type Body, jsonOf, leaveQuickLane, type TaskContext } from '../calibration/context.js';

const QUICK_COSTS = 200;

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
  const entryAt = (i: number, j: number): number =>
    covariance?.matrix.values[i * relative.length + j] ?? Number(i === j);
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
  const { method } = content.settings;
  const noSet = (): Refusal =>
    new Refusal(
      'conflict',
      'no_set',
      `${version.id} is a ${method} calibration, which has no uncertainty set. Use POST /solve, or calibrate with box, ellipsoid or local.`,
    );
  if (['decision', 'cvar', 'dro'].includes(method)) throw noSet();
  if (method !== 'box') checkLimit(context.limits, 'covarianceCosts', content.costCount, 'The set');
  if (method === 'local' || (method === 'ellipsoid' && content.costCount > QUICK_COSTS))
    leaveQuickLane(context);
  const { set, certificate, warnings, effectiveSampleSize } = (
    await outlookFor(context, calibration, request)
  ).outlook;
  if (set === null) throw noSet();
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
