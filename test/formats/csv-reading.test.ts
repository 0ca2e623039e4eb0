import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { read, refusalOf } from './csv-support.js';

const clean = 'z_rain,c_toll,c_fuel\n0.25,1234.5,-3\n1.125,2000,4.75\n';
const expected = {
  z: [[0.25], [1.125]],
  costs: [
    [1234.5, -3],
    [2000, 4.75],
  ],
};

describe('a file as people save it gives the clean result', () => {
  it.each([
    ['clean', clean],
    ['byte-order mark', `\ufeff${clean}`],
    ['UTF-16 with tabs', Buffer.from(`\ufeff${clean.replaceAll(',', '\t')}`, 'utf16le')],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['CR CR LF', clean.replaceAll('\n', '\r\r\n')],
    ['mixed line ends', clean.replace('\n', '\r\n')],
    ['no last line end', clean.trimEnd()],
    ['a DOS end mark', `${clean}\x1a`],
    ['semicolons and decimal commas', 'z_rain;c_toll;c_fuel\n0,25;1.234,5;-3\n1,125;2.000;4,75'],
    ['quoted decimal commas', 'z_rain,c_toll,c_fuel\n"0,25","1234,5",-3\n"1,125",2000,"4,75"'],
    ['thousands commas', 'z_rain,c_toll,c_fuel\n0.25,"1,234.5",-3\n1.125,"2,000",4.75'],
    ['thousands spaces', 'z_rain;c_toll;c_fuel\n0,25;1\u202f234,5;−3\n1,125;2 000;4,75'],
    ['accounting', 'z_rain,c_toll,c_fuel\n.25," $1,234.50 ",($3.00)\n1.125,"$2,000",$4.75'],
    ['a sep line', `sep=|\n${clean.replaceAll(',', '|')}`],
    ['a title', `Tolls, by day\n\n${clean}`],
    ['a padded title', `Tolls,,\nExported,2024,\n,,\n${clean}`],
    ['a title that looks like a column', `R2 report\n${clean}`],
    ['a title with a stray quote', `"Tolls\n${clean}`],
    ['a Markdown fence', `\`\`\`csv\n${clean}\`\`\`\n`.replaceAll('\n', '\r\n')],
    ['a commented header', `# ${clean}`],
    ['empty rows', `\n${clean.replaceAll('\n', '\n\n,,\n \n')}`],
    ['stray spaces', ' z_rain , c_toll,c_fuel \n 0.25, "1234.5" ,-3\u00a0\n1.125 ,2000, 4.75 '],
    ['capitals', clean.toUpperCase()],
    ['a pandas index', ',z_rain,c_toll,c_fuel\n0,0.25,1234.5,-3\n1,1.125,2000,4.75'],
    ['trailing delimiters', clean.replaceAll('\n', ',\n')],
    ['trailing delimiters on the rows', clean.replace(/(\d)\n/g, '$1,\n')],
    [
      'an empty cell between tabs',
      'note\tz_rain\tday\tc_toll\tc_fuel\n\t0.25\t\t1234.5\t-3\n"a"\t1.125\t\t2000\t4.75',
    ],
  ])('%s', (_, file) => expect(read(file)).toMatchObject(expected));

  it('gives the line on which each row starts', () => {
    const file = 'Title\r\n\r\nc,"a\r\nnote"\r\n1,"two\r\nlines"\r\n\r\n2,5" pipe\r\n,\r\n3,"x\r\ny"';
    expect(read(file)).toMatchObject({ costs: [[1], [2], [3]], lines: [5, 8, 10] });
  });
});

describe('numbers', () => {
  it.each([
    ['1e-3', 0.001],
    ['+1,5E2', 150],
    ['5.', 5],
    ['007', 7],
    ['12.5-', -12.5],
    ["1'234.5", 1234.5],
    ['1,234,567', 1234567],
    ['1.234.567', 1234567],
    ['12,34,567.5', 1234567.5],
    ['0,123', 0.123],
    ['1234,567', 1234.567],
    ['-3,50 €', -3.5],
    ['1.234', 1.234],
  ])('%s is %d', (cell, value) => expect(read(`r\n${cell}`).residuals).toEqual([[value]]));

  it.each([
    'NaN',
    'inf',
    'Infinity',
    '1e999',
    '0x10',
    '5%',
    'true',
    '01.02.2024',
    '1,23,4',
    '1 2',
    '--1',
    '.',
    'e5',
    '-',
    '1_0',
    '$',
  ])('%s is refused by line and column', (cell) => {
    expect(refusalOf(`z;c\n\n1;${cell}\n2;3`).message).toContain(`Line 3, column 2 ("c"): "${cell}" is not`);
  });

  it.each(['z,c\n1,2\n3,"1,234"', 'z;c\n1;2\n3;1.234', 'z\tc\n1\t2\n3\t1,234'])('%j is ambiguous', (file) => {
    expect(refusalOf(file).message).toMatch(/^Line 3, column 2 .*decimal=/);
  });

  it('settles 1,234 by the option, or by any other cell', () => {
    expect(read('z;c\n1;-1,001', { decimal: ',' }).costs).toEqual([[-1.001]]);
    expect(read('z;c\n1;-1,001', { decimal: '.' }).costs).toEqual([[-1001]]);
    expect(read('z;c\n1;1,001\n0,5;1.001').costs).toEqual([[1.001], [1001]]);
    expect(read('z;c\n1;1,001\n0.5;1.001').costs).toEqual([[1001], [1.001]]);
  });
});

