import { z } from 'zod';
import { checkLimit, type Limits } from '../core/limits.js';
import type { ProblemFields, Relation } from '../core/problem/fields.js';
import { toTriplets } from '../core/problem/sparse.js';
import { toArray } from '../core/vector.js';
import { NAME } from '../storage/names.js';
import { name, numbers, rows, warnings } from './common.js';
import {
  buildMatrix,
  isObject,
  listOf,
  oneOrListOf,
  readBound,
  readDistinctNames,
  readLimit,
  readMatrix,
  readNumber,
  satisfying,
} from './readers.js';
import { fromText, readBy, validate } from './validate.js';

const RELATIONS: Relation[] = ['=', '<=', '>='];

const indices = z.array(z.int().min(0));
const sparse = z.strictObject({
  shape: indices.length(2).describe('Rows and columns.'),
  rows: indices.describe('The row of each entry, from 0.'),
  columns: indices.describe('The column of each entry, from 0.'),
  values: numbers.describe('The entries. Repeated ones are summed, as in SciPy.'),
});
const oneOrList = (item: z.ZodType): z.ZodType => z.union([item, z.array(item)]);

/** How each field is written, in a request as in an answer. */
const written = {
  A: z
    .union([rows, sparse])
    .describe('The constraint matrix, as an array of rows or in sparse form. Default: no rows.'),
  b: numbers.describe('The right-hand side: one value per row of `A`.'),
  relations: oneOrList(z.enum(RELATIONS)).describe(
    'How each row of `A x` compares with `b`: one for all rows, or one per row. Default `=`.',
  ),
  ranges: z
    .array(z.number().min(0).nullable())
    .describe(
      'Per row, null or a width: a `<=` row is then also at least b − width, and a `>=` row at most b + width.',
    ),
  lower: oneOrList(z.number().nullable()).describe(
    'Lower bounds on x: one for all, or one per variable. Null is no bound. Default 0.',
  ),
  upper: oneOrList(z.number().nullable()).describe(
    'Upper bounds on x: one for all, or one per variable. Null, the default, is no bound.',
  ),
  integer: oneOrList(z.boolean()).describe(
    'Which variables must be whole: one flag for all, or one per variable. Default false.',
  ),
  sense: z
    .enum(['min', 'max'])
    .describe('With `max` the costs are gains, and `bound` is a floor. Default `min`.'),
  costMap: z
    .union([rows, sparse])
    .describe(
      "Costs × variables: the objective is c' costMap x. Default: the identity, one cost per variable.",
    ),
  knownCosts: oneOrList(z.number()).describe(
    "The certain cost of each variable, which adds knownCosts' x to the objective. Default 0.",
  ),
  offset: z.number().describe('A constant in the objective. Default 0.'),
  variableNames: z
    .array(z.string())
    .describe('With these, a solve also gives its nonzero variables by name.'),
  constraintNames: z.array(z.string()).describe('With these, a conflict also gives its rows by name.'),
};

const readWidth = satisfying<number | null>(
  'null, or a width that is not negative',
  (width) => width === null || (Number.isFinite(width) && (width as number) >= 0),
);
const readRelation = satisfying<Relation>('"=", "<=" or ">="', (relation) =>
  RELATIONS.includes(relation as Relation),
);
const readFlag = satisfying<boolean>('true or false', (flag) => typeof flag === 'boolean');

export const problemShape = {
  A: readBy(readMatrix, written.A).optional(),
  b: readBy(listOf(readLimit), written.b).optional(),
  relations: readBy(oneOrListOf(readRelation), written.relations).optional(),
  ranges: readBy(listOf(readWidth), written.ranges).optional(),
  lower: readBy(oneOrListOf(readBound), written.lower).optional(),
  upper: readBy(oneOrListOf(readBound), written.upper).optional(),
  integer: readBy(oneOrListOf(readFlag), written.integer).optional(),
  sense: written.sense.optional(),
  costMap: readBy(readMatrix, written.costMap).optional(),
  knownCosts: readBy(oneOrListOf(readNumber), written.knownCosts).optional(),
  offset: readBy(readNumber, written.offset).optional(),
  variableNames: readBy(readDistinctNames, written.variableNames).optional(),
  constraintNames: readBy(readDistinctNames, written.constraintNames).optional(),
};

