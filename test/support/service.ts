import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { cleanEnvironment, CLI } from '../../bench/service.js';

export { cleanEnvironment, CLI };

export interface Reply {
  status: number;
  headers: Headers;
  text: string;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests reach into answers freely
  body: any;
}

/** The built service, as its own process on a free loopback port. */
export interface Service {
  url: string;
  dataDir: string;
  process: ChildProcess;
  /** All that it has printed. */
  output(): string;
  /** Text and bytes are sent as they are, and anything else as JSON. */
  send(request: string, body?: unknown, headers?: Record<string, string>): Promise<Reply>;
  /** The answer's body; throws unless the status is a success. */
  ok(request: string, body?: unknown, headers?: Record<string, string>): Promise<Reply['body']>;
  workerPids(lane?: 'quick' | 'heavy'): number[];
  /** Resolves with the exit code. The data folder stays. */
  signal(signal: NodeJS.Signals): Promise<number | null>;
  stop(): Promise<void>;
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

export async function startService(env: Record<string, string> = {}, args: string[] = []): Promise<Service> {
  const home = mkdtempSync(join(tmpdir(), 'ptc-test-'));
  const dataDir = env.PTC_DATA_DIR ?? join(home, 'store');
  const child = spawn(process.execPath, [CLI, 'serve', ...args], {
    cwd: home,
    env: { ...cleanEnvironment(), PORT: '0', PTC_WORKERS: '1', PTC_DATA_DIR: dataDir, ...env },
  });
  const exited = once(child, 'close').then(([code]) => code as number | null);
  let output = '';
  const keep = (text: string): void => void (output.length < 20_000_000 && (output += text));
  child.stderr.on('data', (chunk) => keep(String(chunk)));
  const url = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      keep(`${line}\n`);
      if (line.includes('"msg":"serving"')) resolve((JSON.parse(line) as { url: string }).url);
    });
    void exited.then(() => reject(new Error(`The service ended before it served:\n${output}`)));
  });

  async function send(request: string, body?: unknown, headers: Record<string, string> = {}): Promise<Reply> {
    const [method, path] = request.split(' ');
    const isBytes = body instanceof Uint8Array;
    const response = await fetch(url + path, {
      method,
      headers: {
        ...(body !== undefined && {
          'content-type': isBytes ? 'application/octet-stream' : 'application/json',
        }),
        ...headers,
      },
      body: isBytes ? new Uint8Array(body) : typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = method !== 'HEAD' && /json/.test(response.headers.get('content-type') ?? '');
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: isJson ? (JSON.parse(text) as unknown) : undefined,
    };
  }

  const signal = (name: NodeJS.Signals): Promise<number | null> => (child.kill(name), exited);
  return {
    url,
    dataDir,
    process: child,
    output: () => output,
    send,
    async ok(request, body, headers) {
      const reply = await send(request, body, headers);
      if (reply.status >= 300)
        throw new Error(`${request} gave ${reply.status}: ${reply.text.slice(0, 500)}`);
      return reply.body as unknown;
    },
    workerPids: (lane) => workerPidsOf(child.pid as number, lane),
    signal,
    async stop() {
      await signal('SIGTERM');
      rmSync(home, { recursive: true, force: true });
    },
  };
}
