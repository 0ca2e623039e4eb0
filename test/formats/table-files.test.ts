import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { Refusal } from '../../src/core/refusal.js';
import { toArrays } from '../../src/core/table.js';
import { readTableFile } from '../../src/formats/table-file.js';
import { root } from '../support/tools.js';

const folder = join(root, 'test/fixtures/tables');
const file = (name) => readFileSync(join(folder, name));
const LABELS = { idColumn: 'day', groupColumn: 'shop' };
/** The table of make.py. */
const TABLE = {
  ids: ['2024-02-27', '2024-02-28', '2024-02-29'],
  groups: ['Zürich', '007', 'Zürich'],
  z: [[1.234], [-0.5], [0]],
  costs: [
    [10, 1234.5],
    [20, 0.25],
    [-30, 7],
  ],
  columns: { features: ['z_rain'], costs: ['c_fish', 'c_lamb'], group: 'shop' },
};

async function read(source, options = {}) {
  const bytes = typeof source === 'string' ? file(source) : source;
  const samples = await readTableFile(bytes, { limits: DEFAULT_LIMITS, ...options });
  return { ...samples, z: samples.z && toArrays(samples.z), costs: toArrays(samples.costs) };
}

async function refusalOf(source, options = {}) {
  const error = await read(source, options).catch((error) => error);
  expect(error).toBeInstanceOf(Refusal);
  return `${error.code}: ${error.message}`;
}

function edited(name, part, edit) {
  const parts = unzipSync(file(name));
  return zipSync({ ...parts, [part]: strToU8(edit(strFromU8(parts[part]))) });
}

test.for(readdirSync(folder).filter((name) => name.startsWith('same-')))('%s is the table', async (name) => {
  expect(await read(name, LABELS)).toMatchObject(TABLE);
});

test('CSV whose header starts like a Parquet file is CSV', async () => {
  expect((await read(Buffer.from('PARENT,c1\r\na,2\r\n'))).costs).toEqual([[2]]);
});

test.for(['same-snappy.parquet', 'same-pandas.xlsx'])(
  'decimal=, leaves typed numbers alone: %s',
  async (name) => {
    expect((await read(name, { decimal: ',' })).z).toEqual(TABLE.z);
  },
);

test('a wildcard skips the index that pandas stores', async () => {
  const options = { costColumns: '*_*' };
  const { columns } = await read('same-pandas-index.parquet', options);
  expect(columns.costs).toEqual(['z_rain', 'c_fish', 'c_lamb']);
});

describe('a workbook', () => {
  test('counts rows as the sheet does, and says what it skipped', async () => {
    const { lines, warnings } = await read('same-title.xlsx', LABELS);
    expect([...lines]).toEqual([4, 7, 8]);
    expect(warnings).toEqual([
      { code: 'skipped_lines', message: 'Row 3 was read as the header, and 1 row of text above it skipped.' },
    ]);
  });

  test('gives its first visible sheet that is not empty, unless one is picked', async () => {
    const [warning] = (await read('same-sheets.xlsx', LABELS)).warnings;
    expect(warning.message).toContain('"Q1 & Q2" was read, and not "Notes"');
    for (const sheet of ['Notes', 'old', '4'])
      expect(await read('same-sheets.xlsx', { sheet })).toMatchObject({ costs: [[99]], warnings: [] });
  });

  test("has the same dates under LibreOffice's spelling of the 1904 epoch", async () => {
    const bytes = edited('same-1904.xlsx', 'xl/workbook.xml', (xml) => {
      expect(xml).toContain('date1904="1"');
      return xml.replace('date1904="1"', 'date1904="true"');
    });
    expect((await read(bytes, LABELS)).ids).toEqual(TABLE.ids);
  });

  test('is refused where it is compressed as no real sheet is', async () => {
    const padded = edited('same-1904.xlsx', 'xl/worksheets/sheet1.xml', (xml) => xml + ' '.repeat(17e6));
    expect(await refusalOf(padded)).toMatch(/^limit_exceeded: .*would inflate over 100 times/);
  });

  test('is refused by the size that it would inflate to, true or false', async () => {
    const padded = edited('same-1904.xlsx', 'xl/worksheets/sheet1.xml', (xml) => xml + ' '.repeat(2e6));
    const limits = { ...DEFAULT_LIMITS, uploadBytes: 1e6 };
    expect(await refusalOf(padded, { limits })).toMatch(/^limit_exceeded: The inflated workbook is over/);
    const lying = Buffer.from(padded);
    // In the central directory, an entry's size comes 22 bytes before its name.
    lying.writeUInt32LE(1000, lying.lastIndexOf('xl/worksheets/sheet1.xml') - 22);
    expect(await refusalOf(lying, { limits })).toMatch(/^file_damaged/);
  });
});

