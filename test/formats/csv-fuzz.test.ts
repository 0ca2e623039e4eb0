import { expect, it } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { Refusal } from '../../src/core/refusal.js';
import { read } from './csv-support.js';

function dice(seed) {
  const random = seededRandom(seed);
  const below = (count) => Math.floor(random() * count);
  return { below, oneOf: (items) => items[below(items.length)] };
}

it('reads back random tables, as Intl spells their numbers, or calls them ambiguous', () => {
  const { below, oneOf } = dice(1);
  const formats = ['en-US', 'de-DE', 'fr-FR', 'de-CH', 'en-IN', 'sv-SE'].flatMap((locale) =>
    [true, false].map((useGrouping) => new Intl.NumberFormat(locale, { useGrouping })),
  );
  let accepted = 0;
  for (let run = 0; run < 1500; run++) {
    const [format, delimiter, lineEnd] = [
      oneOf(formats),
      oneOf([',', ';', '\t']),
      oneOf(['\n', '\r\n', '\r']),
    ];
    const value = () => (oneOf([1, -1]) * (1 + below(oneOf([99, 99_999, 9_999_999])))) / oneOf([1, 10, 1000]);
    const costs = Array.from({ length: 2 + below(4) }, () => [value(), value()]);
    const quote = (cell) => (/[,;\n]/.test(cell) || below(4) === 0 ? `"${cell}"` : cell);
    let text = `${oneOf(['', 'Report; May\n', '\n'])}${['c1', 'note', 'c2'].join(delimiter)}\n`;
    const lines = costs.map(([first, second]) => {
      text += oneOf(['', '', '\n', `${delimiter}${delimiter}\n`]);
      const line = text.split('\n').length;
      const cells = [format.format(first), oneOf(['', 'wet, late', 'two\nlines']), format.format(second)];
      text += `${cells.map(quote).join(delimiter)}\n`;
      return line;
    });
    const file = Buffer.from(text.replaceAll('\n', lineEnd), oneOf(['utf8', 'utf16le']));
    try {
      expect(read(file), text).toMatchObject({ costs, lines });
      accepted++;
    } catch (error) {
      if (error.code !== 'csv_ambiguous_number') throw error;
    }
  }
  expect(accepted).toBeGreaterThan(1400);
});

it('answers damaged files with finite samples or a refusal', () => {
  const { below, oneOf } = dice(2);
  const files = [
    'Title\nid,z1,z_b,c1,c2,g\na,1.5,"1,234",3,4,x\nb,2,5,6e2,(7),y\n',
    'sep=;\r\n;bound;realised\r\n0;1,5;2.000\r\n1;3;4\r\n',
    'r\n1\n2\n',
    'c\tnote\n1\t"a\nb"\n2\tc',
  ];
  const pieces = [
    ...',;\t|"\n\r .-e0zc_*#€(\\\ufeff\0\x1a',
    '""',
    '1e999',
    '__proto__',
    'Total',
    'sep=]\n',
    ',,,,',
  ];
  const optionSets = [
    {},
    {},
    { groupColumn: 'g', idColumn: 'id' },
    { costColumns: '*' },
    { decimal: ',' },
    { delimiter: ']' },
    { delimiter: 'space' },
    { featureNames: ['b'], costNames: ['r2', 'r1'] },
    { charset: 'shift_jis' },
    { predictionColumns: 'z*', instanceColumns: { b: '*1' } },
  ];
  const outcomes = new Set();
  for (let run = 0; run < 5000; run++) {
    let text = oneOf(files);
    for (let edits = 1 + below(4); edits > 0; edits--) {
      const at = below(text.length + 1);
      text = text.slice(0, at) + oneOf(['', oneOf(pieces), oneOf(pieces)]) + text.slice(at + below(3));
    }
    const file = Buffer.from(text, oneOf(['utf8', 'utf8', 'latin1', 'utf16le']));
    if (below(10) === 0) file[below(file.length)] = below(256);
    try {
      const { z, costs, residuals, bounds, lines } = read(file, oneOf(optionSets));
      expect(costs ?? residuals ?? bounds, text).toHaveLength(lines.length);
      expect([z ?? [], costs ?? residuals ?? bounds].flat(2).every(Number.isFinite), text).toBe(true);
      outcomes.add('read');
    } catch (error) {
      if (!(error instanceof Refusal)) throw new Error(JSON.stringify(text), { cause: error });
      expect(error.message, text).not.toMatch(/undefined|NaN/);
      outcomes.add(error.code);
    }
  }
  expect([...outcomes]).toEqual(
    expect.arrayContaining(['read', 'csv_bad_quote', 'csv_row_width', 'csv_not_a_number']),
  );
});
