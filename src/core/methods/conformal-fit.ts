import {
  type Adaptation,
  adaptationOf,
  followError,
  startErrors,
  type UsualErrors,
  usualErrorsOf,
} from '../adaptive/errors.js';
import type { AdaptiveState } from '../adaptive/state.js';
import { startThreshold } from '../adaptive/threshold.js';
import { certify, describeGroup, type ScoreGroup } from '../conformal/certificate.js';
import { conformalRank, describeLevel, scoresNeeded } from '../conformal/rank.js';
import { groupRows, type RowGroup, type Split, splitRows } from '../conformal/split.js';
import { type Covariance, givenCovariance, rootMeanSquares, shrunkSecondMoment } from '../covariance.js';
import { inOrder } from '../in-order.js';
import { counted, invalid, TooFewRows } from '../refusal.js';
import { contextAt, describeRow, selectContexts } from '../samples.js';
import { chooseScale, fitScale, type ScaleTrial } from '../scales/index.js';
import { fixedScale, isGiven, perCost, type Scale, scalesAt } from '../scales/scale.js';
import type { CrossValidator } from '../scales/types.js';
import { buildTable, rowOf, selectRows, type Table } from '../table.js';
import { added, divided, mean, multiplied, range, spacedIndices, subtract } from '../vector.js';
import { biasAt } from './bias.js';
import { extentsOf } from './error-sizes.js';
import { adaptedRow } from './forecast.js';
import { describeObstacle } from './infinite-scores.js';
import { unsolvedRow } from './policy.js';
import { UnsolvedCase } from './realised.js';
import type {
  ConformalMethod,
  FitInput,
  FitResult,
  FitSettings,
  MeasuredRow,
  Policy,
  Profile,
  Shape,
  ShapedRow,
} from './types.js';

const PROFILE_ROWS = 400;
const PROFILE_CELLS = 100_000;
/** With more costs, a covariance for each fold and family would take most of the fit, so `auto` rates by variances alone. */
const MAX_CROSS_VALIDATED_COSTS = 500;

/** D₁, with its residuals from the centre that the policy uses. */
interface ShapeData {
  rows: Int32Array;
  residuals: Table;
  policy: Policy | null;
  /** The covariance of these rows of D₁ over their scales, unless one was given or none is used. */
  covarianceOf(places: Int32Array, scalesAt: (index: number) => Float64Array): Covariance | null;
}

function relativeErrorsOf(
  residuals: Table,
  places: Int32Array,
  scalesAt: (index: number) => Float64Array,
): Table {
  return buildTable(places.length, residuals.columnCount, (index) =>
    divided(rowOf(residuals, places[index]), scalesAt(index)),
  );
}

function shapeDataOf(method: ConformalMethod, input: FitInput, rows: Int32Array): ShapeData {
  const { settings, samples } = input;
  const costCount = samples.residuals.columnCount;
  const { policy, residuals } = method.fitPolicy?.(input, rows) ?? {
    policy: null,
    residuals: selectRows(samples.residuals, rows),
  };
  const given = settings.covariance && givenCovariance(settings.covariance, costCount);
  const covarianceOf: ShapeData['covarianceOf'] = (places, scalesAt) => {
    if (given !== null || !method.usesCovariance) return given;
    return shrunkSecondMoment(relativeErrorsOf(residuals, places, scalesAt));
  };
  return { rows, residuals, policy, covarianceOf };
}

function crossValidator(method: ConformalMethod, input: FitInput, data: ShapeData): CrossValidator {
  const costCount = data.residuals.columnCount;
  const errorSizes = rootMeanSquares(data.residuals);
  const ignoresCorrelations =
    method.usesCovariance && input.settings.covariance === null && costCount > MAX_CROSS_VALIDATED_COSTS;
  return async ({ trainRows, trainScales, heldOutRows, heldOutScales }) => {
    const trainScalesAt = (index: number): Float64Array => perCost(rowOf(trainScales, index), costCount);
    const deviations = ignoresCorrelations
      ? rootMeanSquares(relativeErrorsOf(data.residuals, trainRows, trainScalesAt))
      : null;
    const covariance = deviations ? null : data.covarianceOf(trainRows, trainScalesAt);
    const shape = { covariance, policy: data.policy };
    const rate = async ([index, place]: [number, number]): Promise<Pick<MeasuredRow, 'score' | 'lossAt'>> => {
      const own = perCost(rowOf(heldOutScales, index), costCount);
      const scales = deviations ? multiplied(own, deviations) : own;
      const row = { row: data.rows[place], scales, residual: rowOf(data.residuals, place) };
      return (method.rate ?? method.measure)(input, shape, row, errorSizes);
    };
    const measured = [];
    for await (const { score, lossAt } of inOrder(heldOutRows.entries(), rate, input.tools.rowsAtOnce)) {
      if (lossAt === undefined) throw new Error('A method rates no scale.');
      measured.push({ score, lossAt });
    }
    return measured;
  };
}

