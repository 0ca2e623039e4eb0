import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/tools.js';
import { pagesIn, read } from './pages.js';

const manual = ['README.md', ...pagesIn('docs', 'examples')].map(read).join('\n');
const source = readdirSync(join(root, 'src'), { recursive: true })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => read(join('src', path)))
  .join('\n');

const found = (text, pattern) => [...new Set([...text.matchAll(pattern)].map(([, name]) => name))];

/** The ways in which the source gives an error or a warning its code. */
const CODE =
  /(?:new Refusal\(\s*'\w+',|\b(?:invalid|badCsv|failure|refusal|new LineRefusal|warn)\(|\bcode:)\s*'([a-z_]+)'/g;
/** zod's own, and the one that only a job's runner sees. */
const NEVER_SENT = ['custom', 'job_stopped'];

test('the manual has every code of an error or a warning', () => {
  const codes = found(source, CODE).filter((code) => !NEVER_SENT.includes(code));
  expect(codes).toEqual(expect.arrayContaining(['stopping', 'backup_damaged', 'csv_empty', 'few_rows']));
  expect(codes.filter((code) => !manual.includes(`\`${code}\``))).toEqual([]);
});

test('every npm script that the manual names exists', () => {
  const { scripts } = JSON.parse(read('package.json'));
  const named = found(manual, /npm run ([\w:]+)/g);
  expect(named).toContain('lint');
  expect(named.filter((name) => !(name in scripts))).toEqual([]);
});
