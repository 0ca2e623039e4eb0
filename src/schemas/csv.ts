import { z } from 'zod';
import { PROBLEM_FIELD_LIST } from './problem-fields.js';
import { fromText } from './validate.js';

const tablesOnly = (description: string): z.ZodOptional<z.ZodString> =>
  z.string().describe(`Tables only: ${description}.`).optional();
const columns: typeof tablesOnly = (what) =>
  tablesOnly(`the columns of ${what}, comma-separated, with \`*\` as wildcard`);
const column: typeof tablesOnly = (what) => tablesOnly(`the column of ${what}`);

const perRowFields = PROBLEM_FIELD_LIST.filter(([, field]) => field.columns);
/** The problem fields that a table can give per row. */
export const INSTANCE_COLUMN_FIELDS = perRowFields.map(([key]) => key);
const instanceColumns = Object.fromEntries(
  perRowFields.map(([key, field]) => [
    `instanceColumns.${key}`,
    (field.columns === 'one' ? column : columns)(`each row's \`${key}\``),
  ]),
) as Record<`instanceColumns.${(typeof INSTANCE_COLUMN_FIELDS)[number]}`, ReturnType<typeof column>>;

export const csvShape = {
  zColumns: columns('features (by default those named z, z1, z_…, or else like the inputs of the model)'),
  costColumns: columns('actual costs (by default c, c1, c_…)'),
  residualColumns: columns('residuals (by default r, r1, r_…)'),
  predictionColumns: columns('predictions'),
  groupColumn: column('group labels'),
  idColumn: column('ids'),
  caseColumn: column('a long table that tells its cases apart'),
  itemColumn: column("a long table that tells a case's rows apart. Each item is one cost"),
  ...instanceColumns,
  sheet: z
    .string()
    .describe(
      'Excel only: the sheet, by name or position. By default the first that is visible and not empty.',
    )
    .optional(),
  delimiter: tablesOnly('the field separator of CSV. By default it is detected'),
  decimal: z
    .enum(['.', ','])
    .describe('Tables only: the decimal mark, for a file that leaves it in doubt.')
    .optional(),
};
export const pairColumnShape = { boundColumn: column('bounds'), realisedColumn: column('realised costs') };
export type CsvQuery = z.infer<z.ZodObject<typeof csvShape & typeof pairColumnShape>>;

/** Fields of the JSON body, as they are given in the query beside a table. Dots stand for nesting. */
export function inQuery(fields: Record<string, z.ZodType>): Record<string, z.ZodType> {
  const parameters = Object.entries(fields).map(([key, field]) => {
    const inner = field instanceof z.ZodOptional ? (field.unwrap() as z.ZodType) : field;
    const described = inner.describe(`Tables only. ${inner.description ?? ''}`);
    const isText = inner instanceof z.ZodString || inner instanceof z.ZodEnum;
    return [key, (isText ? described : fromText(described)).optional()] as const;
  });
  return Object.fromEntries(parameters);
}

/** The request's fields from a query, nested as in a JSON body. Options for reading the table are left out. */
export function fieldsInQuery(query: Record<string, unknown>): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(query)) {
    if (key in csvShape || key in pairColumnShape) continue;
    const [outer, inner] = key.split('.');
    fields[outer] =
      inner === undefined ? value : { ...(fields[outer] as object | undefined), [inner]: value };
  }
  return fields;
}
