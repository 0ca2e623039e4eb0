import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));
const REQUIREMENTS = pathOf('requirements.txt');
const [CHECKOUT_ENVIRONMENT, OWN_ENVIRONMENT] = [pathOf('../../.venv'), pathOf('.venv')];

/** Lines such as `cvxpy==1.9.4`. */
export function pinnedPackages(): string[] {
  return readFileSync(REQUIREMENTS, 'utf8').match(/^[\w-]+==\S+/gm) ?? [];
}

function hasPackages(python: string): boolean {
  const check = `import importlib.metadata as m, sys; sys.exit(any(m.version(p) != v for p, v in (a.split('==') for a in sys.argv[1:])))`;
  return spawnSync(python, ['-c', check, ...pinnedPackages()]).status === 0;
}

/** A Python with the pinned packages: the checkout's if it has them, or else one made beside this file. */
export function peersPython(): string {
  const [checkout, own] = [CHECKOUT_ENVIRONMENT, OWN_ENVIRONMENT].map((folder) => `${folder}/bin/python`);
  const ready = [checkout, own].find(hasPackages);
  if (ready !== undefined) return ready;
  console.error(`Installing the peers into ${OWN_ENVIRONMENT}`);
  const toStderr = { stdio: [0, 2, 2] };
  execFileSync('python3', ['-m', 'venv', OWN_ENVIRONMENT], toStderr);
  const install = ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '-r', REQUIREMENTS];
  execFileSync(own, install, toStderr);
  return own;
}
