import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'vitest';
import { findPython, root } from '../support/tools.js';

const python = findPython(
  'pytest',
  'requests',
  'pandas',
  'skl2onnx',
  'cvxpy',
  'mapie',
  'schemathesis',
  'flit_core',
);
const folder = join(root, 'clients/python/tests');
const schemathesis = join(folder, 'test_schemathesis.py');

// Schemathesis takes as long as the rest, which share one Python and one service.
test.skipIf(!python).for([
  ['schemathesis', [schemathesis]],
  ['all else', [folder, '--ignore', schemathesis]],
])('pytest: %s', { timeout: 400_000, concurrent: true }, async ([, paths], { expect }) => {
  const { stdout } = await promisify(execFile)(python, ['-m', 'pytest', '-q', '--tb=short', ...paths], {
    env: { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1', NO_COLOR: '1' },
    maxBuffer: 1e8,
  }).catch(({ stdout, stderr }) => expect.fail(stdout + stderr));
  expect(stdout).toMatch(/^\d+ passed/m);
});
