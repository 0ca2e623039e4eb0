import { z } from 'zod';
import { methodNames } from '../core/methods/index.js';
import { SCALE_FAMILIES } from '../core/scales/index.js';
import {
  certificate,
  costTable,
  gap,
  name,
  numbers,
  numbersOrNamed,
  otherCoverage,
  pageQuery,
  probability,
  rows,
  table,
  textList,
  timeLimit,
  warnings,
} from './common.js';
import { csvShape, inQuery } from './csv.js';
import { allowMissing, caseFeatures, featureCases, perItem } from './features.js';
import { modelPin } from './models.js';
import { instances, problemOrName } from './problems.js';
import { oneOrListOf, satisfying } from './readers.js';
import { numbersInText, readBy } from './validate.js';

const method = z.enum(methodNames());
const kernelKinds = z.enum(['gaussian', 'uniform', 'nearest']);
const scaleKinds = [...SCALE_FAMILIES, 'fixed', 'onnx'] as const;
const positive = z.number().positive();
const scaleValue = satisfying(
  positive,
  'a positive number',
  (value) => typeof value === 'number' && value >= 1e-100 && value <= 1e100,
);

const scaleModel = name.describe(
  'A stored model that maps z to a positive scale: one value, or one per cost.',
);
const scale = z.discriminatedUnion('kind', [
  z.strictObject({
    kind: z
      .enum(['auto', ...SCALE_FAMILIES])
      .describe('A family to fit. `auto` chooses among the others by cross-validation.'),
  }),
  z.strictObject({
    kind: z.literal('fixed').describe('A given scale that does not depend on z.'),
    value: readBy(oneOrListOf(scaleValue), 'One for all costs, or one per cost.'),
  }),
  z.strictObject({ kind: z.literal('onnx').describe('Your own scale model.'), model: scaleModel }),
]);

const split = z
  .strictObject({
    fraction: probability.describe('The share of rows that fits the shape; the rest set η. Default 0.5.'),
    seed: z
      .int()
      .min(0)
      .max(2 ** 32 - 1)
      .describe('Seeds the shuffle and the fit. Default 0.'),
    shuffle: z
      .boolean()
      .describe('False fits the shape on the first rows. Default true, and false with `adaptive`.'),
  })
  .partial();

const bandwidth = positive
  .describe('In standard deviations of the features. By default chosen by cross-validation.')
  .optional();
const neighbours = z
  .int()
  .positive()
  .describe('How many rows. By default chosen by cross-validation.')
  .optional();
const kernel = z.discriminatedUnion('kind', [
  z.strictObject({
    kind: z.enum(['gaussian', 'uniform']).describe('`gaussian` reaches three bandwidths, and `uniform` one.'),
    bandwidth,
  }),
  z.strictObject({ kind: z.literal('nearest').describe('Equal weights on the nearest rows.'), neighbours }),
]);

export const activate = z
  .boolean()
  .describe('False stages the version, to be backtested before it takes traffic. Default true.')
  .optional();

const plainSettings = {
  name: name.describe('Posting a name again makes its next version. By default one is generated.'),
  activate,
  method: method.describe(
    '`box` and `ellipsoid` certify any problem. `decision` certifies one problem, far more tightly. `local`, `cvar` and `dro` give estimates from nearby rows. Default `decision` with a `problem` or `instances`, and otherwise `box`.',
  ),
  coverage: probability.describe('The probability with which the bound is to hold. Default 0.9.'),
  confidence: probability.describe(
    'Ask that this very calibration, not only the average one, reach `coverage` with this probability.',
  ),
  adaptive: z
    .boolean()
    .describe(
      'For cases in time order, with the rows oldest first. η and the shape then follow the reported outcomes, and the promise is a long-run share of misses. Default false.',
    ),
  riskAversion: z
    .number()
    .min(0)
    .max(1e6)
    .describe(
      'For `decision`: κ, the weight of the spread when x is chosen. With 0, x trusts the prediction and only the bound is calibrated. Default: the normal quantile of `coverage`.',
    ),
  scenarios: z
    .int()
    .min(1)
    .max(10_000)
    .describe(
      'For `decision` with `recourse`: the most scenarios that a plan is chosen over, taken from the rows that fit the shape. Default 50.',
    ),
  model: name.describe('The stored predictor. Without one, each solve brings its own `prediction`.'),
  allowMissing,
  radius: z
    .number()
    .min(0)
    .max(1e100)
    .describe('For `dro`: ε. By default a bootstrap finds it for each context.'),
  gap: gap.describe(
    "For `decision`: the relative gap of each row's solve, which is part of the policy. Default 1e-4.",
  ),
  timeLimit: timeLimit.describe("For `decision`: seconds for each row's solve. Default 10."),
  biasCorrection: z
    .boolean()
    .describe(
      'For `decision`: take out what the shape rows show to be predictable in the residuals. Default true.',
    ),
};

