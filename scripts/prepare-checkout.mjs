// Lets `npm start` and `npm test` work in a fresh clone: installs when the lockfile is newer than the
// installation, and builds. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { lstatSync, statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

// `npm ci` would empty a linked node_modules, which belongs to another checkout.
const isLinked = lstatSync('node_modules', { throwIfNoEntry: false })?.isSymbolicLink();
const isInstalled =
  modified('node_modules/typescript') > 0 &&
  (isLinked || modified('node_modules/.package-lock.json') >= modified('package-lock.json'));
// `npm ci` builds too, through the prepare script.
const command = isInstalled ? 'npm run --silent build' : 'npm ci --include=dev';
if (!isInstalled) console.log('Installing and building, which takes a minute the first time.');
// Without this, onnxruntime-node downloads CUDA libraries on an npm that predates allowScripts.
const env = { ...process.env, ONNXRUNTIME_NODE_INSTALL: 'skip' };
process.exit(spawnSync(command, { shell: true, stdio: 'inherit', env }).status ?? 1);
