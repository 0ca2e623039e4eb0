import { checkLimit } from '../../core/limits.js';
import { Refusal } from '../../core/refusal.js';
import type { Table } from '../../core/table.js';
import { decodeOrGuess, guessedCharset } from '../text.js';
import { NUMERIC_ROLES, numericColumns, usedColumns } from './columns.js';
import { findHeader, type Header } from './header.js';
import { NumberColumns, placeOf } from './number-columns.js';
import { badCsv, NEWLINE, normalisedBytes } from './records.js';
import { Rows } from './rows.js';
import type { CsvOptions, CsvSamples } from './types.js';
import { gapInLoneColumn, ignoredColumns, similarGroups, skippedTitle, summedLastRow } from './warnings.js';

export type { CsvOptions, CsvSamples } from './types.js';

/** Reads a table of samples as people save it. Whatever could be misread is refused by line and column. */
export function readSampleCsv(bytes: Uint8Array, options: CsvOptions): CsvSamples {
  const { text, guessed } = readText(bytes, options.charset);
  const header = findHeader(text, options);
  const { samples, ignored } = readBody(text, header, options);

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

function readBody(
  text: Buffer,
  header: Header,
  options: CsvOptions,
): { samples: CsvSamples; ignored: number[] } {
  const { names, roles, delimiter } = header;
  const numericRoles = NUMERIC_ROLES.filter((role) => roles[role]);
  const columnLists = [
    ...numericRoles.map((role) => roles[role] ?? []),
    ...roles.instances.map(([, list]) => list),
  ];
  const rows = new Rows(text, header, numericColumns(roles).length, options.limits);
  const numbers = new NumberColumns(names, columnLists, rows.capacity, options.decimal);
  const lines: number[] = [];
  const groups: string[] = [];
  const ids: string[] = [];
  // Trailing delimiters make columns with neither a name nor a value, which are not worth a warning.
  const empty = new Set([...names.keys()].filter((column) => names[column] === ''));

  rows.forEach((cells, line) => {
    numbers.addRow(cells, line);
    lines.push(line);
    if (roles.group !== undefined) groups.push(labelAt(cells, roles.group, line, names));
    if (roles.id !== undefined) ids.push(labelAt(cells, roles.id, line, names));
    for (const column of empty) {
      if (column >= cells.length) break;
      if (cells[column].trim() !== '') empty.delete(column);
    }
  });

  // Tabs and semicolons are what spreadsheets write where the decimal mark is a comma.
  const tables = numbers.finish(names.length === 1 || (delimiter !== ';' && delimiter !== '\t'));
  const samples: CsvSamples = {
    columns: columnNames(header),
    lines: Int32Array.from(lines),
    warnings: roles.warnings,
  };
  numericRoles.forEach((role, position) => {
    if (role === 'bounds' || role === 'realised') samples[role] = Array.from(tables[position].values);
    else samples[role] = tables[position];
  });
  if (roles.instances.length > 0) {
    samples.instances = Object.fromEntries<Table>(
      roles.instances.map(([field], position) => [field, tables[numericRoles.length + position]]),
    );
  }
  if (roles.group !== undefined) samples.groups = groups;
  if (roles.id !== undefined) samples.ids = ids;

  const used = new Set(usedColumns(roles));
  return { samples, ignored: [...names.keys()].filter((column) => !used.has(column) && !empty.has(column)) };
}

function labelAt(cells: readonly string[], column: number, line: number, names: readonly string[]): string {
  const label = cells[column].trim();
  if (label !== '') return label;
  throw badCsv('csv_blank_cell', `${placeOf(line, column, names)} is blank. Fill it in, or remove the row.`);
}

function columnNames({ names, roles }: Header): CsvSamples['columns'] {
  const namesOf = (columns: number[]): string[] => columns.map((column) => names[column]);
  const costs = roles.costs ?? roles.residuals;
  const instances = roles.instances.map(([field, columns]): [string, string[]] => [field, namesOf(columns)]);
  return {
    ...(roles.z && { features: namesOf(roles.z) }),
    ...(costs && { costs: namesOf(costs) }),
    ...(roles.predictions && { predictions: namesOf(roles.predictions) }),
    ...(roles.group !== undefined && { group: names[roles.group] }),
    ...(instances.length > 0 && { instances: Object.fromEntries(instances) }),
  };
}
