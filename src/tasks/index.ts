import { solveBatchPart, splitBatch } from './batch.js';
import type { TaskContext } from '../calibration/context.js';
import { inspectModel, predict } from './models.js';
import { readProblem, showProblem } from './problems.js';
import { showSet } from './set.js';
import { solve } from './solve.js';

/** Defers loading a task that solves never need, so that a worker which only solves stays small. */
function lazily<Input, Output>(
  load: () => Promise<(context: TaskContext, input: Input) => Promise<Output>>,
): (context: TaskContext, input: Input) => Promise<Output> {
  return async (context, input) => (await load())(context, input);
}

/** Everything that runs in a worker. None of it writes to the store, so any of it may be run again. */
export const tasks = {
  solve,
  splitBatch,
  solveBatchPart,
  showSet,
  inspectModel,
  predict,
  readProblem,
  showProblem,
  showParts: lazily(async () => (await import('./summary.js')).showParts),
  readCases: lazily(async () => (await import('./cases.js')).readCases),
  prepareJob: lazily(async () => (await import('./fit.js')).prepareJob),
  fit: lazily(async () => (await import('./fit.js')).fit),
  evaluate: lazily(async () => (await import('./evaluate.js')).evaluate),
  report: lazily(async () => (await import('./report.js')).report),
  updateMonitor: lazily(async () => (await import('./monitor.js')).updateMonitor),
  readMonitors: lazily(async () => (await import('./monitor.js')).readMonitors),
  scoreObservations: lazily(async () => (await import('./observe.js')).scoreObservations),
};
