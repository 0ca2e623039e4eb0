import { type FileMetaData, parquetMetadata, parquetRead, parquetSchema, type SchemaTree } from 'hyparquet';
import { checkLimit, type Limits } from '../../core/limits.js';
import { quoted, Refusal } from '../../core/refusal.js';
import { assignRoles, numericColumns, usedColumns } from '../csv/columns.js';
import { samplesOf } from '../csv/index.js';
import { badCsv } from '../csv/records.js';
import type { CsvOptions, CsvSamples } from '../csv/types.js';
import { rowWriter, type TypedCell } from '../typed-cells.js';
import { DECOMPRESSORS, inflatedSize } from './pages.js';

/** What pandas calls an index that has no name. In CSV its header is blank. */
const UNNAMED_INDEX = /^__index_level_\d+__$/;
const COMPOSITE_TYPES = new Set(['JSON', 'BSON', 'INTERVAL', 'GEOMETRY', 'GEOGRAPHY']);

interface ParquetFile {
  buffer: ArrayBuffer;
  metadata: FileMetaData;
  rowCount: number;
  fields: SchemaTree[];
}

function encrypted(): Refusal {
  return badCsv('file_encrypted', 'The Parquet file is encrypted. Write it again without encryption.');
}

/** The library reports damage by whatever error it then runs into. */
async function orDamaged<Result>(place: string, read: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw badCsv(
      'file_damaged',
      `The Parquet file is damaged or cut short ${place}. Write or copy it again.`,
    );
  }
}

function open(bytes: Uint8Array): ParquetFile {
  if (bytes[3] === 'E'.charCodeAt(0)) throw encrypted();
  const { buffer } = new Uint8Array(bytes);
  const metadata = parquetMetadata(buffer);
  const counts = metadata.row_groups.map((group) => Number(group.num_rows));
  const rowCount = counts.reduce((total, count) => total + count, 0);
  if (rowCount !== Number(metadata.num_rows) || counts.some((count) => count < 0))
    throw new Error('The row counts disagree.');
  return { buffer, metadata, rowCount, fields: parquetSchema(metadata).children };
}

/** Checks that a column can be read, and gives the bytes that it inflates to. */
function checkColumn({ buffer, metadata }: ParquetFile, { element, children }: SchemaTree): number {
  const type = element.logical_type?.type ?? element.converted_type ?? '';
  if (children.length > 0 || element.repetition_type === 'REPEATED' || COMPOSITE_TYPES.has(type)) {
    const message = `The column ${quoted(element.name)} holds lists or records. Give each value a column of its own, or pick other columns.`;
    throw badCsv('parquet_nested_column', message);
  }
  let size = 0;
  for (const { columns, num_rows } of metadata.row_groups) {
    const chunk = columns.find((column) => column.meta_data?.path_in_schema[0] === element.name);
    if (chunk?.crypto_metadata) throw encrypted();
    if (!chunk?.meta_data) throw new Error('A row group lacks the column.');
    if (chunk.meta_data.codec === 'LZO')
      throw badCsv(
        'parquet_compression',
        'The file is compressed with LZO. Write it with Snappy or Zstandard.',
      );
    size += inflatedSize(new Uint8Array(buffer), chunk.meta_data, Number(num_rows));
  }
  return size;
}

async function readColumn(file: ParquetFile, name: string): Promise<TypedCell[]> {
  const values = new Array<TypedCell>(file.rowCount);
  await parquetRead({
    file: file.buffer,
    metadata: file.metadata,
    columns: [name],
    compressors: DECOMPRESSORS,
    onChunk({ columnData, rowStart }) {
      for (let at = 0; at < columnData.length; at++) values[rowStart + at] = columnData[at] as TypedCell;
    },
  });
  // A missing value is null. A gap, or an index outside the dictionary, is damage and must not pass for one.
  if (values.includes(undefined)) throw new Error('A value is absent.');
  return values;
}

/** Only these columns are inflated, and only after all of them are known to be within the limits. */
async function readColumns(file: ParquetFile, fields: SchemaTree[], limits: Limits): Promise<TypedCell[][]> {
  const place = ({ element }: SchemaTree): string => `in the column ${quoted(element.name)}`;
  let size = 0;
  for (const field of fields) size += await orDamaged(place(field), () => checkColumn(file, field));
  checkLimit(limits, 'uploadBytes', size, 'The inflated file');
  const columns = [];
  for (const field of fields)
    columns.push(await orDamaged(place(field), () => readColumn(file, field.element.name)));
  return columns;
}

/** Rows are counted from 1, and the header is on line 0. */
export async function readParquet(bytes: Uint8Array, options: CsvOptions): Promise<CsvSamples> {
  const { limits } = options;
  const file = await orDamaged('at its end', () => open(bytes));
  const { rowCount, fields } = file;
  const names = fields.map(({ element }) => element.name.trim().replace(UNNAMED_INDEX, ''));
  const roles = assignRoles(names, 0, options);
  if (rowCount === 0) throw badCsv('csv_empty', 'The file has no rows. Add one row per sample.');
  checkLimit(limits, 'rows', rowCount, 'The file');
  checkLimit(limits, 'cells', rowCount * numericColumns(roles).length, 'The file');
  const used = [...new Set(usedColumns(roles))];
  const columns = await readColumns(
    file,
    used.map((column) => fields[column]),
    limits,
  );

  const textOf = rowWriter(limits);
  const forEach = (visit: (cells: string[], line: number, typed: TypedCell[]) => void): void => {
    const typed = new Array<TypedCell>(names.length).fill(null);
    for (let row = 0; row < rowCount; row++) {
      used.forEach((column, position) => (typed[column] = columns[position][row]));
      visit(textOf(typed), row + 1, typed);
    }
  };
  return samplesOf({ header: { names, roles }, capacity: rowCount, pointIsUsual: true, forEach }, options);
}
