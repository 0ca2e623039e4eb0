import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { root } from '../support/tools.js';
import { useService } from './support.js';

const api = useService();
const file = (name) => readFileSync(join(root, 'test/fixtures/tables', name));
const typed = (type) => ({ 'content-type': type });
const PARQUET = typed('application/vnd.apache.parquet');
const WORKBOOK = typed('application/vnd.openxmlformats-officedocument.spreadsheetml.sheet');
// The sizes of c_fish are 10, 20 and 30, so η is 20.
const CALIBRATE = 'POST /calibrations?residualColumns=c_fish&scale.kind=fixed&scale.value=1&coverage=0.5';

beforeAll(() => api.ok(`${CALIBRATE}&name=fish`, file('same-snappy.parquet'), PARQUET));

test.for([
  ['same-title.xlsx', WORKBOOK],
  ['same-title.xlsx', typed('text/csv')],
  ['same-polars.parquet', typed('application/octet-stream')],
  ['same-polars.parquet', typed('application/x-www-form-urlencoded')],
])('%s is read under %j', async ([name, headers]) => {
  expect((await api.ok(CALIBRATE, file(name), headers)).eta).toBe(20);
});

test('backtests, observations and cases take them too', async () => {
  const zipped = [gzipSync(file('same-pandas.xlsx')), { ...WORKBOOK, 'content-encoding': 'gzip' }];
  expect(
    (
      await api.ok(
        'POST /calibrations/fish/evaluate?residualColumns=c_fish&predictionColumns=c_lamb',
        ...zipped,
      )
    ).setCoverage,
  ).toBe(2 / 3);
  const observed = await api.ok(
    'POST /calibrations/fish/observations?residualColumns=c_fish&predictionColumns=c_lamb',
    file('same-duckdb.parquet'),
    PARQUET,
  );
  expect([observed.covered, observed.observed]).toEqual([2, 3]);
  const route = 'POST /calibrations/fish/cases?idColumn=day&predictionColumns=c_fish';
  expect(await api.ok(route, file('same-title.xlsx'), WORKBOOK)).toMatchObject({
    calibration: 'fish@1',
    items: [
      { z: [1.234], prediction: [10] },
      { z: [-0.5], prediction: [20] },
      { z: [0], prediction: [-30] },
    ],
    ids: ['2024-02-27', '2024-02-28', '2024-02-29'],
    lines: [4, 7, 8],
  });
});

test("a later refusal names the sheet's row", async () => {
  const route = 'POST /calibrations/fish/observations?idColumn=day&realisedColumn=c_lamb';
  const { body } = await api.send(route, file('same-title.xlsx'), WORKBOOK);
  expect(body.detail).toMatch(/^The id on row 4 is "2024-02-27"/);
});

test.for([
  [file('password.xlsx'), WORKBOOK, '422 file_encrypted body'],
  [file('many-rows.parquet'), PARQUET, '413 limit_exceeded'],
  [Buffer.alloc(200), PARQUET, '415 csv_not_text'],
  ['r_a\n1\n', typed('application/octet-stream'), '415 unsupported_media_type'],
])('refusal %#', async ([body, headers, expected]) => {
  expect(await api.refusal('POST /calibrations', body, headers)).toBe(expected);
});
