import { checkLimit, type Limits } from '../../core/limits.js';
import { counted, quoted, type Refusal } from '../../core/refusal.js';
import { numericColumns, usedColumns } from './columns.js';
import type { Header } from './header.js';
import { placeOf } from './number-columns.js';
import { badCsv, type CsvRecord, isBlank, NEWLINE, readRecords } from './records.js';
import type { RowSource } from './samples.js';
import { isSummaryLabel, summaryRow } from './summary-label.js';

const QUOTE = 0x22;
const SPACE = 0x20;
/** A spreadsheet can save this many empty rows under its data. */
const MAX_BLANK_ROWS = 2 ** 20;

/** The rows under a header, each checked to line up with it. */
export class Rows implements RowSource {
  readonly capacity: number;
  readonly pointIsUsual: boolean;
  private readonly valuesPerRow: number;
  private readonly text: Buffer;
  private readonly used: Set<number>;
  /** The header's width without trailing unnamed columns. */
  private readonly namedWidth: number;

  constructor(
    text: Buffer,
    readonly header: Header,
    private readonly limits: Limits,
  ) {
    // Tabs and semicolons are what spreadsheets write where the decimal mark is a comma.
    this.pointIsUsual = header.names.length === 1 || !';\t'.includes(header.delimiter);
    this.valuesPerRow = numericColumns(header.roles).length;
    this.used = new Set(usedColumns(header.roles));
    this.namedWidth = header.names.findLastIndex(Boolean) + 1;
    const { minRows, maxRows, end } = countLines(text, header);
    this.text = text.subarray(0, end);
    this.checkSize(minRows);
    // Each value takes at least two bytes, so the file's size limits how much is allocated.
    const fitting = Math.min((end + 1) / (2 * this.used.size), limits.cells / this.valuesPerRow, limits.rows);
    this.capacity = Math.min(maxRows, Math.floor(fitting));
  }

  forEach(visit: (cells: string[], line: number) => void): void {
    const { body, delimiter, names } = this.header;
    let first: CsvRecord | undefined;
    let last: CsvRecord | undefined;
    let rowCount = 0;
    let blankCount = 0;
    readRecords(this.text, body, delimiter, this.limits, (record) => {
      // In a file of one column, "" is how writers tell a missing value from an empty line.
      if (isBlank(record.cells) && (names.length > 1 || record.cells.length > 1)) {
        if (++blankCount <= MAX_BLANK_ROWS) return true;
        throw badCsv(
          'csv_blank_rows',
          `Over ${MAX_BLANK_ROWS} rows above line ${record.line} are empty. Remove them.`,
        );
      }
      this.checkSize(++rowCount);
      this.checkWidth(record, (first ??= record));
      if (record.next.line > record.line + 1) this.checkQuotes(record);
      visit(record.cells, record.line);
      last = record;
      return true;
    });
    if (!first || !last) throw noRowsUnder(this.header);
    checkNotSummary(this.header, last, first);
  }

  private checkSize(rowCount: number): void {
    checkLimit(this.limits, 'rows', rowCount, 'The file');
    checkLimit(this.limits, 'cells', rowCount * this.valuesPerRow, 'The file');
  }

  /**
   * A stray or missing delimiter shifts every later cell to the wrong column. So a row may end in extra empty cells
   * only if all rows do, or if the last named column is in use, where a shift would be caught as a blank cell.
   */
  private checkWidth({ cells, line }: CsvRecord, first: CsvRecord): void {
    const { names, delimiter } = this.header;
    const padded = cells.length >= this.namedWidth && isBlank(cells.slice(this.namedWidth));
    if (padded && this.used.has(this.namedWidth - 1)) return;
    const fits = padded || cells.length === names.length;
    if (fits && cells.length === first.cells.length) return;

    // Of two rows that disagree, the one that also differs from the header is at fault.
    const faulty = fits && cells.length === names.length ? first : { cells, line };
    const width = faulty.cells.length;
    const cure =
      width < names.length
        ? `It ends before column ${width + 1} (${quoted(names[width])}). Complete the row, or remove it.`
        : `Column ${names.length + 1} has no header. Quote any cell that holds ${quoted(delimiter)}, or name every column.`;
    const message = `Line ${faulty.line} has ${counted(width, 'cell')}, and the header on line ${this.header.line} has ${names.length}. ${cure}`;
    throw badCsv('csv_row_width', message);
  }

  /** Two stray quotes make one valid cell out of all the rows between them. */
  private checkQuotes({ cells, line }: CsvRecord): void {
    const { names, delimiter } = this.header;
    const column = cells.findIndex(
      (cell) => cell.includes('\n') && swallowsRow(cell, delimiter, this.namedWidth),
    );
    if (column < 0) return;
    throw badCsv(
      'csv_bad_quote',
      `${placeOf(line, column, names)}: a quote opens a cell that takes in what looks like the next row. ` +
        'Remove the stray quote, or the line breaks in that cell.',
    );
  }
}

export function noRowsUnder({ line }: Header): Refusal {
  return badCsv('csv_empty', `There are no rows under the header on line ${line}. Add one row per sample.`);
}

export function checkNotSummary(
  { names, roles }: Header,
  last: Omit<CsvRecord, 'next'>,
  first: Omit<CsvRecord, 'next'>,
): void {
  // In these columns a word such as "average" may be one of the usual labels.
  const labelled = new Set([roles.group, roles.item, ...(roles.z ?? [])]);
  const column = last.cells.findIndex(
    (cell, at) => !labelled.has(at) && isSummaryLabel(cell) && !isSummaryLabel(first.cells[at]),
  );
  if (column >= 0) throw summaryRow(placeOf(last.line, column, names), last.cells[column]);
}

/** Whether a quoted cell holds a whole row: it splits into more pieces than there are columns, and one is a number. */
function swallowsRow(cell: string, delimiter: string, width: number): boolean {
  const pieces = cell.split(delimiter === ',' ? /[,\n]/ : new RegExp(`[\\n\\${delimiter}]`), 4 * width);
  return pieces.length > width && pieces.some((piece) => /^\s*[-+]?[\d.,]*\d\s*$/.test(piece.slice(0, 40)));
}

/** Counts the lines that hold something, without parsing them, and finds where the last one ends. */
function countLines(text: Buffer, header: Header): { minRows: number; maxRows: number; end: number } {
  const delimiter = header.delimiter.charCodeAt(0);
  let lineCount = 0;
  let linesWithDigit = 0;
  let end = header.body.offset;
  for (let at = end; at < text.length; at++) {
    if (text[at] === NEWLINE || text[at] === SPACE || text[at] === delimiter) continue;
    const lineEnd = text.indexOf(NEWLINE, at);
    end = lineEnd < 0 ? text.length : lineEnd;
    lineCount++;
    while (at < end && (text[at] < 0x30 || text[at] > 0x39)) at++;
    if (at < end) linesWithDigit++;
    at = end;
  }
  // With quotes a row may span lines, so no lower bound is known without parsing.
  const minRows = text.includes(QUOTE, header.body.offset) ? 0 : linesWithDigit;
  return { minRows, maxRows: lineCount, end };
}
