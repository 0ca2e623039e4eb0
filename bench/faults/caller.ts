import { setTimeout as sleep } from 'node:timers/promises';
import { send } from '../../scripts/harness/http.js';

const PATIENCE_MS = 30_000;
const RETRY_MS = 50;
const MOST_RETRYING_MS = 120_000;
const STORE_CODES = ['store_unavailable', 'outcome_unknown'];

export type Kind = 'solve' | 'write' | 'read';

export interface Call {
  kind: Kind;
  /** Such as `POST /solve`. */
  route: string;
  body?: unknown;
  headers?: Record<string, string>;
}

export type Reply<Answer> = { answer: Answer; error?: undefined } | { error: string; status: number };

/** What was sent while one kind of fault was in place or being recovered from. */
export class Tally {
  requests = 0;
  failedSolves = 0;
  readonly errors = new Map<string, number>();
  readonly solveMs: number[] = [];
  /** Of the writes that were refused for the store's sake. */
  readonly refusalMs: number[] = [];
}

/** Sends each request to the next replica, alive or not, and counts what comes back. */
export class Caller {
  tally = new Tally();
  private turn = 0;

  constructor(private readonly services: { url: string }[]) {}

  async send<Answer>(call: Call): Promise<Reply<Answer>> {
    const { tally } = this;
    const started = performance.now();
    const reply = await this.exchange<Answer>(call);
    const ms = performance.now() - started;
    tally.requests++;
    if (reply.error === undefined) {
      if (call.kind === 'solve') tally.solveMs.push(ms);
      return reply;
    }
    tally.errors.set(reply.error, (tally.errors.get(reply.error) ?? 0) + 1);
    if (call.kind === 'solve') tally.failedSolves++;
    if (call.kind === 'write' && STORE_CODES.includes(reply.error)) tally.refusalMs.push(ms);
    return reply;
  }

  /** Sends it again after every failure that may pass. */
  async insist<Answer>(call: Call): Promise<Reply<Answer>> {
    const deadline = performance.now() + MOST_RETRYING_MS;
    for (;;) {
      const reply = await this.send<Answer>(call);
      if (reply.error === undefined || !mayPass(reply)) return reply;
      if (performance.now() > deadline) throw new Error(`${call.route} kept failing with ${reply.error}.`);
      await sleep(RETRY_MS);
    }
  }

  private async exchange<Answer>({ route, body, headers }: Call): Promise<Reply<Answer>> {
    const { url } = this.services[this.turn++ % this.services.length];
    try {
      const reply = await send(url, route, body, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
      if (reply.status < 300) return { answer: reply.body as Answer };
      return { error: (reply.body as { code: string }).code, status: reply.status };
    } catch (error) {
      return { error: (error as Error).name === 'TimeoutError' ? 'no answer' : 'no connection', status: 0 };
    }
  }
}

/** A fault may cost a connection or a 503. Any other error is a wrong answer. */
export function mayPass({ status }: { status: number }): boolean {
  return status === 0 || status === 503;
}
