// Containers on one volume, each with process ids of its own.
import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { call } from '../../scripts/harness/http.js';
import { temporaryFolder, testStore } from '../storage/support/helpers.js';
import { waitUntil } from '../support/redis.js';
import { cleanEnvironment, CLI } from '../support/service.js';
import { buyOne, ladder, ptc } from './support.js';

const CONTAINER = ['--user', '--map-root-user', '--pid', '--kill-child'];
const hasContainers = spawnSync('unshare', [...CONTAINER, 'true']).status === 0;
if (!hasContainers) process.stderr.write('Skipping the test of containers: unshare is not allowed here.\n');

test.skipIf(!hasContainers)(
  'a second process with the same id is refused, and the first is unharmed',
  async () => {
    const cwd = temporaryFolder();
    const settings = { PORT: '0', PTC_WORKERS: '1', PTC_DATA_DIR: join(cwd, 'store') };
    const options = {
      cwd,
      env: { ...cleanEnvironment(), ...settings },
      timeout: 60_000,
      killSignal: 'SIGKILL',
    };
    const inContainer = (...args) => ['unshare', [...CONTAINER, process.execPath, CLI, ...args], options];
    const first = spawn(...inContainer('serve'));
    const closed = once(first, 'close');
    onTestFinished(() => (first.kill('SIGKILL'), closed));
    let log = '';
    first.stdout.on('data', (chunk) => (log += chunk));
    await waitUntil('it serves', () => log.includes('"serving"'));
    const url = /"url":"(.+?)"/.exec(log)[1];
    await call(url, 'POST /calibrations', ladder('c'));

    const others = [['export', 'backup'], ['serve']].map((args) =>
      promisify(execFile)(...inContainer(...args)),
    );
    for (const { reason } of await Promise.allSettled(others))
      expect(reason).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/same process id, 1,.*docker exec/),
      });
    await call(url, 'POST /calibrations', ladder('c', 2));
    expect((await call(url, 'POST /solve', buyOne('c'))).bound).toBe(46);
    expect((await ptc(['export', join(cwd, 'backup')], settings)).code).toBe(0);
  },
);

test('the readiness check reads the embedded store', async () => {
  const store = await testStore();
  await store.ping();
  await store.database.close();
  await expect(store.ping()).rejects.toMatchObject({ code: 'store_unavailable' });
});