export const calibrationRequest = z
  .strictObject({
    ...plainSettings,
    perItem,
    z: featureCases.describe(
      'One row of features per sample, or with `perItem` one for each of its items. Needed by a model, and by anything that depends on context.',
    ),
    residuals: costTable.describe(
      'Actual minus predicted costs, one row per sample, on data that the predictor was not trained on. Give these or `costs`.',
    ),
    costs: costTable.describe('The actual costs, one row per sample. They need `model` or `predictions`.'),
    predictions: costTable.describe('The predicted costs, one row per sample, where there is no `model`.'),
    groups: textList.describe('One label per row. Each group gets its own η and certificate.'),
    featureNames: textList.describe('With these, `z` may later be sent by name.'),
    costNames: textList.describe(
      'With these, costs may later be sent by name. With `perItem` they name the items.',
    ),
    scale: scale.describe(
      'How the size of the errors follows the context. Default `{"kind": "auto"}`. A given scale must not come from the rows posted.',
    ),
    covariance: table.describe(
      'For `ellipsoid` and `decision`: a given Σ̂, which must not come from the rows posted. By default it is fitted.',
    ),
    split: split.describe('How the rows are divided. Where the whole shape is given, every row sets η.'),
    kernel: kernel.describe('For `local`, `cvar` and `dro`. By default chosen by cross-validation.'),
    problem: problemOrName.describe(
      "For `decision`: a stored problem's name, or a problem. Its content is pinned.",
    ),
    instances: instances.describe(
      'For `decision`: one object per row, with the problem fields that vary from case to case.',
    ),
  })
  .partial()
  .meta({ id: 'NewCalibration' });
export type CalibrationRequest = z.infer<typeof calibrationRequest>;

export const calibrationQuery = z.strictObject({
  ...inQuery({
    ...plainSettings,
    problem: name.describe("For `decision`: a stored problem's name."),
    'scale.kind': z.enum(['auto', ...scaleKinds]).describe('As `scale.kind` in the body.'),
    'scale.model': scaleModel,
    'split.fraction': split.shape.fraction,
    'split.seed': split.shape.seed,
    'split.shuffle': split.shape.shuffle,
    'kernel.kind': kernelKinds.describe('As `kernel.kind` in the body.'),
    'kernel.bandwidth': bandwidth,
    'kernel.neighbours': neighbours,
  }),
  'scale.value': numbersInText(
    positive,
    'CSV only. For a `fixed` scale: one value, or one per cost with commas between.',
  ).optional(),
  ...csvShape,
});

const eta = z.number().nullable();
const scores = numbers
  .nullable()
  .describe(
    'The sorted scores, with `?include=scores`. An infinite one is written as the largest finite number.',
  )
  .optional();