const encrypted = Buffer.from(file('same-none.parquet')).fill('PARE', 0, 4);

test.for([
  ['no-rows.parquet', {}, /^csv_empty: The file has no rows/],
  ['null-and-inf.parquet', { costColumns: 'c1' }, /^csv_blank_cell: Row 2, column 1 \("c1"\) is blank/],
  ['null-and-inf.parquet', {}, /^csv_not_a_number: Row 1, column 2 \("c2"\): "Infinity"/],
  ['same-none.parquet', { costColumns: 'day' }, /^csv_not_a_number: Row 1, .*"2024-02-27"/],
  ['same-none.parquet', { costNames: ['veal'] }, /^csv_missing_column: The header (?!on)/],
  ['same-none.parquet', { sheet: 'Data' }, /^not_applicable: The file is not an Excel workbook/],
  ['same-decimal-and-list.parquet', { zColumns: 'tags' }, /^parquet_nested_column: The column "tags"/],
  ['many-rows.parquet', {}, /^limit_exceeded: .*PTC_MAX_ROWS/],
  ['long-text.parquet', { groupColumn: 'shop' }, /^limit_exceeded: The inflated file/],
  [encrypted, {}, /^file_encrypted/],
  ['same-sheets.xlsx', { sheet: 'Empty' }, /^csv_empty: The sheet "Empty" is empty.*"Q1 & Q2"/],
  ['same-sheets.xlsx', { sheet: 'Q3' }, /^no_such_name: .*no sheet "Q3".*"Notes"/],
  ['same-sheets.xlsx', { costColumns: 'c1' }, /^no_such_name: Sheet "Q1 & Q2": .*other sheets/],
  ['total.xlsx', {}, /^csv_summary_row: Sheet "Data": Cell A5 \("day"\): "Total"/],
  ['error.xlsx', {}, /^csv_not_a_number: Sheet "Data": Cell D3 \("c_fish"\): "#DIV\/0!"/],
  ['formula-openpyxl.xlsx', {}, /^formula_without_result: .*Cell A3 .*"=A2\*2"/],
  ['formula-xlsxwriter.xlsx', {}, /^formula_without_result: .*Cell A3 .*"=A2\*2"/],
  ['far-cell.xlsx', {}, /^limit_exceeded: The sheet "Data", which reaches to cell XFD1048576/],
  ['password.xlsx', {}, /^file_encrypted: .*without a password/],
  [Buffer.concat([Buffer.alloc(1), file('password.xlsx')]).subarray(1), {}, /^file_encrypted/],
  ['old.xls', {}, /^csv_not_text: .*\.xls\. Save it as \.xlsx/],
  ['open-document.ods', {}, /^csv_not_text: .*\.ods\. Save it as \.xlsx/],
  [zipSync({ 'a.csv': strToU8('c1\n1\n') }), {}, /^csv_not_text: .*Unpack it/],
])('refusal %#: %s', async ([source, options, expected]) => {
  expect(await refusalOf(source, options)).toMatch(expected);
});

test('a column that is not used is not inflated', async () => {
  expect((await read('long-text.parquet')).costs).toEqual([[1]]);
});

describe.for(['same-checksums.parquet', 'same-1904.xlsx'])('%s', (name) => {
  const whole = file(name);

  test('is refused when cut short', async () => {
    for (let length = 20; length < whole.length; length += 97)
      expect(await refusalOf(whole.subarray(0, length))).toMatch(/^file_damaged/);
  });

  test('is refused or gives the same costs when a byte changes', async () => {
    let refusals = 0;
    for (let at = 8; at < whole.length; at += 13) {
      const bytes = Buffer.from(whole);
      bytes[at] ^= 0x55;
      const result = await read(bytes, { costColumns: 'c_fish,c_lamb' }).catch((error) => error);
      if (result instanceof Refusal) refusals++;
      else expect(result.costs, `byte ${at}`).toEqual(TABLE.costs);
    }
    expect(refusals).toBeGreaterThan(10);
  });
});
