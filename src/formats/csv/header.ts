import { invalid, quoted, Refusal } from '../../core/refusal.js';
import { assignRoles, numericColumns, type Roles } from './columns.js';
import { prefixOf } from './kept-names.js';
import { readNumber } from './numbers.js';
import {
  badCsv,
  type CsvRecord,
  isBlank,
  MAX_RECORD_BYTES,
  NEWLINE,
  type Position,
  readRecords,
} from './records.js';
import type { CsvOptions } from './types.js';

/** In order of preference. A header of one column gets the tab, so that a cell such as 1,5 is not split. */
const DELIMITERS = ['\t', ';', ',', '|'];
const DELIMITER_NAMES = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['comma', ','],
  ['semicolon', ';'],
  ['space', ' '],
]);
const MAX_TITLE_LINES = 50;
const MAX_TITLE_BYTES = 64 * 1024;
const MAX_BLANK_ROWS_UNDER_HEADER = 20;
const FILLER = new Set(Buffer.from(' \t,;|"'));

export interface Header {
  names: string[];
  line: number;
  delimiter: string;
  roles: Roles;
  /** Where the rows start. */
  body: Position;
  /** The lines with text above the header. */
  titleLines: number[];
}

/** A line that may be the header, split by one of the delimiters. */
interface Candidate {
  delimiter: string;
  record: CsvRecord;
  names: string[];
  firstRow?: string[];
  roles: Roles | Refusal;
}

/**
 * The header is the first line that names the columns we need and has a row with numbers in them under it.
 * Its delimiter is the one that splits both alike and finds the most columns.
 */
export function findHeader(text: Buffer, options: CsvOptions): Header {
  let delimiters = options.delimiter === undefined ? DELIMITERS : [checkedDelimiter(options.delimiter)];
  const starts: Position[] = [];
  const tried: Candidate[] = [];
  let unreadable: Refusal | undefined;
  for (const start of filledLines(text)) {
    // Excel's way to declare a delimiter.
    const declared = /^"?sep=([^\w\n"])"?[,;\t ]*\n/i.exec(
      text.toString('utf8', start.offset, start.offset + 64),
    );
    if (declared && starts.length === 0) {
      if (options.delimiter === undefined) delimiters = [declared[1]];
      continue;
    }
    starts.push(start);
    const candidates = delimiters.flatMap((delimiter) => {
      const candidate = orRefusal(() => tryAsHeader(text, start, delimiter, options));
      if (candidate instanceof Refusal) unreadable ??= candidate;
      return candidate instanceof Refusal || !candidate ? [] : [candidate];
    });
    if (unreadable?.kind === 'too-large') throw unreadable;
    const best = bestOf(candidates, (one) => [evenWidth(one), columnsFound(one), one.names.length]);
    if (!best) continue;
    tried.push(best);
    if (hasNumbersUnder(best)) return accept(text, best, starts, options);
  }

  // No line qualifies. The likeliest is used anyway, so that the refusal names what is really wrong with the file.
  const likeliest = bestOf(tried, (one) => [
    Number(one.names.every((name) => !readNumber(name))),
    Math.min(2, one.names.filter((name) => /\p{L}/u.test(name)).length),
    evenWidth(one),
    columnsFound(one),
  ]);
  if (unreadable && !(likeliest && columnsFound(likeliest) > 0)) throw unreadable;
  if (!likeliest) throw badCsv('csv_empty', 'The file is empty. Send a header and one row per sample.');
  return accept(text, likeliest, starts, options);
}

