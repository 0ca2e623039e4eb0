import type { Limits } from '../core/limits.js';
import type { RefusalData } from '../core/refusal.js';
import type { TaskName } from '../coordinators/runner.js';
import type { Recalled } from '../storage/last-seen.js';

/** Given to a worker as its one argument, in JSON. */
export interface WorkerSettings {
  limits: Limits;
  cacheBytes: number;
  workers: number;
  isQuick: boolean;
}

export type ToWorker =
  /** `revision` counts the replica's writes: when it moves, names must be looked up again. */
  | { type: 'run'; id: number; name: TaskName; input: unknown; revision: number }
  | { type: 'recalled'; id: number; recalled: Recalled }
  | { type: 'not-recalled'; id: number; refusal: RefusalData };

export type TaskEnd =
  | { type: 'done'; id: number; output: unknown }
  | { type: 'refused'; id: number; refusal: RefusalData }
  | { type: 'too-heavy'; id: number }
  /** A fault of ours. The worker's state is then in doubt, and it is replaced. */
  | { type: 'crashed'; id: number; stack: string };

export type FromWorker =
  | TaskEnd
  | { type: 'ready' }
  | { type: 'recall'; id: number; keys: readonly string[] }
  | { type: 'allow'; id: number; seconds: number; fallback: unknown }
  | { type: 'progress'; id: number; share: number };

/** Gathers the messages of one turn of the event loop into one write, which is most of what a message costs. */
export class Outbox<Message> {
  private waiting: Message[] = [];

  constructor(private readonly write: (messages: Message[]) => void) {}

  post(message: Message): void {
    if (this.waiting.push(message) === 1) setImmediate(() => this.flush());
  }

  /** For a message that must leave before the work that follows blocks the loop. */
  postNow(message: Message): void {
    this.waiting.push(message);
    this.flush();
  }

  private flush(): void {
    const messages = this.waiting;
    this.waiting = [];
    if (messages.length > 0) this.write(messages);
  }
}
