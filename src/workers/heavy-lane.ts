import { Refusal } from '../core/refusal.js';
import { overloaded, type PoolSettings, stopping } from './lane.js';
import type { TaskEnd } from './protocol.js';
import { type Task, Worker } from './worker.js';

/** For reading a request, until its task asks for the time that it needs. */
const FIRST_SECONDS = 120;
/** Work that nobody waits for gets this long to end by itself, which is cheaper than a new process. */
const ABANDONED_MILLISECONDS = 1_000;
const IDLE_MILLISECONDS = 60_000;
/** A process that has fitted keeps the memory that the fit took, so it is let go sooner. */
const IDLE_AFTER_LONG_MILLISECONDS = 5_000;

interface Slot {
  worker: Worker;
  task: Task | null;
  hasRunLong: boolean;
  /** Ends the worker: at its task's time limit, or when it has been idle. */
  timer?: NodeJS.Timeout;
}

/** Batches and backtests hold a process for many solves, so they count apart from single requests and from fits. */
function kindOf({ name, lane }: Task): string {
  if (name === 'solveBatchPart' || name === 'evaluate') return name;
  return lane === 'long' ? 'fit' : 'single';
}

function workerDied(): Refusal {
  return new Refusal(
    'unavailable',
    'worker_died',
    'The process working on this request died, and nothing was stored. Send it again; if that fails too, it may need more memory than there is.',
  );
}

function tookTooLong(seconds: number): Refusal {
  const message = `The work was stopped after ${seconds} s, and nothing was stored. Send less, use a faster model, or raise PTC_MAX_FIT_SECONDS or PTC_MAX_SOLVE_SECONDS.`;
  return new Refusal('too-large', 'took_too_long', message);
}

/** Workers that take one task each, started when needed, and killed when a task overruns or is cancelled. */
export class HeavyLane {
  private readonly slots = new Set<Slot>();
  private readonly queue = new Map<Task, NodeJS.Timeout | undefined>();
  private isClosed = false;

  constructor(private readonly settings: PoolSettings) {}

  get pending(): number {
    return this.queue.size + [...this.slots].filter(({ task }) => task !== null).length;
  }

  submit(task: Task): void {
    const { maxQueue, maxWaitSeconds } = this.settings;
    const { signal, isPatient } = task.options;
    if (this.isClosed) return task.reject(stopping());
    if (signal?.aborted) return task.reject(signal.reason);
    if (!isPatient && this.queue.size >= maxQueue)
      return task.reject(overloaded('its queue of long work is full'));
    const giveUp = (): void => this.drop(task, overloaded(`no worker came free in ${maxWaitSeconds} s`));
    this.queue.set(task, isPatient ? undefined : setTimeout(giveUp, 1000 * maxWaitSeconds));
    if (signal) this.watch(task, signal);
    this.dispatch();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const task of this.queue.keys()) this.drop(task, stopping());
    await Promise.all([...this.slots].map(({ worker }) => (worker.kill(), worker.exited)));
  }

  private watch(task: Task, signal: AbortSignal): void {
    const onAbort = (): void => {
      if (this.queue.has(task)) return this.drop(task, signal.reason);
      task.reject(signal.reason);
      const kill = (): void => [...this.slots].find((slot) => slot.task === task)?.worker.kill();
      if (task.lane === 'long') kill();
      else setTimeout(kill, ABANDONED_MILLISECONDS).unref();
    };
    signal.addEventListener('abort', onAbort, { once: true });
    const { resolve, reject } = task;
    task.resolve = (output) => (signal.removeEventListener('abort', onAbort), resolve(output));
    task.reject = (error) => (signal.removeEventListener('abort', onAbort), reject(error));
  }

  private dequeue(task: Task): void {
    clearTimeout(this.queue.get(task));
    this.queue.delete(task);
  }

  private drop(task: Task, reason: unknown): void {
    this.dequeue(task);
    task.reject(reason);
  }

  /** Each kind of work may use every core, and may always have one process, so that none shuts another out. */
  private dispatch(): void {
    const { workers } = this.settings;
    for (const task of this.queue.keys()) {
      const busy = [...this.slots].flatMap((slot) => slot.task ?? []);
      if (this.isClosed) return;
      const alike = busy.filter((other) => kindOf(other) === kindOf(task)).length;
      if (alike >= workers || (alike > 0 && busy.length > workers)) continue;
      const slot = [...this.slots].find((slot) => slot.task === null) ?? this.add();
      this.dequeue(task);
      slot.task = task;
      this.allow(slot, FIRST_SECONDS, undefined);
      slot.worker.start(task);
    }
  }

  private allow(slot: Slot, seconds: number, fallback: unknown): void {
    clearTimeout(slot.timer);
    slot.timer = setTimeout(() => {
      if (fallback === undefined) slot.task?.reject(tookTooLong(seconds));
      else slot.task?.resolve(fallback);
      this.settings.onWorkerLost('heavy', 'overran', `${slot.task?.name} took over ${seconds} s`);
      slot.worker.kill();
    }, 1000 * seconds);
  }

  private finish(slot: Slot, task: Task, end: TaskEnd): void {
    slot.task = null;
    slot.hasRunLong ||= task.lane === 'long';
    clearTimeout(slot.timer);
    slot.timer = setTimeout(
      () => slot.worker.kill(),
      slot.hasRunLong ? IDLE_AFTER_LONG_MILLISECONDS : IDLE_MILLISECONDS,
    );
    if (end.type === 'done') task.resolve(end.output);
    else if (end.type === 'refused') task.reject(Refusal.from(end.refusal));
    else {
      this.settings.onWorkerLost('heavy', 'crashed', end.type === 'crashed' ? end.stack : end.type);
      task.reject(new Error(`The ${task.name} task crashed.`));
      slot.worker.kill();
    }
    this.dispatch();
  }

  private add(): Slot {
    const { settings } = this;
    const worker = new Worker(settings, false, {
      onHeard: () => {},
      onAllow: (seconds, fallback) => this.allow(slot, seconds, fallback),
      onEnd: (task, end) => this.finish(slot, task, end),
      onExit: (unfinished, cause) => {
        clearTimeout(slot.timer);
        this.slots.delete(slot);
        if (cause !== null) settings.onWorkerLost('heavy', 'died', cause);
        for (const task of unfinished) task.reject(this.isClosed ? stopping() : workerDied());
        this.dispatch();
      },
    });
    const slot: Slot = { worker, task: null, hasRunLong: false };
    this.slots.add(slot);
    return slot;
  }
}