export const calibrationAnswer = z
  .object({
    id: z.string().describe('`name@version`. Unless it is adaptive, it never changes what it answers.'),
    name: z.string().describe('Alone, it means the active version.'),
    version: z.int().describe('From 1. A number is never reused.'),
    active: z.boolean().describe('Whether the name points at this version.'),
    alarm: z.boolean().describe('Whether the drift alarm is raised, so that solves give estimates.'),
    createdAt: z.string().describe('ISO 8601, in UTC.'),
    method: method.describe('The method.'),
    adaptive: z.boolean().describe('Whether it learns from each reported outcome.'),
    coverage: z.number().describe('The level that a solve gets unless it asks for another.'),
    model: modelPin.nullable().describe('The pinned predictor.'),
    featureCount: z
      .int()
      .nullable()
      .describe("The length of z, or of an item's row in it; null where the rows had none."),
    costCount: z.int().describe('How many costs are predicted.'),
    rowCount: z.int().describe('How many rows were posted.'),
    featureNames: z.array(z.string()).nullable().describe('The names of the features, in order.'),
    costNames: z.array(z.string()).nullable().describe('The names of the costs, in order.'),
    perItem: z.boolean().describe('Whether z has a row of features for each cost.'),
    allowMissing: z.boolean().describe('Whether a feature may be null.'),
    textFeatures: z.array(z.int()).describe('The places in z, from 0, that take text.'),
    eta: eta.describe(
      'η: the multiple of the scale that reaches the coverage. An adaptive calibration starts from it. Null with groups, and for kernel methods.',
    ),
    certificate: certificate.nullable().describe('Null with groups, each of which has its own.'),
    groups: z
      .array(
        z.object({
          label: z.string().describe("The group's label."),
          eta: eta.describe("The group's η."),
          certificate,
          scores,
        }),
      )
      .nullable()
      .describe('One promise per group.'),
    scale: z
      .object({
        kind: z.enum(scaleKinds).describe('The family in use.'),
        value: z.union([z.number(), numbers]).describe('For `fixed`.').optional(),
        model: modelPin.describe('For `onnx`.').optional(),
        tried: z
          .array(
            z.object({
              kind: z.enum(SCALE_FAMILIES).describe('The family.'),
              loss: z
                .number()
                .nullable()
                .describe(
                  'Held out, and lower is better: the mean log size of the set, or for `decision` the mean bound as a loss, plus its mean overrun divided by 1 − coverage. With uncertain rows it is the same of their margin, and with recourse the pinball loss relative to the usual error of each cost.',
                ),
              pinballLoss: z.number().nullable().describe('Its held-out pinball loss.'),
              skipped: z.string().nullable().describe('Why it was not tried.'),
            }),
          )
          .describe('What `auto` compared. It takes the simplest family that no other clearly beats.')
          .optional(),
      })
      .nullable()
      .describe('Null for kernel methods.'),
    splitSizes: z
      .object({
        shape: z.int().describe('Rows that fitted the shape.'),
        calibration: z.int().describe('Rows that set η.'),
      })
      .nullable()
      .describe('Null for kernel methods, which use every row.'),
    kernel: z
      .object({
        kind: kernelKinds.describe('The kernel.'),
        bandwidth,
        neighbours,
      })
      .nullable()
      .describe('The kernel in use, for `local`, `cvar` and `dro`.'),
    radius: z.number().nullable().describe('For `dro`: ε, where it was given.'),
    policy: z
      .object({
        kappa: z
          .number()
          .describe(
            'κ: x minimises its expected cost plus κ times its spread. It is 0 where `variant` is given.',
          ),
        variant: z
          .enum(['service-level', 'recourse'])
          .describe('For a problem with uncertain rows, or with recourse: the promise that it has.')
          .optional(),
        scenarios: z.int().describe('With recourse: how many scenarios a plan is chosen over.').optional(),
        gap: z.number().describe('The relative gap that every solve uses.'),
        biasCorrected: z.boolean().describe('Whether a bias was found and taken out.'),
        varying: z.array(z.string()).describe('The problem fields that each solve must give.'),
      })
      .nullable()
      .describe('How `decision` chooses x.'),
    covariance: rows.nullable().describe('Σ̂, with `?include=covariance`.').optional(),
    scores,
    warnings,
  })
  .meta({ id: 'Calibration' });
export type CalibrationAnswer = z.infer<typeof calibrationAnswer>;

export const calibrationListQuery = pageQuery.extend({
  name: name.describe('List the versions of this name only.').optional(),
});

export const includeQuery = z.strictObject({
  include: z
    .string()
    .regex(
      /^(covariance|scores)(,(covariance|scores))*$/,
      'must be covariance, scores, or both with a comma between.',
    )
    .describe('`covariance`, `scores`, or both with a comma between.')
    .optional(),
});

const caseFields = z.strictObject({
  z: caseFeatures.describe(
    "The context: features in order, or by the calibration's `featureNames`. With `perItem`, such a row for each item, in order or by `costNames`.",
  ),
  prediction: numbersOrNamed.describe(
    'The predicted costs, in order or by `costNames`, for a calibration without a model. With a model it is a what-if, and gets an estimate.',
  ),
  coverage: otherCoverage,
  group: z.string().describe("The case's group, for a calibration with groups."),
});

export const setRequest = caseFields.partial().meta({ id: 'Context' });
export type CaseRequest = z.infer<typeof setRequest>;

export const setAnswer = z
  .object({
    shape: z
      .enum(['box', 'ellipsoid'])
      .describe(
        "A box is lower ≤ c ≤ upper. An ellipsoid is (c − centre)' covariance⁻¹ (c − centre) ≤ radius².",
      ),
    centre: numbers.describe('The prediction.'),
    lower: numbers.describe('For a box.').optional(),
    upper: numbers.describe('For a box.').optional(),
    covariance: rows.describe('For an ellipsoid.').optional(),
    radius: z.number().describe('For an ellipsoid.').optional(),
    effectiveSampleSize: z.number().describe('For `local`: how many rows the estimate is worth.').optional(),
    calibration: z.string().describe('The version that answered.'),
    certificate,
    warnings,
  })
  .meta({ id: 'UncertaintySet' });
export type SetAnswer = z.infer<typeof setAnswer>;
