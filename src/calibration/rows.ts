import { type CsvQuery, fieldsInQuery, INSTANCE_COLUMN_FIELDS } from '../schemas/csv.js';
import { problemFieldsOf, type ProblemRequest } from '../schemas/problems.js';
import { z } from 'zod';
import { validate } from '../schemas/validate.js';
import { checkLimit, type Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { counted, invalid, Refusal, TooFewRows, type Warning } from '../core/refusal.js';
import { type Table, toArrays } from '../core/table.js';
import type { CsvOptions, CsvSamples } from '../formats/csv/index.js';
import { inFileTerms } from '../formats/places.js';
import type { TableKind } from '../formats/table-kind.js';
import { readTableFile, type TableSamples } from '../formats/table-file.js';
import { parseJson } from '../formats/json.js';
import { decodeOrGuess, guessedCharset } from '../formats/text.js';
import type { KeptNames } from '../storage/records.js';
import { columnsInOrder, type NamedColumns } from './by-name.js';
import type { Body } from './context.js';

/** A request that carries rows: JSON, or a table with its other fields in the query. */
export interface RowsInput {
  body: Body;
  query: Record<string, unknown>;
  /** A table's ids are of use, so they are looked for without `idColumn`. */
  findsIds?: boolean;
}

export interface RowsRead<Request> {
  request: Request & Pick<CsvSamples, 'bounds' | 'realised' | 'ids'>;
  instances: ProblemFields[] | null;
  /** Null for JSON. */
  csv: TableSamples | null;
  warnings: Warning[];
}

function instancesOf(tables: Record<string, Table>): ProblemFields[] {
  const columns = Object.entries(tables).map(([field, table]) => {
    if (field !== 'offset') return [field, toArrays(table)] as const;
    if (table.columnCount === 1) return [field, table.values] as const;
    throw invalid(
      'size_mismatch',
      'instanceColumns.offset',
      `instanceColumns.offset picks ${table.columnCount} columns. Pick one.`,
    );
  });
  return Array.from({ length: columns[0][1].length }, (_, row) =>
    Object.fromEntries(columns.map(([field, values]) => [field, values[row]])),
  );
}

/** A table of any format, with the columns that the query picks, and its per-row problem fields. */
export async function readTable(
  body: Body,
  query: CsvQuery,
  options: CsvOptions,
): Promise<{ samples: TableSamples; instances: ProblemFields[] | null }> {
  const instanceColumns = Object.fromEntries(
    INSTANCE_COLUMN_FIELDS.flatMap((field) => {
      const patterns = query[`instanceColumns.${field}`];
      return patterns === undefined ? [] : [[field, patterns]];
    }),
  );
  const samples = await readTableFile(body.bytes, {
    ...query,
    ...options,
    instanceColumns,
    charset: body.charset,
  });
  const { instances = {} } = samples;
  return { samples, instances: Object.keys(instances).length > 0 ? instancesOf(instances) : null };
}

/**
 * Both forms come out as the JSON one would. `kept` are the names of the calibration that the rows are for,
 * and `model` is that of a new one.
 */
export async function readRows<
  Request extends NamedColumns & {
    instances?: ProblemRequest[];
    groups?: string[];
    ids?: string[];
    allowMissing?: boolean;
  },
>(
  { body, query, findsIds }: RowsInput,
  schema: z.ZodType<Request>,
  kept: KeptNames | null,
  limits: Limits,
  model?: CsvOptions['model'],
): Promise<RowsRead<Request>> {
  if (body.mediaType === 'application/json') {
    const [stray] = Object.keys(query);
    if (stray !== undefined)
      throw invalid(
        'not_applicable',
        stray,
        `?${stray}= goes with a table. With JSON, every field is in the body.`,
      );
    const { text, guessed } = decodeOrGuess(body.bytes, body.charset);
    const request = validate(schema, parseJson(text, limits));
    const { featureNames, costNames, groups, ids } = request;
    const warnings = guessed
      ? guessedCharset([featureNames, costNames, groups, ids].flatMap((texts) => texts ?? []))
      : [];
    const instances =
      request.instances?.map((instance, row) => inInstance(row, () => problemFieldsOf(instance, limits))) ??
      null;
    return { request: kept ? columnsInOrder(request, kept) : request, instances, csv: null, warnings };
  }
  const fields = validate(schema, fieldsInQuery(query));
  const { samples: csv, instances } = await readTable(body, query, {
    ...(kept ?? { model, layout: { allowMissing: fields.allowMissing } }),
    mayReferById: schema instanceof z.ZodObject && 'realised' in schema.shape,
    findsIds,
    limits,
  });
  const { instances: tables, columns, lines, long, itemLines, kind, warnings, ...rows } = csv;
  return { request: { ...fields, ...rows }, instances, csv, warnings };
}

/** The number of rows, which every part that is present must share. */
export function commonRowCount(
  parts: Record<string, Table | unknown[] | null | undefined>,
  limits: Limits,
): number {
  const counts = Object.entries(parts).flatMap(([path, part]) =>
    part ? [{ path, count: Array.isArray(part) ? part.length : part.rowCount }] : [],
  );
  const [first] = counts;
  checkLimit(limits, 'rows', first.count, first.path);
  const odd = counts.find(({ count }) => count !== first.count);
  if (odd === undefined) return first.count;
  throw invalid(
    'size_mismatch',
    odd.path,
    `${odd.path} has ${counted(odd.count, 'row')}, but ${first.path} has ${first.count}. Give one per case in each.`,
  );
}

export function checkCount(width: number, path: string, count: number, owner: string, noun = 'cost'): void {
  if (width === count) return;
  throw invalid(
    'size_mismatch',
    path,
    `${path} has ${counted(width, 'value')}, but ${owner} has ${counted(count, noun)}. Give one value per ${noun}.`,
  );
}

/** The one of `costs` and `residuals` that was given. */
export function outcomesOf({ costs, residuals }: { costs?: Table; residuals?: Table }): {
  path: 'costs' | 'residuals';
  table: Table;
} {
  if (costs && residuals)
    throw invalid('conflicting_fields', 'costs', 'costs and residuals are both given. Send one of them.');
  if (costs) return { path: 'costs', table: costs };
  if (residuals) return { path: 'residuals', table: residuals };
  throw invalid(
    'missing_field',
    'costs',
    'costs and residuals are both missing. Send the actual costs, or actual minus predicted, one row per case.',
  );
}

/** Names the instance in a refusal that comes of its problem. */
export function inInstance<Result>(row: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const errors = error.errors.map(({ path, message }) => ({ path: `instances[${row}].${path}`, message }));
    throw new Refusal(error.kind, error.code, `With instances[${row}]: ${error.message}`, errors);
  }
}

