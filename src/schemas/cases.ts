import { z } from 'zod';
import { name, warnings } from './common.js';
import { csvShape } from './csv.js';

const { costColumns, residualColumns, ...columnShape } = csvShape;

export const casesQuery = z.strictObject({
  ...columnShape,
  problem: name.describe('A stored problem, whose `variableNames` the answer is to give.').optional(),
});
export type CasesQuery = z.infer<typeof casesQuery>;

export const casesAnswer = z
  .object({
    calibration: z.string().describe('The version in whose order the values are. Solve with this one.'),
    adaptive: z
      .boolean()
      .describe('Whether it is adaptive, and so gives only estimates to solves without an `id`.'),
    items: z
      .array(z.record(z.string(), z.unknown()))
      .describe(
        'For each case, the fields of its solve: `z`, `prediction`, `group`, and the problem fields that vary. They go in `items` of `/solve/batch`.',
      ),
    ids: z
      .array(z.string())
      .nullable()
      .describe("Each case's label: from `idColumn`, a long table's case column, or the column named id."),
    lines: z.array(z.int()).describe('The line or row of the file on which each case starts, from 1.'),
    variableNames: z
      .array(z.string())
      .nullable()
      .describe("Those of `problem`, or else of the calibration's own problem."),
    warnings,
  })
  .meta({ id: 'Cases' });
export type CasesAnswer = z.infer<typeof casesAnswer>;
