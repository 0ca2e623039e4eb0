import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { root } from '../support/tools.js';

it('survives V8 undoing an optimised call into Clarabel', () => {
  const args = ['--allow-natives-syntax', '--import', 'tsx', 'test/solvers/deoptimised-call.ts'];
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8' });
  expect(stdout, stderr).toBe('found\n');
});
