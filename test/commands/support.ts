import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { cleanEnvironment, CLI } from '../support/service.js';

/** A folder to run the built command in. */
export function workplace() {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-commands-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  function start(program, args, env, input = '') {
    const child = spawn(program, args, { cwd: folder, env: { ...cleanEnvironment(), ...env } });
    const printed = { out: '', err: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (printed.out += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (printed.err += text));
    if (input !== null) child.stdin.on('error', () => {}).end(input);
    return { child, printed, ended: once(child, 'close').then(([code]) => ({ code, ...printed })) };
  }

  return {
    folder,
    start,
    write: (name, content) => writeFileSync(join(folder, name), content),
    /** Words are split at spaces, unless they come as an array. */
    ptc: (words, env, input = '') =>
      start(process.execPath, [CLI, ...(Array.isArray(words) ? words : words.split(' '))], env, input).ended,
  };
}