async function scaleOf(
  method: ConformalMethod,
  input: FitInput,
  data: ShapeData,
): Promise<{ scale: Scale; tried: ScaleTrial[] | null }> {
  const { scale, coverage, split } = input.settings;
  if (scale.kind === 'onnx') return { scale: { kind: 'onnx' }, tried: null };
  if (scale.kind === 'fixed')
    return { scale: fixedScale(scale.value, data.residuals.columnCount), tried: null };
  const { z, items, predictions } = selectContexts(input.samples, data.rows);
  const scaleData = {
    z,
    items,
    predictions,
    targets: method.targets(data.residuals),
    coverage,
    seed: split.seed,
  };
  if (scale.kind !== 'auto') return { scale: fitScale(scale.kind, scaleData), tried: null };
  return chooseScale(scaleData, crossValidator(method, input, data), {
    judgedRows: method.judgedRows?.(input),
    onProgress: (share) => input.tools.onProgress(0.6 * share),
  });
}

async function withWholePolicy(
  method: ConformalMethod,
  input: FitInput,
  data: ShapeData,
  shape: Shape,
): Promise<Shape> {
  if (!method.completePolicy || shape.policy === null) return shape;
  const rows = Array.from(data.rows, (row, place) => ({
    row,
    scales: scalesAt(shape.scale, contextAt(input.samples, row), data.residuals.columnCount),
    residual: rowOf(data.residuals, place),
  }));
  return { ...shape, policy: { ...shape.policy, ...(await method.completePolicy(input, shape, rows)) } };
}

function shapedRowOf({ samples }: FitInput, shape: Shape, row: number): ShapedRow {
  const context = contextAt(samples, row);
  const bias = shape.policy?.bias;
  const residual = rowOf(samples.residuals, row);
  return {
    row,
    scales: scalesAt(shape.scale, context, samples.residuals.columnCount),
    residual: bias ? subtract(residual, biasAt(bias, context)) : residual,
  };
}

/** What the errors of these rows are like over their scales. */
function usualErrorsOn(input: FitInput, shape: Shape, rows: Int32Array): UsualErrors {
  return usualErrorsOf(
    buildTable(rows.length, input.samples.residuals.columnCount, (index) => {
      const { residual, scales } = shapedRowOf(input, shape, rows[index]);
      return divided(residual, scales);
    }),
  );
}

async function measureRow(
  method: ConformalMethod,
  input: FitInput,
  shape: Shape,
  shaped: ShapedRow,
  adaptation: Adaptation | null,
): Promise<MeasuredRow> {
  const [{ samples }, { row }] = [input, shaped];
  let measured;
  try {
    measured = await (adaptation
      ? method.measure(input, { ...shape, covariance: adaptation.covariance }, adaptedRow(shaped, adaptation))
      : method.measure(input, shape, shaped));
  } catch (error) {
    throw error instanceof UnsolvedCase ? unsolvedRow(input, row, error.status) : error;
  }
  if (Number.isFinite(measured.score ?? 0) || measured.obstacle !== undefined) return measured;
  throw invalid(
    'overflow',
    `residuals[${row}]`,
    `The score of ${describeRow(samples.lines, row)} overflows. Use a scale nearer to the size of the residuals.`,
  );
}

function scoreGroupOf({ settings }: FitInput, { label, rows }: RowGroup, scores: number[]): ScoreGroup {
  if (conformalRank(settings, scores.length) !== null)
    return { label, scores: Float64Array.from(scores).sort() };
  throw new TooFewRows(
    label === null ? 'residuals' : 'groups',
    () =>
      `${describeLevel(settings)} needs ${counted(scoresNeeded(settings), 'calibration row')} where the decision takes a risk, and ${describeGroup(label)} has ${scores.length}, of ${rows.length}.`,
    'Send more rows, or use box or ellipsoid.',
  );
}