function checkedDelimiter(option: string): string {
  const delimiter = DELIMITER_NAMES.get(option.toLowerCase()) ?? option;
  if (/^[\t -~]$/.test(delimiter) && !/[\w".+-]/.test(delimiter)) return delimiter;
  const message = `delimiter is ${quoted(option)}. Give comma, semicolon, tab, space, or one character that no number holds.`;
  throw invalid('csv_bad_delimiter', 'delimiter', message);
}

/** The starts of the first lines that hold more than spaces and delimiters. */
function* filledLines(text: Buffer): Generator<Position> {
  let count = 0;
  let bytes = 0;
  let start = { offset: 0, line: 1 };
  for (let at = 0; at < text.length && count <= MAX_TITLE_LINES && bytes <= MAX_TITLE_BYTES; at++) {
    if (FILLER.has(text[at])) continue;
    if (text[at] !== NEWLINE) {
      yield start;
      at = text.indexOf(NEWLINE, at);
      if (at < 0) return;
      count++;
      bytes += at - start.offset;
    }
    start = { offset: at + 1, line: start.line + 1 };
  }
}

function tryAsHeader(
  text: Buffer,
  start: Position,
  delimiter: string,
  options: CsvOptions,
): Candidate | undefined {
  const window = text.subarray(0, start.offset + 2 * MAX_RECORD_BYTES);
  const record = firstRecord(window, start, delimiter, options);
  if (!record) return undefined;
  const names = record.cells.map((cell) => cell.trim());
  // numpy.savetxt writes its header as a comment.
  const uncommented = names[0].replace(/^#\s*/, '');
  if (prefixOf(uncommented)) names[0] = uncommented;
  const under = orRefusal(() => firstRecord(window, record.next, delimiter, options));
  return {
    delimiter,
    record,
    names,
    firstRow: under instanceof Refusal ? undefined : under?.cells,
    roles: orRefusal(() => assignRoles(names, record.line, options)),
  };
}

function firstRecord(
  text: Buffer,
  start: Position,
  delimiter: string,
  options: CsvOptions,
): CsvRecord | undefined {
  let first: CsvRecord | undefined;
  let blanks = 0;
  readRecords(text, start, delimiter, options.limits, (record) => {
    if (!isBlank(record.cells)) first = record;
    return !first && ++blanks <= MAX_BLANK_ROWS_UNDER_HEADER;
  });
  return first;
}

/** 1 where the line and the row under it split into equally many cells, and more than one. */
function evenWidth({ names, firstRow }: Candidate): number {
  return Number(names.length > 1 && firstRow?.length === names.length);
}

function columnsFound({ roles }: Candidate): number {
  return roles instanceof Refusal ? 0 : numericColumns(roles).length;
}

function hasNumbersUnder({ roles, firstRow = [] }: Candidate): boolean {
  return (
    !(roles instanceof Refusal) && numericColumns(roles).some((column) => readNumber(firstRow[column] ?? ''))
  );
}

/** The candidate with the highest scores, compared lexicographically. The earliest wins a tie. */
function bestOf(candidates: Candidate[], scores: (candidate: Candidate) => number[]): Candidate | undefined {
  const ranked = candidates.map((candidate) => ({ candidate, scores: scores(candidate) }));
  ranked.sort((a, b) => b.scores.map((score, i) => score - a.scores[i]).find(Boolean) ?? 0);
  return ranked[0]?.candidate;
}

function accept(text: Buffer, candidate: Candidate, starts: Position[], options: CsvOptions): Header {
  const { delimiter, record, names, roles } = candidate;
  if (roles instanceof Refusal) throw roles;
  const titles = starts.filter(({ line }) => line < record.line);
  const columns = numericColumns(roles);
  for (const start of titles) {
    const title = orRefusal(() => firstRecord(text, start, delimiter, options));
    if (!title || title instanceof Refusal || !columns.every((at) => readNumber(title.cells[at] ?? '')))
      continue;
    const message = `Line ${start.line} looks like a row of data, but stands above the header on line ${record.line}. Move it below the header, or remove it.`;
    throw badCsv('csv_row_above_header', message);
  }
  return {
    names,
    line: record.line,
    delimiter,
    roles,
    body: record.next,
    titleLines: titles.map(({ line }) => line),
  };
}

function orRefusal<Result>(attempt: () => Result): Result | Refusal {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}
