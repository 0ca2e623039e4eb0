import { z } from 'zod';
import {
  costTable,
  gap,
  interval,
  name,
  numberList,
  numbers,
  otherCoverage,
  textList,
  timeLimit,
  warnings,
} from './common.js';
import { csvShape, inQuery, pairColumnShape } from './csv.js';
import { featureCases } from './features.js';
import { instances, problemOrName } from './problems.js';

// Cases whose real costs are known: held-out rows for a backtest, and observations for the monitor.

const knownCases = {
  z: featureCases.describe('One context per case, as in a solve.'),
  costs: costTable.describe('The actual costs, one row per case.'),
  residuals: costTable.describe('Actual minus predicted, in place of `costs`.'),
  predictions: costTable.describe('The predicted costs, for a calibration without a model.'),
  featureNames: textList.describe(
    "The columns of `z`, which are then put in the order of the calibration's `featureNames`.",
  ),
  costNames: textList.describe(
    "The columns of `costs`, `residuals` and `predictions`, which are then put in the order of the calibration's `costNames`.",
  ),
  groups: textList.describe('One label per case.'),
  problem: problemOrName.describe(
    "A stored problem's name, or a problem, to solve for each case. A `decision` calibration has its own.",
  ),
  instances: instances.describe('One object per case, with the problem fields that vary.'),
};
const storedProblem = name.describe("A stored problem's name.");

const evaluationSettings = {
  coverage: otherCoverage,
  gap: gap.describe("The relative gap of each case's solve. Default 1e-4."),
  timeLimit: timeLimit.describe("Seconds for each case's solve. Default 10."),
  delay: z
    .int()
    .min(0)
    .describe(
      'For an adaptive version: how many further decisions are made before an outcome is known. Default 0.',
    ),
};

export const evaluationRequest = z
  .strictObject({
    ...knownCases,
    ...evaluationSettings,
    ids: textList.describe('One per case, to label `cases`.'),
  })
  .partial()
  .meta({ id: 'Backtest' });
export type KnownCasesRequest = z.infer<typeof evaluationRequest>;
export const evaluationQuery = z.strictObject({
  ...inQuery({ problem: storedProblem, ...evaluationSettings }),
  ...csvShape,
  include: z
    .enum(['cases'])
    .describe('`cases` adds what each row came to. It goes with JSON too.')
    .optional(),
});

const rate = z.number().nullable();
const figures = z.object({
  rowCount: z.int().describe('How many cases.'),
  unsolved: z.int().describe('Cases with no x, which the figures about cost and bound leave out.'),
  setCoverage: rate.describe('The share of cases whose costs lay in the set. Null where there is no set.'),
  setCoverageInterval: interval.describe('Its exact 95% interval.'),
  boundHeld: rate.describe(
    'The share of solved cases whose real objective was no worse than the bound. Null without a problem.',
  ),
  boundHeldInterval: interval.describe('Its exact 95% interval.'),
  constraintsHeld: rate
    .describe(
      'With uncertain rows or recourse: the share of solved cases in which every row held, or some recourse was feasible.',
    )
    .optional(),
  constraintsHeldInterval: interval.describe('Its exact 95% interval.').optional(),
  promiseHeld: rate
    .describe(
      'With uncertain rows or recourse: the share of solved cases in which the rows and the bound held together.',
    )
    .optional(),
  promiseHeldInterval: interval.describe('Its exact 95% interval.').optional(),
  worstStretch: rate.describe(
    'The lowest share of promises held over 60 solved cases running. Null with fewer.',
  ),
  meanCost: rate.describe('The mean real objective, with the best recourse where the problem has any.'),
  meanBound: rate.describe('The mean bound.'),
  costQuantile: rate.describe('The real objective that a share `coverage` of the cases were no worse than.'),
});
export type Figures = z.infer<typeof figures>;
const compared = figures.extend({
  nominal: figures
    .nullable()
    .describe(
      'The same for trusting the prediction, with the predicted cost as the bound. Null without a problem.',
    ),
});

