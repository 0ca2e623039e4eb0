import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

function missing(what) {
  if (process.env.CI === 'true') throw new Error(`${what} is missing, and tests never skip under CI=true.`);
  process.stderr.write(`Skipping the tests that need ${what}: it is not installed.\n`);
  return undefined;
}

/** The path of the first of these programs on PATH, for `describe.skipIf(!path)`. */
export function findProgram(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const candidates = names.flatMap((name) => folders.map((folder) => join(folder, name)));
  return candidates.find((path) => existsSync(path)) ?? missing(names[0]);
}

/** A Python that has these modules: PTC_TEST_PYTHON, or else the one in .venv that .ci/run makes. */
export function findPython(...modules) {
  const python = process.env.PTC_TEST_PYTHON ?? join(root, '.venv', 'bin', 'python');
  const check = `import importlib.util as u, sys; sys.exit(not all(u.find_spec(m) for m in sys.argv[1:]))`;
  const found = spawnSync(python, ['-c', check, ...modules]).status === 0;
  return found ? python : missing(`Python with ${modules.join(', ')}`);
}