function profileOf(
  { samples, settings }: FitInput,
  shape: Shape,
  groups: ScoreGroup[],
  measured: { row: number; group: number; spread: number }[],
): Profile {
  const most = Math.min(PROFILE_ROWS, Math.ceil(PROFILE_CELLS / (samples.z?.columnCount ?? 1)));
  const kept = Array.from(spacedIndices(measured.length, most), (index) => measured[index]);
  const { z, predictions, residuals } = samples;
  const multiples = groups.map((group) => (shape.policy ? 1 : certify('set', group, settings).eta));
  const costWidths = kept.reduce<Float64Array>((total, { row, group }) => {
    const scales = scalesAt(shape.scale, contextAt(samples, row), residuals.columnCount);
    return added(total, extentsOf(scales, shape.covariance), multiples[group] / kept.length);
  }, new Float64Array(residuals.columnCount));
  return {
    z:
      z &&
      selectRows(
        z,
        kept.map(({ row }) => row),
      ),
    meanPredictions: predictions && Float64Array.from(kept, ({ row }) => mean(rowOf(predictions, row))),
    groups: Int32Array.from(kept, ({ group }) => group),
    spreads: Float64Array.from(kept, ({ spread }) => spread),
    costWidths,
  };
}

export function splitOf(
  method: ConformalMethod,
  settings: FitSettings,
  groups: string[] | null,
  rowCount: number,
  needsShapeRows = false,
): Split {
  const shapeIsGiven =
    !needsShapeRows && isGiven(settings.scale) && (!method.usesCovariance || settings.covariance !== null);
  const split = { ...settings.split, fraction: shapeIsGiven ? 0 : settings.split.fraction };
  return splitRows(groupRows(groups, rowCount), split, settings);
}

/** Fits the shape on D₁ alone, and only then scores D₂. */
export async function fitConformal(method: ConformalMethod, input: FitInput): Promise<FitResult> {
  const { samples, settings, tools, residualRounding } = input;
  const { rowCount, columnCount } = samples.residuals;
  const { shapeRows, calibrationGroups } = splitOf(
    method,
    settings,
    samples.groups,
    rowCount,
    method.needsShapeRows?.(input),
  );

  const data = shapeDataOf(method, input, shapeRows);
  const { scale, tried } = await scaleOf(method, input, data);
  const covariance = data.covarianceOf(range(shapeRows.length), (index) =>
    scalesAt(scale, contextAt(samples, shapeRows[index]), columnCount),
  );
  const shape = await withWholePolicy(method, input, data, { scale, covariance, policy: data.policy });

  // An instance with no solution is a fault in the data, whichever side of the split it fell on. Where a
  // score may be infinite, it is an outcome like any other.
  const alsoChecked = samples.instances === null || method.infiniteScores ? [] : shapeRows;
  const splitSizes = { shape: shapeRows.length, calibration: rowCount - shapeRows.length };
  let done = 0;
  const measure = (shaped: ShapedRow, adaptation: Adaptation | null): Promise<MeasuredRow> => {
    tools.onProgress(0.6 + (0.4 * done++) / (splitSizes.calibration + alsoChecked.length));
    return measureRow(method, input, shape, shaped, adaptation);
  };
  for (const row of alsoChecked) await measure(shapedRowOf(input, shape, row), null);

  // An adaptive calibration meets each group's rows in order, each under the shape that the ones before it left.
  const usual = settings.adaptive
    ? usualErrorsOn(input, shape, shapeRows.length === 0 ? range(rowCount) : shapeRows)
    : null;
  const groups = [];
  const states: AdaptiveState[] = [];
  const measured = [];
  let firstObstacle: string | undefined;
  for (const [group, members] of calibrationGroups.entries()) {
    const scores = [];
    let errors = usual && startErrors(columnCount, covariance);
    // The shape follows the errors alone, and no solve, so rows can be solved side by side.
    const measureNext = async (row: number): Promise<MeasuredRow & { row: number }> => {
      const shaped = shapedRowOf(input, shape, row);
      const adaptation = usual && errors && adaptationOf(errors, usual, covariance);
      if (usual && errors) errors = followError(errors, usual, divided(shaped.residual, shaped.scales));
      return { ...(await measure(shaped, adaptation)), row };
    };
    for await (const { row, score, spread, obstacle } of inOrder(
      members.rows,
      measureNext,
      tools.rowsAtOnce,
    )) {
      if (obstacle !== undefined) firstObstacle ??= await describeObstacle(input, row, obstacle);
      if (score !== null) scores.push(score);
      measured.push({ row, group, spread });
    }
    groups.push(scoreGroupOf(input, members, scores));
    if (errors)
      states.push({ errors, threshold: startThreshold(scores.filter(Number.isFinite), settings.coverage) });
  }
  const profile = profileOf(input, shape, groups, measured);
  return {
    fit: {
      method: settings.method,
      shape,
      groups,
      profile,
      ...(firstObstacle && { firstObstacle }),
      ...(residualRounding && { residualRounding }),
      ...(usual && { adaptive: { usual, states } }),
    },
    splitSizes,
    tried,
  };
}
