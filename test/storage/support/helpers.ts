import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { openStore } from '../../../src/storage/open.js';
import { waitUntil } from '../../support/redis.js';
import { findProgram, root } from '../../support/tools.js';

export const hasRedis = Boolean(findProgram('redis-server') && findProgram('openssl'));

export const bytes = (text) => Buffer.from(text);
export const text = (value) => value && Buffer.from(value).toString();
export const entries = (object) =>
  new Map(
    Object.entries(object).map(([key, value]) => [key, typeof value === 'string' ? bytes(value) : value]),
  );
export const read = async (store, ...keys) => (await store.get(keys)).map(text);
export const refusalOf = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a refusal, and got ${JSON.stringify(value)}`)),
    (error) => error,
  );

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-storage-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A store that is closed when the test ends. */
export async function testStore(settings = {}) {
  const store = await openStore({ ...settings, dataDir: settings.dataDir ?? temporaryFolder() });
  onTestFinished(() => store.close());
  return store;
}

export async function deployed(starting) {
  const deployment = await starting;
  onTestFinished(() => deployment.stop());
  return deployment;
}

/** The same store, with some methods replaced. */
export function intercepted(store, methods) {
  const names = ['get', 'list', 'commit', 'ping', 'close'];
  return { ...Object.fromEntries(names.map((name) => [name, store[name].bind(store)])), ...methods };
}

export const writable = (store) =>
  waitUntil('the store takes writes', () => store.commit({ remove: ['nothing'] }).catch(() => false));

/** Runs one of the roles in child.ts, and gathers what it reports. */
export function startChild(role, settings, { fileSizeBlocks = 'unlimited' } = {}) {
  const script = fileURLToPath(new URL('child.ts', import.meta.url));
  const command = [process.execPath, '--import', 'tsx', script, role, JSON.stringify(settings)];
  const child = spawn('sh', ['-c', `ulimit -f ${fileSizeBlocks} && exec "$@"`, 'sh', ...command], {
    cwd: root,
  });
  const reports = [];
  let errors = '';
  createInterface(child.stdout).on('line', (line) => reports.push(JSON.parse(line)));
  child.stderr.on('data', (chunk) => (errors += chunk));
  const ended = once(child, 'close').then(([code]) => ({ code, errors }));
  const kill = () => (child.kill('SIGKILL'), ended);
  onTestFinished(kill);
  const reported = (count) =>
    waitUntil(`the child has made ${count} reports`, () => {
      if (reports.length < count && child.exitCode) throw new Error(errors);
      return reports.length >= count;
    });
  return { reports, reported, ended, kill, proceed: () => child.stdin.end() };
}
