import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const MAX_OUTPUT_LENGTH = 20_000_000;

/** The built service, as its own process on a free loopback port. */
export interface RunningService {
  url: string;
  pid: number;
  process: ChildProcess;
  dataDir: string;
  /** What it has printed. The log after it began to serve is there only with `keepsLog`. */
  output(): string;
  /** Resolves with the exit code. The data folder stays. */
  signal(signal: NodeJS.Signals): Promise<number | null>;
  /** Sends the signal (SIGTERM unless told), waits for the exit and removes the temporary store. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach((child) => child.kill()));

/**
 * The environment without any of the service's settings that the caller's shell may have. Extra certificates go too:
 * Node parses them at every start, and nothing here leaves loopback.
 */
export function cleanEnvironment(): NodeJS.ProcessEnv {
  return Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(PTC_|REDIS_URL$|PORT$|NODE_EXTRA_CA_CERTS$)/.test(name),
    ),
  );
}

/**
 * Runs `ptc serve` with these settings alone: those of the caller's shell are left out, so that it never writes to a
 * real store. The address is read from the log, so PTC_LOG_LEVEL must let `info` through.
 */
export async function spawnService(
  env: Record<string, string> = {},
  { args = [], keepsLog = false }: { args?: string[]; keepsLog?: boolean } = {},
): Promise<RunningService> {
  const home = mkdtempSync(join(tmpdir(), 'ptc-service-'));
  const dataDir = env.PTC_DATA_DIR ?? join(home, 'store');
  const child = spawn(process.execPath, [CLI, 'serve', ...args], {
    cwd: home,
    env: { ...cleanEnvironment(), PORT: '0', PTC_DATA_DIR: dataDir, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  running.add(child);
  const exited = once(child, 'close').then(([code]) => {
    running.delete(child);
    return code as number | null;
  });
  const signal = (name: NodeJS.Signals): Promise<number | null> => (child.kill(name), exited);
  const stop = async (name: NodeJS.Signals = 'SIGTERM'): Promise<void> => {
    await signal(name);
    rmSync(home, { recursive: true, force: true });
  };

  let output = '';
  const keep = (text: string): void => void (output.length < MAX_OUTPUT_LENGTH && (output += text));
  child.stderr.on('data', (chunk) => keep(String(chunk)));
  const serving = new Promise<string>((resolve) => {
    const lines = createInterface(child.stdout).on('line', (line) => {
      keep(`${line}\n`);
      if (!line.includes('"msg":"serving"')) return;
      resolve((JSON.parse(line) as { url: string }).url);
      if (keepsLog) return;
      // The request log is drained unparsed, so that reading it takes nothing from what a benchmark measures.
      lines.close();
      child.stdout.resume();
    });
  });
  const url = await Promise.race([serving, exited]);
  if (typeof url !== 'string') {
    await stop();
    throw new Error(`The service ended before it served:\n${output}`);
  }
  return { url, pid: child.pid as number, process: child, dataDir, output: () => output, signal, stop };
}

/** A worker's lane shows in the settings that it was started with. */
export function workerPidsOf(servicePid: number, lane?: 'quick' | 'heavy'): number[] {
  const mark = lane === undefined ? '' : `"isQuick":${lane === 'quick'}`;
  return execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8', maxBuffer: 2 ** 26 })
    .split('\n')
    .filter((line) => line.includes(mark))
    .map((line) => line.trim().split(/\s+/, 2).map(Number))
    .flatMap(([pid, parent]) => (parent === servicePid ? [pid] : []));
}