describe('what could be misread is refused', () => {
  it.each([
    ['a blank cell', 'z,c\n1,2\n3,\n', /Line 3, column 2 \("c"\) is blank/],
    ['a missing value in one column', 'r\n1\n""\n2', /Line 3, column 1 \("r"\) is blank/],
    ['a bad first value in one column', 'r\nNaN\n2', /Line 2, column 1 \("r"\): "NaN"/],
    ['a row of units', 'z,c\nmm,EUR\n1,2', /Line 2, column 2 \("c"\): "EUR"/],
    ['a word above the numbers of a feature', 'z,c\nmm,1\n1,2', /Line 2, column 1 \("z"\): "mm"/],
    ['two decimal marks', 'z;c\n1.5;2\n3;4,5', /Line 3, column 2 .*"1.5" on line 2/],
    ['two currencies', 'z,c\n1,$2\n3,€4', /Line 3, column 2 .*one currency/],
    ['a short row', 'z,c,note\n1,2,a\n3,4\n', /Line 3 has 2 cells/],
    ['unquoted thousands', 'z,c\n1,2\n3,1,234.5\n', /Line 3 has 3 cells/],
    ['unquoted thousands before an empty note', 'z,c,note\n1,2,\n3,1,234.5,\n', /Line 3 has 4 cells/],
    ['the same in the first row', 'z,c,note\n3,1,234.5,\n1,2,\n', /Line 2 has 4 cells/],
    ['row names without a header', 'z,c\n1,5,6\n2,7,8', /Line 2 has 3 cells/],
    ['an open quote', 'z,c,note\n1,2,a\n\n3,4,"b\n5,6,c', /Line 4, column 3: a quote is never closed/],
    ['quotes that swallow a row', 'z,c,note\n1,2,"a\n3,4,b"\n5,6,c', /Line 2, column 3 .*next row/],
    ['a repeated header', 'z,c\n1,2\nz,c\n3,4', /Line 3, column 1 .*repeats the header/],
    ['a row above the header', '1,2\nz,c\n3,4', /Line 1 looks like a row of data/],
    ['a total', 'day,c\nMon,1\nTue,2\nTotal,3', /Line 4, column 1 .*summary/],
    ['no header', '1,2\n3,4', /line 1 .*names no costs/],
    ['unknown headers under a title', 'Tolls\na,b\n3,4', /line 2 \("a", "b"\) names no costs/],
    ['no rows', 'z,c\n,\n', /no rows under the header on line 1/],
    ['nothing', ' \n', /is empty/],
  ])('%s', (_, file, message) => {
    expect(refusalOf(file)).toMatchObject({ kind: 'invalid', message: expect.stringMatching(message) });
  });

  it('a workbook', () => {
    expect(refusalOf('PK\x03\x04\x14\0\0\0xl/workbook.xml').kind).toBe('unsupported-media');
  });
});

describe('what is skipped or guessed draws a warning', () => {
  it.each([
    [clean.replaceAll('\n', ',\n'), []],
    [`Tolls\n${clean}`, ['skipped_lines']],
    ['r\n1\n\n2', ['skipped_lines']],
    ['z1,z10,z2,c\n1,2,3,4', ['column_order']],
    ['c\n1\n2\n3\n4\n10', ['possible_total_row']],
    [Buffer.from('c_caf\xe9\n1', 'latin1'), ['charset_guessed']],
  ])('%j', (file, codes) => expect(read(file).warned).toEqual(codes));

  it('groups that differ only in case', () => {
    expect(read('g,c\nNorth,1\nnorth ,2', { groupColumn: 'g' })).toMatchObject({
      groups: ['North', 'north'],
      warned: ['similar_groups'],
    });
  });
});

describe('limits', () => {
  const rows = '1,2,3,4,a\n1,2,3,4,b\n1,2,3,4,c\n\n,,,,\n';
  it.each([
    ['rows', 3],
    ['cells', 12],
    ['features', 2],
    ['costs', 2],
    ['groups', 3],
  ])('%s', (name, size) => {
    for (const body of [rows, rows.replace('a', '"a"')]) {
      const file = `z1,z2,c1,c2,g\n${body}`;
      const within = (limit) => ({ groupColumn: 'g', limits: { ...DEFAULT_LIMITS, [name]: limit } });
      expect(read(file, within(size)).costs).toHaveLength(3);
      expect(refusalOf(file, within(size - 1)).message).toContain(`PTC_MAX_${name.toUpperCase()}`);
    }
  });

  it('a line of nothing but delimiters', () => {
    expect(refusalOf(`z,c\n1,2\n3${','.repeat(1_000_000)}4`).kind).toBe('too-large');
  });
});
