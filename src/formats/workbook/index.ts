import { checkLimit } from '../../core/limits.js';
import { quoted, Refusal } from '../../core/refusal.js';
import { numericColumns, usedColumns } from '../csv/columns.js';
import { findHeader, type Header } from '../csv/header.js';
import { samplesOf } from '../csv/index.js';
import { placeOf } from '../csv/number-columns.js';
import { badCsv } from '../csv/records.js';
import { checkNotSummary, noRowsUnder } from '../csv/rows.js';
import type { CsvOptions, CsvSamples } from '../csv/types.js';
import { skippedTitle } from '../csv/warnings.js';
import { cellText, rowWriter, type TypedCell } from '../typed-cells.js';
import { type Sheet, sheetOf } from './sheet.js';

/** More than a title, the header and its first row can take. */
const HEADER_SEARCH_ROWS = 60;

const isFilled = (cell: TypedCell): boolean => cell !== null && cell !== undefined;

/** The top of the sheet is written as CSV, a row to a line, so that its header is found by the same rules. */
function headerOf(rows: TypedCell[][], filled: number[], options: CsvOptions): Header {
  const lines: string[] = [];
  const textOf = rowWriter(options.limits);
  for (const row of filled.slice(0, HEADER_SEARCH_ROWS))
    lines[row] = textOf(rows[row])
      .map((text = '') => `"${text.replace(/[\r\n]+/g, ' ').replaceAll('"', '""')}"`)
      .join(',');
  return findHeader(Buffer.from(`${lines.join('\n')}\n`), { ...options, delimiter: ',' });
}

function checkCalculated({ uncalculated }: Sheet, { roles, line, names }: Header): void {
  const used = new Set(usedColumns(roles));
  const cell = uncalculated.find(({ row, column }) => row > line && used.has(column - 1));
  if (!cell) return;
  const message = `${placeOf(cell.row, cell.column - 1, names)}: the formula ${quoted(cell.text)} has no saved result. Open the workbook in a spreadsheet and save it, or write values.`;
  throw badCsv('formula_without_result', message);
}

function samplesOnSheet(sheet: Sheet, options: CsvOptions): CsvSamples {
  const { rows } = sheet;
  const { limits } = options;
  const filled = [...rows.keys()].filter((row) => rows[row]?.some(isFilled));
  const header = headerOf(rows, filled, options);
  const body = filled.filter((row) => row >= header.line);
  if (body.length === 0) throw noRowsUnder(header);
  checkLimit(limits, 'rows', body.length, 'The table');
  checkLimit(limits, 'cells', body.length * numericColumns(header.roles).length, 'The table');
  checkCalculated(sheet, header);
  const recordAt = (row: number): { cells: string[]; line: number } => ({
    cells: Array.from(rows[row], cellText),
    line: row + 1,
  });
  checkNotSummary(header, recordAt(body[body.length - 1]), recordAt(body[0]));

  const textOf = rowWriter(limits);
  const forEach = (visit: (cells: string[], line: number, typed: TypedCell[]) => void): void => {
    for (const row of body) {
      const typed = header.names.map((_, column) => rows[row][column]);
      visit(textOf(typed), row + 1, typed);
    }
  };
  // A number that is stored as text may be in any locale's spelling.
  const samples = samplesOf({ header, capacity: body.length, pointIsUsual: false, forEach }, options);
  samples.warnings.push(...sheet.warnings, ...skippedTitle(header));
  return samples;
}

export async function readWorkbook(
  bytes: Uint8Array,
  options: CsvOptions & { sheet?: string },
): Promise<CsvSamples> {
  const sheet = await sheetOf(bytes, options.sheet, options.limits).catch((error: unknown) => {
    if (error instanceof Refusal) throw error;
    const message = 'The workbook is damaged or cut short. Open it in a spreadsheet and save it again.';
    throw badCsv('file_damaged', message);
  });
  try {
    return samplesOnSheet(sheet, options);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    // The table may well be on another sheet.
    const others = sheet.warnings.length > 0 ? ' The workbook has other sheets, which ?sheet= picks.' : '';
    const message = `Sheet ${quoted(sheet.name)}: ${error.message}${error.code === 'csv_missing_column' || error.code === 'no_such_name' ? others : ''}`;
    const errors = error.errors.map(({ path }) => ({ path, message }));
    throw new Refusal(error.kind, error.code, message, errors);
  }
}
