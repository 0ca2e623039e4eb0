// What is stored of models, problems and calibrations. A change to any of these shapes is a change of format.
import { z } from 'zod';
import type { Ranges } from '../core/diagnostics/novelty.js';
import type { FeatureEncoding } from '../core/feature-encoding.js';
import type { CaseFeatures } from '../core/features.js';
import type { Fit, FitSettings } from '../core/methods/types.js';
import type { CalibratedProblem } from '../core/problem/calibrated.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { Refusal } from '../core/refusal.js';
import type { ScaleTrial } from '../core/scales/auto.js';
import type { Scale } from '../core/scales/scale.js';
import type { Table } from '../core/table.js';
import type { CsvOptions } from '../formats/csv/types.js';
import { objectWith, RecordKind, type RecordOf } from './codec.js';

/** Unlike `z.number()`, it accepts the infinities that a computation may have stored. */
const float = z.custom<number>((value) => typeof value === 'number');
const texts = z.array(z.string());
const places = z.array(z.int());
const warnings = z.array(z.object({ code: z.string(), message: z.string() }));
const table = objectWith<Table>('rowCount', 'columnCount', 'values');
const settings = objectWith<FitSettings>('method', 'coverage', 'scale', 'split');
export const problemFields = objectWith<ProblemFields>();

const modelInfo = z.object({ output: z.string(), featureCount: z.int(), costCount: z.int() });
export type ModelInfo = z.infer<typeof modelInfo>;
const problemInfo = z.object({
  variableCount: z.int().nullable(),
  constraintCount: z.int(),
  costCount: z.int().nullable(),
  digest: z.string().optional(),
  warnings,
});
export type ProblemInfo = z.infer<typeof problemInfo>;

const named = z.object({ name: z.string(), digest: z.string() });
export const modelRecord = new RecordKind('model', named.extend({ info: modelInfo }));
export const problemRecord = new RecordKind('problem', named.extend({ info: problemInfo }));
export const problemContent = new RecordKind("problem's content", problemFields);

const modelPin = named.extend({ output: z.string() });
export type ModelPin = z.infer<typeof modelPin>;

/** The names by which later requests may give features, costs and CSV columns. */
export type KeptNames = Required<Pick<CsvOptions, 'featureNames' | 'costNames' | 'defaults'>> &
  Pick<CsvOptions, 'layout'>;
const names = objectWith<KeptNames>('featureNames', 'costNames', 'defaults');

/** All that a version needs to answer. Its models are stored separately, under their digests. */
export const calibrationContent = new RecordKind(
  "calibration's content",
  z.object({
    settings,
    fit: objectWith<Fit>('method'),
    costCount: z.int(),
    /** Null where the rows had no z. */
    featureRanges: objectWith<Ranges>('least').nullable(),
    /** How features become the numbers that the fit saw. Absent where they are those numbers. */
    encoding: objectWith<FeatureEncoding>('length').optional(),
    names,
    model: modelPin.nullable(),
    scaleModel: modelPin.nullable(),
    /** For each input of a model, the feature that it takes. Absent where that goes by position. */
    inputOrders: z.object({ model: places.optional(), scaleModel: places.optional() }).optional(),
    problem: objectWith<CalibratedProblem>('fields', 'varying').nullable(),
  }),
);
export type CalibrationContent = RecordOf<typeof calibrationContent>;

const certificate = z.object({
  kind: z.enum(['set', 'decision', 'adaptive', 'estimate']),
  requested: float,
  certified: float.nullable(),
  confidence: float.nullable(),
  rank: z.int().nullable(),
  sampleSize: z.int().nullable(),
});

/** What is known of a version without loading its content. */
export const calibrationSummary = z.object({
  method: z.custom<FitSettings['method']>((value) => typeof value === 'string'),
  adaptive: z.boolean().optional(),
  coverage: float,
  model: modelPin.nullable(),
  featureCount: z.int().nullable(),
  costCount: z.int(),
  rowCount: z.int(),
  featureNames: texts.nullable(),
  costNames: texts.nullable(),
  layout: objectWith<NonNullable<KeptNames['layout']>>().optional(),
  eta: float.nullable(),
  certificate: certificate.nullable(),
  groups: z.array(z.object({ label: z.string(), eta: float.nullable(), certificate })).nullable(),
  scale: objectWith<StoredScale>('kind').nullable(),
  splitSizes: z.object({ shape: z.int(), calibration: z.int() }).nullable(),
  kernel: objectWith<NonNullable<FitSettings['kernel']>>('kind').nullable(),
  radius: float.nullable(),
  policy: z
    .object({
      kappa: float,
      gap: float,
      biasCorrected: z.boolean(),
      varying: texts,
      variant: z.enum(['service-level', 'recourse']).optional(),
      scenarios: z.int().optional(),
    })
    .nullable(),
  warnings,
});
export type CalibrationSummary = z.infer<typeof calibrationSummary>;
type StoredScale = { kind: Scale['kind']; value?: number | number[]; model?: ModelPin; tried?: ScaleTrial[] };

const versionState = z.object({
  id: z.string(),
  name: z.string(),
  version: z.int(),
  active: z.boolean(),
  alarm: z.boolean(),
  createdAt: z.string(),
});
/** A version as it stands now. `digest` names the blob that holds its content. */
export type Version = z.infer<typeof versionState> & { digest: string; summary: CalibrationSummary };

export type VersionId = Pick<Version, 'id' | 'name' | 'version'>;

/** A version as it stood at one moment, which a job stores as its result. */
export const versionSnapshot = new RecordKind("job's result", versionState.extend(calibrationSummary.shape));
export type VersionSnapshot = RecordOf<typeof versionSnapshot>;

export function snapshotOf({
  id,
  name,
  version,
  active,
  alarm,
  createdAt,
  summary,
}: Version): VersionSnapshot {
  return { id, name, version, active, alarm, createdAt, ...summary };
}

const pinnedModel = z.object({ pin: modelPin, bytes: objectWith<Uint8Array>('byteLength') });

/** All that a fit needs, with nothing left to look up, so that a job gives the same result whenever it runs. */
export const jobPayload = new RecordKind(
  "job's request",
  z.object({
    name: z.string().nullable(),
    activate: z.boolean(),
    settings,
    model: pinnedModel.nullable(),
    scaleModel: pinnedModel.nullable(),
    problem: problemFields.nullable(),
    outcomes: z.object({ path: z.enum(['costs', 'residuals']), table }),
    z: z.union([table, objectWith<CaseFeatures[]>('length')]).nullable(),
    predictions: table.nullable(),
    groups: texts.nullable(),
    instances: z.array(problemFields).nullable(),
    lines: objectWith<Int32Array>('byteLength').nullable(),
    itemLines: objectWith<Int32Array>('byteLength').optional(),
    /** The format of the table that the rows came from. */
    kind: z.enum(['csv', 'parquet', 'workbook']).optional(),
    /** The rows are a window of observations, which the caller did not send. */
    isRefit: z.boolean(),
    names,
    warnings,
  }),
);

export function notMonitored(id: string, method: string): Refusal {
  const message = `${id} is a ${method} calibration, which gives estimates and has no promise to watch. Use POST /calibrations/${id}/evaluate.`;
  return new Refusal('conflict', 'not_monitored', message);
}
