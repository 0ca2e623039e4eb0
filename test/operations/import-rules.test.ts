import { ESLint } from 'eslint';
import { resolve } from 'node:path';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { workplace } from '../commands/support.js';

const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

test.each([
  ['src/storage/jobs/a.ts', "export type { A } from '../../schemas/a.js';", 1],
  ['src/schemas/a.ts', "export type { A } from '../storage/a.js';", 0],
  ['src/tasks/a.ts', "export type A = import('../workers/a.js').A;", 1],
  ['src/http/a.ts', "await import('../server.js');", 1],
  ['src/config.ts', "import './server.js';", 1],
  ['src/core/a.ts', "import 'node:fs';", 1],
  ['src/cli.ts', "import '../scripts/a.js';", 1],
  ['bench/a.ts', "import '../test/a.js';", 1],
  ['src/unlisted/a.ts', 'export {};', 1],
])('lint finds in %s with %s this many faults: %i', async (filePath, code, count) => {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(
    Array(count).fill(expect.stringMatching(/^no-restricted/)),
  );
});

const { start, write, folder } = workplace();

test('an import circle fails the check, even through a type', async () => {
  const check = () =>
    start(resolve('node_modules/.bin/tsx'), [resolve('scripts/check-import-circles.ts'), folder]).ended;
  write('a.ts', "import './b.js';");
  write('b.ts', 'export {};');
  expect(await check()).toMatchObject({ code: 0, err: '' });
  write('b.ts', "import type { A } from './a.js';");
  expect(await check()).toMatchObject({ code: 1, err: expect.stringMatching(/a\.ts -> .*b\.ts -> .*a\.ts/) });
});
