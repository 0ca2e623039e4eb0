import { execFile } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { startService } from '../support/service.js';
import { root } from '../support/tools.js';

const RECIPE = join(root, 'clients/typescript/commute.ts');

/** Each line must fail to compile, or the generated types say nothing. */
const MISTAKES = `import createClient from 'openapi-fetch';
import type { paths } from './ptc.js';
const ptc = createClient<paths>();
// @ts-expect-error
await ptc.POST('/solve', { body: { z: [1] } });
// @ts-expect-error
await ptc.POST('/solve', { body: { calibration: 'c', relations: '==' } });
// @ts-expect-error
await ptc.POST('/solve/batch', { body: { items: [{ b: 'text' }] } });
// @ts-expect-error
await ptc.POST('/calibrations', { body: { problem: { A: { shape: [1, 1] } } } });
// @ts-expect-error
(await ptc.GET('/calibrations')).data?.items[0].eta.toFixed();
`;

test('a client generated from the OpenAPI document type-checks and solves', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-client-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const service = await startService({}, ['--demo']);
  onTestFinished(() => service.stop());
  const run = async (program, ...args) =>
    (
      await promisify(execFile)(program, args, {
        cwd: folder,
        env: { ...process.env, FORCE_COLOR: '0' },
      }).catch(({ stdout, stderr }) => expect.fail(stdout + stderr))
    ).stdout;
  const tool = (name) => join(root, 'node_modules/.bin', name);

  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'package.json'), '{"type": "module"}');
  writeFileSync(join(folder, 'mistakes.ts'), MISTAKES);
  copyFileSync(RECIPE, join(folder, 'commute.ts'));
  await run(tool('openapi-typescript'), join(root, 'openapi/openapi.json'), '-o', 'ptc.d.ts');
  const options = '--strict --skipLibCheck --module nodenext --target es2023 --types node';
  await run(tool('tsc'), ...options.split(' '), 'commute.ts', 'mistakes.ts');

  const request = { calibration: 'commute', problem: 'one-route', z: [4, 0.8] };
  const { bound, certificate } = await service.ok('POST /solve', request);
  expect(await run(process.execPath, 'commute.js', service.url)).toBe(
    `optimal { train: 1 } ${bound} ${certificate.certified}\ncalibration_not_found\n`,
  );
});

test('docs/clients.md shows that very recipe', () => {
  const [, shown] = /```ts\n(.*?)```/s.exec(readFileSync(join(root, 'docs/clients.md'), 'utf8'));
  expect(readFileSync(RECIPE, 'utf8')).toContain(shown);
});
