import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ALL_SETTINGS } from '../../src/config.js';
import { root } from '../support/tools.js';
import { serve } from './support.js';

const read = (file) => readFileSync(join(root, file), 'utf8');
const manual = read('docs/operations.md');

/** The first two cells of each table row that begins with such a name. */
function rowsOf(name) {
  const rows = manual.matchAll(new RegExp(`^\\| \`(${name})\` +\\| +(.*?) *\\|`, 'gm'));
  return Object.fromEntries([...rows].map(([, first, second]) => [first, second]));
}

/** A default is in code type, or a number that may have a unit. Words describe one that is not fixed. */
function valueOf(cell) {
  if (cell.startsWith('`')) return cell.slice(1, -1);
  const [, digits, unit] = /^([\d,]+)( MiB)?$/.exec(cell) ?? [];
  return digits && String(Number(digits.replaceAll(',', '')) * (unit ? 2 ** 20 : 1));
}

test('the manual has every setting and limit, with its default', () => {
  const documented = Object.entries(rowsOf('[A-Z_]+')).map(([name, cell]) => [name, valueOf(cell)]);
  const actual = Object.entries(ALL_SETTINGS).map(([name, schema]) => [
    name,
    schema.parse(undefined)?.toString(),
  ]);
  expect(new Map(documented)).toEqual(new Map(actual));
});

test('the manual has every alert', () => {
  const alerts = parse(read('docker/alerts.yml')).groups.flatMap(({ rules }) =>
    rules.map(({ alert }) => alert),
  );
  expect(Object.keys(rowsOf('Ptc\\w+'))).toEqual(alerts);
});

test("the manual has every metric but Node's own", async () => {
  const { text } = await (await serve()).send('GET /metrics');
  const names = [...text.matchAll(/^# TYPE (ptc_(?!nodejs_|process_)\w+)/gm)].map(([, name]) => name);
  expect(new Set(Object.keys(rowsOf('ptc_\\w+')))).toEqual(new Set(names));
});