/** The file's line for each case, and in a long table for each of its items. */
export interface SourceLines {
  lines: Int32Array | null;
  itemLines?: Int32Array;
  kind?: TableKind;
}

export function linesOfCase(
  source: SourceLines | null,
  row: number,
): ((item?: number) => string) | undefined {
  if (!source?.lines) return undefined;
  const { lines, itemLines, kind = 'csv' } = source;
  return (item) => {
    const line =
      itemLines && item !== undefined
        ? itemLines[(row * itemLines.length) / lines.length + item]
        : lines[row];
    return inFileTerms(`Line ${line}`, kind);
  };
}

/** For rows that came as a table, a refusal names the file's line and column in place of indices. */
export async function onLine<Result>(
  lineOf: ReturnType<typeof linesOfCase>,
  work: Promise<Result>,
): Promise<Result> {
  try {
    return await work;
  } catch (error) {
    if (lineOf === undefined || !(error instanceof Refusal) || error.kind === 'unavailable') throw error;
    const item = /^z\[\d+\]\[(\d+)\]/.exec(error.errors.at(0)?.path ?? '');
    const line = lineOf(item ? Number(item[1]) : undefined);
    const named = error.message.replace(
      /^z(?:\[\d+\])+ \(("(?:[^"\\]|\\.)*")(?:, (item "(?:[^"\\]|\\.)*"))?\)/,
      (_, column: string, ofItem?: string) => (ofItem ? `${column} of ${ofItem}` : column),
    );
    throw new Refusal(error.kind, error.code, `${line}: ${named}`, error.errors);
  }
}

/** A recalibration has no rows of its own to blame. */
function namingWindow(rowCount: number, error: unknown): unknown {
  if (!(error instanceof TooFewRows)) return error;
  const cure = `Only ${counted(rowCount, 'observation')} with full costs went in: report more, or widen the window if nothing has changed.`;
  return invalid(error.code, 'window', `${error.causeFor('the window')} ${cure}`);
}

/** A fit knows only residuals, so its refusals name them even where the request gave costs. */
function namingGiven(given: 'costs' | 'residuals', error: unknown): unknown {
  if (!(error instanceof Refusal)) return error;
  const errors = error.errors.map(({ path, message }) => ({
    path: path.replace(/^residuals/, given),
    message,
  }));
  return new Refusal(error.kind, error.code, error.message, errors);
}

/** A fit's refusal, in the terms of the request that asked for the fit. */
export function inRequestTerms(
  { isRefit, outcomes }: { isRefit: boolean; outcomes: ReturnType<typeof outcomesOf> },
  error: unknown,
): unknown {
  return isRefit ? namingWindow(outcomes.table.rowCount, error) : namingGiven(outcomes.path, error);
}
