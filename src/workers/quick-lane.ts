import { Refusal } from '../core/refusal.js';
import { overloaded, type PoolSettings, stopping } from './lane.js';
import { type Task, Worker } from './worker.js';

/** A quick worker that has work and says nothing for this long is stuck. */
const SILENCE_MILLISECONDS = 2_500;
const RESTART_MILLISECONDS = 200;

interface Slot {
  worker: Worker;
  lastHeard: number;
}

/** Workers that each hold many small tasks at once. Whatever one cannot finish is handed over, to run alone. */
export class QuickLane {
  readonly ready: Promise<void>;
  private readonly slots = new Set<Slot>();
  private readonly watchdog = setInterval(() => setImmediate(() => this.killSilent()), 250).unref();
  private isClosed = false;

  constructor(
    private readonly settings: PoolSettings,
    private readonly handOver: (task: Task) => void,
  ) {
    const started = Array.from(
      { length: settings.workers },
      () => new Promise<void>((resolve, reject) => this.add(resolve, reject)),
    );
    this.ready = Promise.all(started).then(() => {});
  }

  get pending(): number {
    let count = 0;
    for (const { worker } of this.slots) count += worker.tasks.length;
    return count;
  }

  submit(task: Task): void {
    if (this.pending >= this.settings.maxQueue + this.settings.workers)
      return task.reject(overloaded('its queue of solves is full'));
    let best: Slot | undefined;
    let least = Infinity;
    const now = performance.now();
    for (const slot of this.slots) {
      const { tasks, isReady } = slot.worker;
      // One that is starting, or has been quiet for a while, is the last resort.
      const isSlow = !isReady || (tasks.length > 0 && now - slot.lastHeard > 100);
      const load = tasks.length + (isSlow ? this.settings.maxQueue : 0);
      if (load < least) [best, least] = [slot, load];
    }
    if (best === undefined) return this.handOver(task);
    if (best.worker.tasks.length === 0) best.lastHeard = now;
    best.worker.start(task);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.watchdog);
    await Promise.all([...this.slots].map(({ worker }) => (worker.kill(), worker.exited)));
  }

  private add(onReady?: () => void, onFailed?: (error: Error) => void): void {
    if (this.isClosed) return;
    const { settings } = this;
    const worker = new Worker(settings, true, {
      onHeard: () => {
        slot.lastHeard = performance.now();
        onReady?.();
      },
      onEnd: (task, end) => {
        if (end.type === 'done') task.resolve(end.output);
        else if (end.type === 'refused') task.reject(Refusal.from(end.refusal));
        else this.handOver(task);
        if (end.type !== 'crashed') return;
        settings.onWorkerLost('quick', 'crashed', end.stack);
        worker.kill();
      },
      onExit: (unfinished, cause) => {
        this.slots.delete(slot);
        if (this.isClosed) return unfinished.forEach((task) => task.reject(stopping()));
        if (cause !== null) settings.onWorkerLost('quick', 'died', cause);
        onFailed?.(new Error(`A worker could not start: ${cause}.`));
        // There is no telling which task was at fault, so each runs again where it can harm no other.
        unfinished.forEach(this.handOver);
        setTimeout(() => this.add(), worker.isReady ? 0 : RESTART_MILLISECONDS).unref();
      },
    });
    const slot = { worker, lastHeard: performance.now() };
    this.slots.add(slot);
  }

  private killSilent(): void {
    for (const { worker, lastHeard } of this.slots) {
      if (
        !worker.isReady ||
        worker.tasks.length === 0 ||
        performance.now() - lastHeard < SILENCE_MILLISECONDS
      )
        continue;
      this.settings.onWorkerLost('quick', 'overran', 'it fell silent');
      worker.kill();
    }
  }
}
