import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startService } from '../support/service.js';
import { root } from '../support/tools.js';
import { workplace } from './support.js';

const { folder, write, ...place } = workplace();
let service;
const ptc = (words, input = '') => place.ptc(words, { PTC_URL: service.url }, input);
const rowsOf = (text) => parse(text, { columns: true, bom: true });
const saved = (name) => rowsOf(readFileSync(join(folder, name)));
const lines = (...rows) => `${rows.flat().join('\n')}\n`;
const upTo = (count, row) => Array.from({ length: count }, (_, index) => row(index + 1));

const FIXED = '--scale fixed --set scale.value=1';
// a costs 1 to 9 more than predicted, so η is 9, and a solve picks the cheaper prediction.
const calibrate = (name) =>
  ptc(
    `calibrate - --name ${name} --cost-columns a,b --prediction-columns p_a,p_b --group-column zone ${FIXED}`,
    lines(
      'a,b,p_a,p_b,zone',
      upTo(9, (error) => `${error},0,0,0,north`),
    ),
  );

beforeAll(async () => {
  service = await startService();
  write('pick.lp', 'Minimize\n obj: 0 a + 0 b\nSubject To\n one: a + b = 1\nEnd\n');
  write('week.csv', lines('day;p_b;p_a;zone', 'mon;20;10;north', '=1+1;-1,5;10;north'));
  expect(await calibrate('nine')).toMatchObject({ code: 0 });
});
afterAll(() => service.stop());

describe.concurrent('ptc solve --cases', () => {
  it('remembers the columns, and keeps the order over many batches', async () => {
    const cases = lines(
      'zone,p_b,p_a',
      upTo(40, (price) => `north,20.5,${price}`),
    );
    const { code, out } = await ptc('solve nine --problem pick.lp --cases -', cases);
    expect(code).toBe(0);
    expect(rowsOf(out).map((row) => [row.line, row.bound, row['x[a]'], row.certified].map(Number))).toEqual(
      upTo(40, (price) => [price + 1, Math.min(price, 20.5) + 9, Number(price < 21), 0.9]),
    );
  });

  it('records by id, writes text that a spreadsheet will not run, and takes the outcomes back', async () => {
    await calibrate('loop');
    await ptc('solve loop --problem pick.lp --cases week.csv --id-column day --out plans.csv');
    expect(saved('plans.csv')).toMatchObject([
      { id: 'mon', bound: '19', 'x[a]': '1' },
      { id: "'=1+1", bound: '7.5', predictedCost: '-1.5', 'x[b]': '1' },
    ]);
    const reported = await ptc('observe loop -', 'id,b,a\nmon,0,25\n');
    expect(reported.out).toMatch(/^loop@1 took 1 new outcome\.\n[^]*Pending +1\n/);
    expect(rowsOf((await ptc('decisions loop --status pending')).out)).toMatchObject([{ id: "'=1+1" }]);
    await ptc('observe loop --id =1+1 --realised -2');
    const [all, one] = await Promise.all([ptc('decisions loop'), ptc('decisions loop mon')]);
    expect(rowsOf(all.out)).toMatchObject([
      { realised: '25', held: 'false' },
      { realised: '-2', held: 'true' },
    ]);
    expect(one.out).toMatch(/recorded as "mon"[^]*Realised +25 +The bound was broken/);
    expect(reported.err).not.toContain('no_ids');
    expect((await ptc('observe loop -', 'a,b,p_a,p_b,zone\n1,1,1,1,north\n')).err).toMatch(
      /no_ids.*--id-column/,
    );
  });

  it('keeps a refused case in its place, and exits with 3', async () => {
    const cases = lines('id,p_a,p_b,zone', 'x,1,2,south', 'y,1,2,north');
    const { code, out, err } = await ptc('solve nine --set A=[[1,1]] --set b=[1] --cases -', cases);
    expect([code, err]).toEqual([3, expect.stringMatching(/1 of 2 cases refused.*line 2.*"south"/)]);
    expect(rowsOf(out)).toMatchObject([
      { id: 'x', status: 'refused', 'x[0]': '' },
      { id: 'y', status: 'optimal', 'x[0]': '1' },
    ]);
    expect((await service.ok('GET /calibrations/nine/decisions')).items).toEqual([]);
  });

  it.each([
    ['--cases week.csv --out week.csv', 2, 'is the file that is read'],
    ['--cases week.csv --id-column zone', 2, 'Lines 2 and 3 both have the id "north"'],
    ['--cases week.csv --record', 2, '--id-column'],
    ['--cases week.csv --sheet 1', 2, 'not an Excel workbook'],
    ['--out plans.csv', 2, 'Name one with --cases'],
    ['--cases week.csv --set upper=0.1', 5, '2 of 2 cases without a decision'],
  ])('%s exits with %i', async (flags, code, cause) => {
    const ended = await ptc(`solve nine --problem pick.lp ${flags}`);
    expect(ended).toMatchObject({ code, err: expect.stringContaining(cause) });
  });
});

describe.concurrent('the commands', () => {
  it('run an adaptive calibration on a long table', async () => {
    const days = (count) =>
      lines(
        'day,item,guess,price',
        upTo(count, (day) => [`${day},b,20,20`, `${day},a,10,${10 + (day % 7)}`]).flat(),
      );
    const columns = '--case-column day --item-column item --cost-columns price --prediction-columns guess';
    const made = await ptc(
      `calibrate - --name days --adaptive --risk-aversion 0 --problem pick.lp ${columns} --json`,
      days(80),
    );
    expect(JSON.parse(made.out)).toMatchObject({
      adaptive: true,
      costNames: ['b', 'a'],
      policy: { kappa: 0 },
    });

    await ptc('evaluate days - --delay 1 --out cases.csv', days(3));
    expect(saved('cases.csv')).toMatchObject(
      upTo(3, (day) => ({ id: `${day}`, realised: `${10 + day}`, 'x[a]': '1' })),
    );
    const solved = await ptc('solve days --cases - --certified', days(2));
    expect([solved.code, rowsOf(solved.out).map(({ certificate }) => certificate)]).toEqual([
      0,
      ['adaptive', 'adaptive'],
    ]);
    expect((await ptc('observe days -', days(2))).out).toMatch(/Missed +0 of 2\n/);
    expect((await ptc('solve days --prediction 20,10 --id next')).out).toContain('So far 0 of 2 missed.');
  });

  it('read a workbook and a Parquet file', async () => {
    for (const name of ['same-sheets.xlsx', 'same-zstd.parquet']) {
      const file = readFileSync(join(root, 'test/fixtures/tables', name));
      const { out } = await ptc(`calibrate - --residual-columns c_fish --coverage 0.5 ${FIXED}`, file);
      expect(out).toContain('η = 20.');
    }
  });

  it('take text and gaps in --z', async () => {
    const z = upTo(9, (row) => [row % 2 ? '7' : 'sun', row % 3 ? row : null]);
    const rows = {
      z,
      residuals: upTo(9, (error) => [error]),
      featureNames: ['sky', 'wind'],
      allowMissing: true,
    };
    await service.ok('POST /calibrations', { name: 'sky', scale: { kind: 'fixed', value: 1 }, ...rows });
    const words = (values, id) => ptc(`solve sky --prediction 1 --z ${values} --id ${id}`);
    await Promise.all([words('7,2', 'a'), words('wind=,sky=sun', 'b')]);
    const { items } = await service.ok('GET /calibrations/sky/decisions');
    expect(Object.fromEntries(items.map(({ id, inputs }) => [id, inputs.z]))).toEqual({
      a: ['7', 2],
      b: { wind: null, sky: 'sun' },
    });
  });
});
