import { z } from 'zod';
import { setRequest } from './calibrations.js';
import { certificate, errorAnswer, gap, numbers, text, timeLimit, warnings } from './common.js';
import { problemOrName, problemShape } from './problems.js';

export const solveRequest = z
  .strictObject({
    calibration: z.string().describe('A name, for its active version, or `name@version`.'),
    id: text
      .describe(
        'Records the decision under this id, by which its outcome is reported. Solving an id again replaces its record, until then.',
      )
      .optional(),
    ...setRequest.shape,
    problem: problemOrName
      .describe("A stored problem's name, or a problem. The problem fields given beside it override its own.")
      .optional(),
    ...problemShape,
    timeLimit: timeLimit.describe('Seconds. Default 10.').optional(),
    gap: gap.describe('The relative gap at which an integer search stops. Default 1e-4.').optional(),
  })
  .meta({ id: 'Solve' });
export type SolveRequest = z.infer<typeof solveRequest>;

export const batchItem = solveRequest.partial().meta({ id: 'BatchItem' });

export const batchRequest = batchItem
  .extend({
    // Each item is checked when its turn comes, so that a bad one does not fail the others.
    items: z
      .array(z.unknown().meta({ $ref: '#/components/schemas/BatchItemInput' }))
      .describe('One solve each. Its fields override those beside `items`.'),
  })
  .meta({ id: 'Batch' });

export const solveAnswer = z
  .object({
    status: z
      .enum(['optimal', 'feasible', 'infeasible', 'unbounded', 'timeout', 'failed'])
      .describe(
        '`feasible`: stopped early, with a valid bound. `failed`: no answer passed verification. The last four have no `x`, `bound` or `certificate`.',
      ),
    x: numbers
      .describe(
        "The decision. It keeps every bound and integer exactly, and every row to within 1e-9 of the row's largest continuous term, plus floating-point rounding. Recourse variables have the values that the expected costs would need.",
      )
      .optional(),
    variables: z
      .record(z.string(), z.number())
      .describe('The nonzero variables by name, where the problem has names.')
      .optional(),
    bound: z
      .number()
      .describe(
        'The promise: the real objective of `x` is no worse than this, and every uncertain row holds, with probability at least `certificate.certified`.',
      )
      .optional(),
    boundKind: z
      .enum(['quantile', 'cvar', 'mean'])
      .describe('What `bound` limits: the objective itself, its CVaR (`cvar`), or its mean (`dro`).')
      .optional(),
    predictedCost: z.number().describe('The objective of `x` at the predicted costs.').optional(),
    expectedCost: z
      .number()
      .describe('With recourse: the mean objective of the plan over its scenarios.')
      .optional(),
    worstCase: numbers
      .nullable()
      .describe('The costs in the set that attain `bound`. Null where there is no set.')
      .optional(),
    gap: z
      .number()
      .nullable()
      .describe(
        "How far the best possible objective may lie beyond this x's, relative to it. Null for a continuous optimum, or where nothing is proven.",
      )
      .optional(),
    valueAtRisk: z.number().describe('For `cvar`: where the tail begins.').optional(),
    effectiveSampleSize: z
      .number()
      .describe('For kernel methods: how many rows the estimate is worth.')
      .optional(),
    conflict: z
      .object({
        rows: z.array(z.int()).describe('Rows of `A`, from 0.'),
        variables: z.array(z.int()).describe('Variables whose bounds take part.'),
        rowNames: z.array(z.string()).describe('The same rows by name.').optional(),
        variableNames: z.array(z.string()).describe('The same variables by name.').optional(),
      })
      .nullable()
      .describe(
        'For `infeasible`: a small set that cannot hold together. Null where none was found in time, or only the integers conflict.',
      )
      .optional(),
    calibration: z.string().describe('The version that answered.'),
    id: z.string().describe('The id that it is recorded under, where the solve had one.').optional(),
    certificate: certificate.optional(),
    warnings,
  })
  .meta({
    id: 'Solution',
    // Without an example, Swagger UI makes up an answer of zeros, which reads like a result.
    examples: [
      {
        status: 'optimal',
        x: [0, 0, 1],
        bound: 41.2,
        boundKind: 'quantile',
        predictedCost: 37.6,
        worstCase: [53.7, 49.4, 41.2],
        gap: null,
        calibration: 'commute@1',
        certificate: {
          kind: 'set',
          requested: 0.9,
          certified: 0.9002,
          confidence: null,
          rank: 451,
          sampleSize: 500,
        },
        warnings: [],
      },
    ],
  });
export type SolveAnswer = z.infer<typeof solveAnswer>;

export const batchAnswer = z
  .object({
    results: z
      .array(z.union([solveAnswer, z.object({ error: errorAnswer })]))
      .describe('In the order of `items`. A bad item has `{error}` in its place.'),
  })
  .meta({ id: 'Solutions' });
