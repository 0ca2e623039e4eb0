import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { quantile } from '../../src/core/vector.js';

// The load shares the cores with what it measures. So requests are ready-made bytes, and answers are searched,
// not parsed.

const HEADER_END = Buffer.from('\r\n\r\n');
const OPTIMAL = Buffer.from('"status":"optimal"');
const SILENT_MILLISECONDS = 60_000;

/** Requests that are sent in turn, each round going on where the last one stopped. */
export interface Traffic {
  nextRequest(): Buffer;
  solvesPerRequest: number;
}

/** It ends at whichever of `seconds` and `solves` comes first. Connections are dealt out evenly over the ports. */
export interface LoadPlan {
  ports: number[];
  connections: number;
  seconds: number;
  solves?: number;
}

export interface Load {
  solves: number;
  seconds: number;
  /** Milliseconds, one per request. */
  latencies: number[];
}

export function trafficOf(path: string, bodies: unknown[], solvesPerRequest = 1): Traffic {
  const requests = bodies.map((body) => {
    const text = JSON.stringify(body);
    const headers = `host: 127.0.0.1\r\ncontent-type: application/json\r\ncontent-length: ${Buffer.byteLength(text)}`;
    return Buffer.from(`POST ${path} HTTP/1.1\r\n${headers}\r\n\r\n${text}`);
  });
  let sent = 0;
  return { nextRequest: () => requests[sent++ % requests.length], solvesPerRequest };
}

/** The length of a whole answer, or null until its header has come. */
function answerLength(start: Buffer): number | null {
  const end = start.indexOf(HEADER_END);
  if (end < 0) return null;
  const header = start.toString('latin1', 0, end);
  const length = /\r\ncontent-length: (\d+)/i.exec(header);
  if (length === null) throw new Error(`An answer has no content-length:\n${header}`);
  return end + HEADER_END.length + Number(length[1]);
}

function countOptimal(answer: Buffer): number {
  let count = 0;
  for (let at = answer.indexOf(OPTIMAL); at >= 0; at = answer.indexOf(OPTIMAL, at + OPTIMAL.length)) count++;
  return count;
}

/** Sends a request as soon as the last is answered. A refusal is fast, so anything but an optimum fails the run. */
function keepBusy(
  socket: Socket,
  traffic: Traffic,
  maySend: () => boolean,
  latencies: number[],
): Promise<void> {
  return new Promise((resolve, reject) => {
    let [sentAt, received] = [0, 0];
    let pieces: Buffer[] = [];
    let length: number | null = null;
    const whole = (): Buffer => (pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));

    function send(): void {
      if (!maySend()) return resolve();
      [pieces, received, length, sentAt] = [[], 0, null, performance.now()];
      socket.write(traffic.nextRequest());
    }
    function receive(piece: Buffer): void {
      pieces.push(piece);
      received += piece.length;
      length ??= answerLength(whole());
      if (length === null || received < length) return;
      latencies.push(performance.now() - sentAt);
      if (countOptimal(whole()) !== traffic.solvesPerRequest)
        throw new Error(`Not every solve was optimal:\n${whole().toString('utf8', 0, 1000)}`);
      send();
    }

    socket.on('data', (piece: Buffer) => {
      try {
        receive(piece);
      } catch (error) {
        reject(error);
      }
    });
    socket.on('error', reject).on('close', () => reject(new Error('The service closed a connection.')));
    send();
  });
}

export async function applyLoad(traffic: Traffic, plan: LoadPlan): Promise<Load> {
  const { ports, connections, seconds, solves = Infinity } = plan;
  const sockets = Array.from({ length: connections }, (_, index) =>
    connect({ host: '127.0.0.1', port: ports[index % ports.length], noDelay: true }),
  );
  const patience = setTimeout(
    () => sockets.forEach((socket) => socket.destroy(new Error('The service stopped answering.'))),
    1000 * seconds + SILENT_MILLISECONDS,
  );
  try {
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    const latencies: number[] = [];
    const started = performance.now();
    let asked = 0;
    const maySend = (): boolean => {
      if (asked >= solves || (asked > 0 && performance.now() - started >= 1000 * seconds)) return false;
      asked += traffic.solvesPerRequest;
      return true;
    };
    await Promise.all(sockets.map((socket) => keepBusy(socket, traffic, maySend, latencies)));
    return { solves: asked, seconds: (performance.now() - started) / 1000, latencies };
  } finally {
    clearTimeout(patience);
    for (const socket of sockets) socket.destroy();
  }
}

/** By nearest rank: the least value that at least `percent` of them do not exceed. */
export function percentile(values: number[], percent: number): number {
  if (values.length === 0) throw new Error('There is no percentile of no values.');
  return quantile(values, percent / 100);
}
