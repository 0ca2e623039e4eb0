// Lets `npm start` and `npm test` work in a fresh clone: installs when the lockfile is newer than the
// installation, and builds. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

const installed =
  modified('node_modules/typescript') > 0 &&
  modified('node_modules/.package-lock.json') >= modified('package-lock.json');
// `npm ci` builds too, through the prepare script.
const command = installed ? 'npm run --silent build' : 'npm ci --include=dev --loglevel=error';
if (!installed) console.log('Installing and building, which takes a minute the first time.');
process.exit(spawnSync(command, { shell: true, stdio: 'inherit' }).status ?? 1);