export const evaluationAnswer = compared
  .extend({
    groups: z
      .array(compared.extend({ label: z.string().describe("The group's label.") }))
      .nullable()
      .describe('The same figures by group.'),
    cases: z
      .array(
        z.object({
          id: z.string().nullable().describe("The row's id, where the rows have them."),
          x: numbers.nullable().describe('The decision. Null, like the next three, where there was none.'),
          bound: rate.describe('Its bound.'),
          realised: rate.describe('Its real objective. Null where no recourse was feasible.'),
          held: z
            .boolean()
            .nullable()
            .describe('Whether that was no worse than the bound, and every uncertain row held.'),
        }),
      )
      .describe('With `?include=cases`: one per row, in order.')
      .optional(),
    variableNames: z
      .array(z.string())
      .describe('With `cases`: the names of x, where the problem has them.')
      .optional(),
    coverage: z.number().describe('The level that was tested.'),
    calibration: z.string().describe('The version that was tested.'),
    warnings,
  })
  .meta({ id: 'Evaluation' });
export type EvaluationAnswer = z.infer<typeof evaluationAnswer>;

const sense = z
  .enum(['min', 'max'])
  .describe(
    'For `bounds`: with `max` each is a floor. Default: that of a `decision` calibration, which it may not contradict; else that of `problem`; else `min`.',
  );

export const observationRequest = z
  .strictObject({
    ...knownCases,
    bounds: numberList.describe(
      "The bounds that solves gave at the calibration's own level, where only the decision's cost is ever seen.",
    ),
    realised: numberList.describe('The real objective of each of those decisions.'),
    sense,
    ids: textList.describe(
      'One per case. A recorded decision needs only its id, with `costs` or `realised`. An id seen before is not counted twice.',
    ),
  })
  .partial()
  .meta({ id: 'Observations' });
export type ObservationRequest = z.infer<typeof observationRequest>;
export const observationQuery = z.strictObject({
  ...inQuery({ problem: storedProblem, sense }),
  ...csvShape,
  ...pairColumnShape,
});

const monitor = z.object({
  calibration: z.string().describe('The version that is watched.'),
  observed: z.int().describe('Observations of every kind.'),
  scored: z.int().describe('Those with a score: full costs, and for `decision` an x that took a risk.'),
  covered: z.int().describe('Those whose score was at most η.'),
  coverage: rate.describe('covered / scored.'),
  interval: interval.describe('Its exact 95% interval.'),
  boundsChecked: z
    .int()
    .describe(
      'Observations whose bound could be compared with a real objective. A pair that lies on its bound is left out.',
    ),
  boundsHeld: z.int().describe('Those where it held, and every uncertain row with it.'),
  boundHeld: rate.describe('boundsHeld / boundsChecked.'),
  boundHeldInterval: interval.describe('Its exact 95% interval.'),
  alarmRaisedAt: z.int().nullable().describe('`observed` at the moment that the alarm was raised.'),
  drift: z
    .object({
      alarm: z.boolean().describe('Once raised it stays, and solves give estimates.'),
      evidence: z.number().describe('log₁₀ of the test martingale. The alarm is raised at 2.'),
    })
    .describe('Whether new cases still resemble the calibration rows. An adaptive version has no alarm.'),
  decisions: z
    .object({
      kept: z.int().describe('How many records there are.'),
      pending: z.int().describe('Those that wait for an outcome.'),
      dropped: z.int().describe('How many were dropped to make room before their outcome came.'),
    })
    .describe('The recorded decisions.'),
  adaptive: z
    .object({
      reported: z.int().describe('Counted decisions that have an outcome.'),
      missed: z.int().describe('Those of them that missed.'),
      pending: z.int().describe('Counted decisions that wait for one.'),
    })
    .nullable()
    .describe("An adaptive version's counts, over all groups. Null for any other."),
});
export const monitorAnswer = monitor.meta({ id: 'Monitor' });
export type MonitorAnswer = z.infer<typeof monitorAnswer>;

export const observationAnswer = monitor
  .extend({
    duplicates: z.int().describe('How many in this request had been counted before.'),
    versions: z
      .array(
        z.object({
          calibration: z.string().describe('The version.'),
          counted: z.int().describe('How many rows were new to it.'),
        }),
      )
      .describe('The version that was addressed, and any other that had recorded some of these ids.'),
    warnings,
  })
  .meta({ id: 'Observed' });
export type ObservationAnswer = z.infer<typeof observationAnswer>;
