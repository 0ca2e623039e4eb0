import { checkLimit } from '../../core/limits.js';
import { Refusal } from '../../core/refusal.js';
import { decodeOrGuess, guessedCharset } from '../text.js';
import { usedColumns } from './columns.js';
import { findHeader } from './header.js';
import { NEWLINE, normalisedBytes } from './records.js';
import { Rows } from './rows.js';
import { readSamples } from './samples.js';
import type { CsvOptions, CsvSamples } from './types.js';
import { gapInLoneColumn, ignoredColumns, similarGroups, skippedTitle, summedLastRow } from './warnings.js';

export type { CsvOptions, CsvSamples } from './types.js';

/** Reads a table of samples as people save it. Whatever could be misread is refused by line and column. */
export function readSampleCsv(bytes: Uint8Array, options: CsvOptions): CsvSamples {
  const { text, guessed } = readText(bytes, options.charset);
  const header = findHeader(text, options);
  const { samples, ignored } = readSamples(new Rows(text, header, options.limits), options.decimal);

  const labels = [...new Set(samples.groups)];
  checkLimit(options.limits, 'groups', labels.length, 'groupColumn');
  const usedNames = usedColumns(header.roles).map((column) => header.names[column]);
  samples.warnings.push(
    ...skippedTitle(header),
    ...gapInLoneColumn(header, samples.lines),
    ...ignoredColumns(header.names, ignored),
    ...(guessed ? guessedCharset([...usedNames, ...labels, ...(samples.ids ?? [])]) : []),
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
    `Line ${line} holds a NUL byte, which CSV text never does. Save a workbook as CSV, unpack an archive, or remove the byte.`,
  );
}
