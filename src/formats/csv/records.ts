import { CsvError, parse } from 'csv-parse/sync';
import type { Limits } from '../../core/limits.js';
import { invalid, Refusal } from '../../core/refusal.js';

export const NEWLINE = 0x0a;
const RETURN = 0x0d;
const END_OF_FILE_MARK = 0x1a;
export const MAX_RECORD_BYTES = 16 * 1024 * 1024;
/** Unused columns are allowed beyond the limits on features and costs, up to the width of a spreadsheet. */
const SPARE_COLUMNS = 16_384;

/** A place in the text: its byte offset, and its line counted from 1. */
export interface Position {
  offset: number;
  line: number;
}

export interface CsvRecord {
  cells: string[];
  line: number;
  /** Where the next record may start. */
  next: Position;
}

/** A fault in the file itself, not in an option. */
export function badCsv(code: string, message: string): Refusal {
  return invalid(code, 'body', message);
}

/** UTF-8 with \n for every line end, so that a file may mix them and lines are counted one way. */
export function normalisedBytes(text: string): Buffer {
  const bytes = Buffer.from(withoutClosingFence(text));
  const end = bytes.at(-1) === END_OF_FILE_MARK ? bytes.length - 1 : bytes.length;
  let length = bytes.indexOf(RETURN);
  if (length < 0) return bytes.subarray(0, end);
  for (let i = length; i < end; i++) {
    if (bytes[i] !== RETURN) bytes[length++] = bytes[i];
    else if (bytes[i + 1] !== NEWLINE) bytes[length++] = NEWLINE;
  }
  return bytes.subarray(0, length);
}

/** Drops the last ``` of a table copied from Markdown. The first is skipped later, as a title line. */
function withoutClosingFence(text: string): string {
  return text.startsWith('```') ? text.trimEnd().replace(/[\r\n]```$/, '') : text;
}

export function isBlank(cells: readonly string[]): boolean {
  return cells.every((cell) => cell.trim() === '');
}

/** Passes each record from `start` on to `visit`, until it returns false. Records are not kept in memory. */
export function readRecords(
  text: Buffer,
  start: Position,
  delimiter: string,
  limits: Limits,
  visit: (record: CsvRecord) => boolean,
): void {
  const maxColumns = limits.features + 2 * limits.costs + SPARE_COLUMNS;
  const enough = Symbol('enough');
  let next = start;
  try {
    parse(text.subarray(start.offset), {
      delimiter,
      record_delimiter: '\n',
      ltrim: true,
      rtrim: true,
      relax_quotes: true,
      relax_column_count: true,
      skip_empty_lines: true,
      max_record_size: MAX_RECORD_BYTES,
      // Stops a line of nothing but delimiters from growing a huge array.
      ignore_last_delimiters: maxColumns + 1,
      on_record: (cells: string[], { lines, bytes }) => {
        const lastLine = start.line + lines - 1;
        const line = lastLine === next.line ? lastLine : lastLine - lineBreaksIn(cells);
        if (cells.length > maxColumns) throw tooWide(line, `${maxColumns} columns`);
        next = { offset: start.offset + bytes, line: lastLine + 1 };
        if (!visit({ cells, line, next })) throw enough;
        return null;
      },
    });
  } catch (error) {
    if (error === enough) return;
    if (!(error instanceof CsvError)) throw error;
    throw unreadable(error, firstFilledLine(text, next));
  }
}

function firstFilledLine(text: Buffer, { offset, line }: Position): number {
  let end = offset;
  while (text[end] === NEWLINE) end++;
  return line + end - offset;
}

function lineBreaksIn(cells: readonly string[]): number {
  let count = 0;
  for (const cell of cells) {
    for (let at = cell.indexOf('\n'); at >= 0; at = cell.indexOf('\n', at + 1)) count++;
  }
  return count;
}

function unreadable(error: CsvError, line: number): Refusal {
  if (error.code === 'CSV_MAX_RECORD_SIZE') return tooWide(line, `${MAX_RECORD_BYTES} bytes`);
  const column = typeof error.index === 'number' ? `, column ${error.index + 1}` : '';
  const fault = error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'is never closed' : 'closes before the cell ends';
  return badCsv(
    'csv_bad_quote',
    `Line ${line}${column}: a quote ${fault}. Put the whole cell in quotes, and double any quote inside it.`,
  );
}

function tooWide(line: number, size: string): Refusal {
  const message = `The row on line ${line} has over ${size}. Remove unused columns, and check its quotes and line ends.`;
  return new Refusal('too-large', 'limit_exceeded', message, [{ path: 'body', message }]);
}
