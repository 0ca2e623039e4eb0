// The entry point of a worker process.
import { Worker as Thread } from 'node:worker_threads';
import { Refusal } from '../core/refusal.js';
import { Catalog } from './catalog.js';
import type { TaskContext } from '../calibration/context.js';
import { tasks } from '../tasks/index.js';
import { placementOf, QUICK } from './lane-choice.js';
import { type FromWorker, Outbox, type TaskEnd, type ToWorker, type WorkerSettings } from './protocol.js';
import { RemoteStore } from './remote-store.js';
import { SolverThreads } from './solver-threads.js';
import { type Host, LaneContext, TooHeavy } from './task-context.js';

const { limits, cacheBytes, workers, isQuick } = JSON.parse(process.argv[2]) as WorkerSettings;
// A failed send means that the service has gone, and nobody is left to work for.
const outbox = new Outbox<FromWorker>((messages) =>
  process.send?.(messages, (error) => error && process.exit()),
);
const store = new RemoteStore(outbox);
const catalog = new Catalog(store, limits, cacheBytes, (bytes) => {
  if (isQuick && bytes > QUICK.modelBytes) throw new TooHeavy();
});
let seenRevision = 0;
let running = 0;

function hostOf(id: number): Host {
  let reported = 0;
  return {
    catalog,
    limits,
    isQuick,
    solver: new SolverThreads(isQuick ? 1 : workers),
    allow(seconds, fallback) {
      if (!isQuick) outbox.postNow({ type: 'allow', id, seconds, fallback });
    },
    onProgress(share) {
      if (share >= reported + 0.01) outbox.postNow({ type: 'progress', id, share: (reported = share) });
    },
  };
}

function endOf(id: number, error: unknown): TaskEnd {
  if (error instanceof TooHeavy) return { type: 'too-heavy', id };
  if (error instanceof Refusal) return { type: 'refused', id, refusal: error.toData() };
  return { type: 'crashed', id, stack: (error instanceof Error && error.stack) || String(error) };
}

async function run({ id, name, input, revision }: Extract<ToWorker, { type: 'run' }>): Promise<void> {
  if (revision !== seenRevision) catalog.forgetNames();
  seenRevision = revision;
  running++;
  const host = hostOf(id);
  try {
    const context = new LaneContext(host);
    const { isHeavy, seconds } = placementOf(name);
    if (isQuick && isHeavy) context.leaveQuickLaneIf(await isHeavy(input, catalog));
    const timeLimit = seconds?.(limits, input);
    if (timeLimit !== undefined) host.allow(timeLimit);
    const task = tasks[name] as (context: TaskContext, input: unknown) => Promise<unknown>;
    outbox.post({ type: 'done', id, output: await task(context, input) });
  } catch (error) {
    outbox.post(endOf(id, error));
  }
  void host.solver.close();
  if (--running === 0) catalog.releaseEvicted();
}

process.on('message', (messages: ToWorker[]) => {
  for (const message of messages) {
    if (message.type === 'run') void run(message);
    else store.receive(message);
  }
});
process.on('disconnect', () => process.exit());
if (!isQuick) new Thread(new URL('./orphan-watch.js', import.meta.url), { workerData: process.ppid }).unref();
// Ctrl-C and some supervisors signal the whole group. The service ends its workers once requests have finished.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
outbox.postNow({ type: 'ready' });