export const problemRequest = z.strictObject(problemShape).meta({ id: 'Problem' });
export type ProblemRequest = z.infer<typeof problemRequest>;

const problemInDocument = { $ref: '#/components/schemas/ProblemInput' };

/** A stored problem's name, or a problem. Told apart first, so that a fault is named within the one that was meant. */
export const problemOrName = z
  .unknown()
  .meta({ anyOf: [{ type: 'string', pattern: NAME.source }, problemInDocument] })
  .transform((value) =>
    isObject(value) ? validate(problemRequest, value, ['problem']) : validate(name, value, ['problem']),
  );

/** Checked one by one, to stop at the first that is at fault. */
export const instances = z
  .unknown()
  .meta({ type: 'array', items: problemInDocument })
  .transform((value) =>
    validate(z.array(z.unknown()), value, ['instances']).map((instance, row) =>
      validate(problemRequest, instance, ['instances', row]),
    ),
  );

/** The problem fields that a request gives, with its matrices built. */
export function problemFieldsOf(request: ProblemRequest, limits: Limits): ProblemFields {
  const fields: Record<string, unknown> = {};
  for (const key in problemShape) {
    const value = request[key as keyof ProblemRequest];
    if (value !== undefined) fields[key] = value;
  }
  if (request.b) checkLimit(limits, 'constraints', request.b.length, 'b');
  if (request.A) fields.A = buildMatrix(request.A, 'constraints', 'A', limits);
  if (request.costMap) fields.costMap = buildMatrix(request.costMap, 'costs', 'costMap', limits);
  return fields;
}

export const problemQuery = z.strictObject({
  format: z
    .enum(['json', 'mps', 'lp'])
    .describe('What the body is. Default `json`. MPS and LP files may be gzipped.')
    .optional(),
  uncertain: z
    .string()
    .describe(
      'For a file: the variables whose cost is predicted, in cost order, comma-separated. `*` matches in file order. Default: all.',
    )
    .optional(),
  keepCosts: fromText(
    z
      .boolean()
      .describe(
        "For a file: add the predicted cost to those variables' coefficients, in place of dropping them. Default false.",
      ),
  ).optional(),
  sense: z
    .enum(['min', 'max', 'max-negated'])
    .describe(
      "For a file that has lost it: your model's sense. `max` undoes the negation of a tool that is known for it, and `max-negated` that of any other. A file that states another sense is refused.",
    )
    .optional(),
});
export type ProblemQuery = z.infer<typeof problemQuery>;

export const problemSummary = z
  .object({
    name: z.string().describe("The problem's name."),
    variableCount: z.int().nullable().describe('Null where the fields suit any number.'),
    constraintCount: z.int().describe('The rows of `A`.'),
    costCount: z
      .int()
      .nullable()
      .describe('How many costs a calibration must predict for it. Null where any number will do.'),
    warnings,
  })
  .meta({ id: 'ProblemSummary' });
export type ProblemInfo = Omit<z.infer<typeof problemSummary>, 'name'>;

export const problemAnswer = z.object(written).partial().meta({
  id: 'StoredProblem',
  description: 'The fields as stored, with matrices in sparse form. It can be sent back as it is.',
});

export function problemAnswerOf({ A, costMap, ...rest }: ProblemFields): z.infer<typeof problemAnswer> {
  const [writtenA, writtenMap] = [A, costMap].map((matrix) => {
    if (matrix === undefined) return undefined;
    const { shape, rows, columns, values } = toTriplets(matrix);
    return { shape, rows: toArray(rows), columns: toArray(columns), values: toArray(values) };
  });
  return { A: writtenA, costMap: writtenMap, ...rest };
}
