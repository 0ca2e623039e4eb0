import { type ChildProcess, fork } from 'node:child_process';
import { getPriority, setPriority } from 'node:os';
import { fileURLToPath } from 'node:url';
import { Refusal } from '../core/refusal.js';
import type { RunOptions, TaskName } from '../coordinators/runner.js';
import { storeUnavailable } from '../storage/failures.js';
import type { PoolSettings } from './lane.js';
import type { Lane } from './lane-choice.js';
import { type FromWorker, Outbox, type TaskEnd, type ToWorker, type WorkerSettings } from './protocol.js';

const ENTRY = fileURLToPath(new URL('./child.js', import.meta.url));
/** Heavy work yields the cores to quick solves and to the HTTP process. */
const HEAVY_NICENESS = 5;

export interface Task {
  id: number;
  name: TaskName;
  lane: Lane;
  input: unknown;
  options: RunOptions;
  resolve(output: unknown): void;
  reject(error: unknown): void;
}

export interface WorkerEvents {
  /** Any sign of life, the first of which is that it has started. */
  onHeard(): void;
  onEnd(task: Task, end: TaskEnd): void;
  onAllow?(seconds: number, fallback: unknown): void;
  /** With the tasks that it had not finished. `cause` is null where we ended it. */
  onExit(unfinished: Task[], cause: string | null): void;
}

/**
 * Keys and passwords are not a worker's business: it runs users' models. Nor are certificates, which take a fifth of
 * its start to read.
 */
function environment(): NodeJS.ProcessEnv {
  return Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(PTC_|REDIS_|NODE_EXTRA_CA_CERTS$)/.test(name)),
  );
}

/** One child process, and the tasks that it has been given. */
export class Worker {
  /** Not a Map, whose outgrown tables would keep every finished request alive until a full collection. */
  readonly tasks: Task[] = [];
  readonly exited: Promise<void>;
  isReady = false;
  private readonly child: ChildProcess;
  private readonly outbox: Outbox<ToWorker>;
  private isGone = false;

  constructor(
    private readonly settings: PoolSettings,
    isQuick: boolean,
    private readonly events: WorkerEvents,
  ) {
    const { limits, cacheBytes, workers } = settings;
    const own: WorkerSettings = { limits, cacheBytes, workers, isQuick };
    // Its output is dropped: solvers print users' numbers, and logs must not hold those.
    this.child = fork(ENTRY, [JSON.stringify(own)], {
      serialization: 'advanced',
      stdio: 'ignore',
      env: environment(),
      execArgv: [],
    });
    this.outbox = new Outbox((messages) => this.child.send(messages, () => {}));
    this.child.on('message', (messages: FromWorker[]) =>
      messages.forEach((message) => this.receive(message)),
    );
    this.exited = new Promise((resolve) => {
      const onGone = (cause: string): void => {
        this.leave(cause);
        resolve();
      };
      this.child.on('exit', (code, signal) => onGone(signal ?? `exit code ${code}`));
      this.child.on('error', (error) => onGone(error.message));
    });
    try {
      if (!isQuick && this.child.pid && getPriority() < HEAVY_NICENESS)
        setPriority(this.child.pid, HEAVY_NICENESS);
    } catch {
      // The process has ended already, or the system does not allow it.
    }
  }

  start(task: Task): void {
    this.tasks.push(task);
    this.outbox.post({
      type: 'run',
      id: task.id,
      name: task.name,
      input: task.input,
      revision: this.settings.store.revision,
    });
  }

  kill(): void {
    this.child.kill('SIGKILL');
    this.leave(null);
  }

  private leave(cause: string | null): void {
    if (this.isGone) return;
    this.isGone = true;
    this.events.onExit(this.tasks.splice(0), cause);
  }

  private receive(message: FromWorker): void {
    if (this.isGone) return;
    this.isReady = true;
    this.events.onHeard();
    if (message.type === 'ready') return;
    if (message.type === 'recall') return void this.recall(message.id, message.keys);
    const place = this.tasks.findIndex(({ id }) => id === message.id);
    if (place < 0) return;
    const task = this.tasks[place];
    if (message.type === 'progress') task.options.onProgress?.(message.share);
    else if (message.type === 'allow') this.events.onAllow?.(message.seconds, message.fallback);
    else {
      this.tasks.splice(place, 1);
      this.events.onEnd(task, message);
    }
  }

  private async recall(id: number, keys: readonly string[]): Promise<void> {
    try {
      this.outbox.postNow({ type: 'recalled', id, recalled: await this.settings.store.recall(keys) });
    } catch (error) {
      const refusal = error instanceof Refusal ? error : storeUnavailable('it could not be read');
      this.outbox.postNow({ type: 'not-recalled', id, refusal: refusal.toData() });
    }
    if (!this.isGone) this.events.onHeard();
  }
}
