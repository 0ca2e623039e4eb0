import { categoriesIn } from '../../core/features.js';
import { checkLimit } from '../../core/limits.js';
import { Refusal } from '../../core/refusal.js';
import { decodeOrGuess, guessedCharset } from '../text.js';
import { usedColumns } from './columns.js';
import { findHeader } from './header.js';
import { gatherCases } from './long-table.js';
import { NEWLINE, normalisedBytes } from './records.js';
import { Rows } from './rows.js';
import { readSamples, type RowSource } from './samples.js';
import type { CsvOptions, CsvSamples } from './types.js';
import { gapInLoneColumn, ignoredColumns, similarGroups, skippedTitle, summedLastRow } from './warnings.js';

export type { CsvOptions, CsvSamples } from './types.js';

/** Reads a table of samples as people save it. Whatever could be misread is refused by line and column. */
export function readSampleCsv(bytes: Uint8Array, options: CsvOptions): CsvSamples {
  const { text, guessed } = readText(bytes, options.charset);
  const header = findHeader(text, options);
  const samples = samplesOf(new Rows(text, header, options.limits), options);
  const usedNames = usedColumns(header.roles).map((column) => header.names[column]);
  const keptText = [
    ...usedNames,
    ...new Set(samples.groups),
    ...(samples.ids ?? []),
    ...(samples.long?.items ?? []),
  ];
  samples.warnings.push(
    ...skippedTitle(header),
    ...gapInLoneColumn(header, samples.lines),
    ...(guessed ? guessedCharset([...keptText, ...categoriesIn(samples.z)]) : []),
  );
  return samples;
}

/** The samples in a table of any format, with the warnings that all formats share. */
export function samplesOf(rows: RowSource, options: CsvOptions): CsvSamples {
  const read = readSamples(rows, options);
  const samples = read.labels ? gatherCases(read.samples, read.labels, options) : read.samples;
  const labels = [...new Set(samples.groups)];
  checkLimit(options.limits, 'groups', labels.length, 'groupColumn');
  samples.warnings.push(
    ...ignoredColumns(rows.header.names, read.ignored),
    ...similarGroups(labels),
    ...summedLastRow(samples),
  );
  return samples;
}

function readText(bytes: Uint8Array, charset: string | undefined): { text: Buffer; guessed: boolean } {
  const { text, guessed } = decodeOrGuess(bytes, charset);
  const zero = text.indexOf('\0');
  if (zero < 0) return { text: normalisedBytes(text), guessed };
  const line = normalisedBytes(text.slice(0, zero)).reduce(
    (count, byte) => count + Number(byte === NEWLINE),
    1,
  );
  throw new Refusal(
    'unsupported-media',
    'csv_not_text',
    `Line ${line} holds a NUL byte, which CSV text never does. Send CSV, Parquet or an .xlsx workbook, or remove the byte.`,
  );
}
