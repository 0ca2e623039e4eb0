import { Refusal } from '../core/refusal.js';
import type { FallbackStore } from './catalog.js';
import type { FromWorker, Outbox, ToWorker } from './protocol.js';

type Reply = Exclude<ToWorker, { type: 'run' }>;

function onlyReads(): never {
  throw new Error('A worker only reads from the store.');
}

/** The store as a worker sees it: read through the HTTP process, which holds the only connection. */
export class RemoteStore implements FallbackStore {
  staleReads = 0;
  readonly list = onlyReads;
  readonly commit = onlyReads;
  readonly ping = onlyReads;
  readonly close = onlyReads;
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private nextId = 0;

  constructor(private readonly outbox: Outbox<FromWorker>) {}

  async get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    const id = this.nextId++;
    this.outbox.postNow({ type: 'recall', id, keys });
    const reply = await new Promise<Reply>((resolve) => this.waiting.set(id, resolve));
    if (reply.type === 'not-recalled') throw Refusal.from(reply.refusal);
    if (reply.recalled.isStale) this.staleReads++;
    return reply.recalled.values;
  }

  receive(reply: Reply): void {
    this.waiting.get(reply.id)?.(reply);
    this.waiting.delete(reply.id);
  }
}
