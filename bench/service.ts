import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../dist/cli.js', import.meta.url));
const KEPT_OUTPUT = 4000;

/** The built service, as its own process on a free loopback port. */
export interface RunningService {
  url: string;
  pid: number;
  /** Sends the signal (SIGTERM unless told), waits for the exit and removes the temporary store. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** The environment without any of the service's settings that the caller's shell may have. */
export function cleanEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(PTC_|REDIS_URL$|PORT$)/.test(name)),
  );
}

/**
 * Runs `ptc serve` with these settings alone: those of the caller's shell are left out, so a benchmark
 * never writes to a real store. The address is read from the log, so PTC_LOG_LEVEL must let `info` through.
 */
export async function start(env: Record<string, string> = {}, args: string[] = []): Promise<RunningService> {
  const home = mkdtempSync(join(tmpdir(), 'ptc-bench-'));
  const child = spawn(process.execPath, [CLI, 'serve', ...args], {
    cwd: home,
    env: { ...cleanEnvironment(), PORT: '0', PTC_DATA_DIR: join(home, 'store'), ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const endWithCaller = (): void => void child.kill();
  process.once('exit', endWithCaller);
  const exited = once(child, 'close').then(() => {
    process.off('exit', endWithCaller);
    rmSync(home, { recursive: true, force: true });
  });

  let output = '';
  const keep = (text: string): void => void (output = (output + text).slice(-KEPT_OUTPUT));
  child.stderr.on('data', (chunk) => keep(String(chunk)));
  const url = await new Promise<string>((resolve, reject) => {
    const lines = createInterface(child.stdout).on('line', (line) => {
      keep(`${line}\n`);
      if (!line.includes('"msg":"serving"')) return;
      resolve((JSON.parse(line) as { url: string }).url);
      // The request log is drained unparsed, so that reading it takes nothing from what is measured.
      lines.close();
      child.stdout.resume();
    });
    exited.then(() => reject(new Error(`The service ended before it served:\n${output}`)), reject);
  });

  return {
    url,
    pid: child.pid as number,
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      await exited;
    },
  };
}
