import { z } from 'zod';
import { checkLimit, type LimitName, type Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { fromDense, fromTriplets, type SparseMatrix, toTriplets } from '../core/problem/sparse.js';
import { toArray } from '../core/vector.js';
import { NAME } from '../storage/names.js';
import { name, warnings } from './common.js';
import { PROBLEM_FIELD_LIST, type PROBLEM_FIELDS } from './problem-fields.js';
import { isObject, type MatrixInput, type Reader } from './readers.js';
import { fromText, readBy, validate } from './validate.js';

type Fields = typeof PROBLEM_FIELDS;
type Shape = { [Name in keyof Fields]: z.ZodOptional<z.ZodType<ReturnType<Fields[Name]['reader']['read']>>> };

function shapeOf(schemaOf: (reader: Reader<unknown>, description: string) => z.ZodType): Shape {
  const entries = PROBLEM_FIELD_LIST.map(([key, field]) => [
    key,
    schemaOf(field.reader, field.description).optional(),
  ]);
  return Object.fromEntries(entries) as Shape;
}

export const problemShape = shapeOf(readBy);
export const problemRequest = z.strictObject(problemShape).meta({ id: 'Problem' });
export type ProblemRequest = z.infer<typeof problemRequest>;

const problemInDocument = { $ref: '#/components/schemas/ProblemInput' };

/** A stored problem's name, or a problem. A zod union would report the faults of both forms, so the type picks one. */
export const problemOrName = z
  .unknown()
  .meta({ anyOf: [{ type: 'string', pattern: NAME.source }, problemInDocument] })
  .transform((value) =>
    isObject(value) ? validate(problemRequest, value, ['problem']) : validate(name, value, ['problem']),
  );

/** Instances are validated one by one, so that the first bad one ends the work. */
export const instances = z
  .unknown()
  .meta({ type: 'array', items: problemInDocument })
  .transform((value) =>
    validate(z.array(z.unknown()), value, ['instances']).map((instance, row) =>
      validate(problemRequest, instance, ['instances', row]),
    ),
  );

function buildMatrix(input: MatrixInput, rowLimit: LimitName, path: string, limits: Limits): SparseMatrix {
  const [rowCount, columnCount] = Array.isArray(input) ? [input.length, input[0]?.length ?? 0] : input.shape;
  checkLimit(limits, rowLimit, rowCount, path);
  checkLimit(limits, 'variables', columnCount, path);
  if (!Array.isArray(input)) checkLimit(limits, 'nonzeros', input.values.length, path);
  const matrix = Array.isArray(input) ? fromDense(input, columnCount) : fromTriplets(input);
  checkLimit(limits, 'nonzeros', matrix.values.length, path);
  return matrix;
}

/** The problem fields that a request gives, with its matrices built. */
export function problemFieldsOf(request: ProblemRequest, limits: Limits): ProblemFields {
  if (request.b) checkLimit(limits, 'constraints', request.b.length, 'b');
  if (request.AMap) checkLimit(limits, 'nonzeros', request.AMap.values.length, 'AMap');
  const fields: Record<string, unknown> = {};
  for (const [key, { rowLimit }] of PROBLEM_FIELD_LIST) {
    const value = request[key];
    if (value !== undefined)
      fields[key] = rowLimit ? buildMatrix(value as MatrixInput, rowLimit, key, limits) : value;
  }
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
      'For a file: the variables whose cost is predicted, in cost order, comma-separated. `*` matches in file order. Default: all, or with `uncertainRows` none.',
    )
    .optional(),
  uncertainRows: z
    .string()
    .describe(
      "For a file: the rows whose right-hand side is predicted, in place of the file's. They are listed as in `uncertain`, and come after its variables among the costs.",
    )
    .optional(),
  recourse: z
    .string()
    .describe(
      'For a file: the variables that are chosen after the costs are known, listed as in `uncertain`.',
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
    digest: z
      .string()
      .nullable()
      .describe(
        'The `problemDigest` of a decision on this problem as it stands. Null where release 0.1.0 stored it.',
      ),
    warnings,
  })
  .meta({ id: 'ProblemSummary' });
export type ProblemSummary = z.infer<typeof problemSummary>;

export const problemAnswer = z
  .object(shapeOf(({ documented }, description) => documented.describe(description)))
  .meta({
    id: 'StoredProblem',
    description: 'The fields as stored, with matrices in sparse form. It can be sent back as it is.',
  });

export function problemAnswerOf(fields: ProblemFields): z.infer<typeof problemAnswer> {
  const answer: Record<string, unknown> = { ...fields, costLabels: undefined };
  for (const [key, { rowLimit }] of PROBLEM_FIELD_LIST) {
    if (!rowLimit || !fields[key]) continue;
    const { shape, rows, columns, values } = toTriplets(fields[key] as SparseMatrix);
    answer[key] = { shape, rows: toArray(rows), columns: toArray(columns), values: toArray(values) };
  }
  return answer;
}
