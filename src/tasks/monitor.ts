import { Learner } from '../calibration/adaptive.js';
import type { TaskContext } from '../calibration/context.js';
import { isAdaptive } from '../core/methods/index.js';
import * as core from '../core/monitor/monitor.js';
import type { Progress } from '../storage/decisions/ledger.js';
import {
  type Advanced,
  type GroupLesson,
  type MonitorRecord,
  samplesSinceAlarm,
} from '../storage/observations.js';

interface MonitorUpdate {
  id: string;
  stored: MonitorRecord | undefined;
  progress: Progress;
  basis: core.MonitorBasis;
  fresh: { outcome: core.Outcome; hasSample: boolean; lesson?: GroupLesson }[];
}

async function statesAfter(
  { catalog }: TaskContext,
  { id, progress, fresh }: MonitorUpdate,
): Promise<Advanced['states']> {
  const lessons = fresh.flatMap(({ lesson }) => lesson ?? []);
  const content = lessons.length > 0 ? (await catalog.calibration(id)).content : null;
  if (!content || !isAdaptive(content.fit)) return new Map();
  const learner = new Learner(content.fit, progress, content.settings.coverage);
  for (const { group, clears, error, verdict } of lessons)
    learner.learn(group, { error, verdict: clears === progress.settled.clears ? verdict : null });
  return learner.learnt;
}

/** Computes the monitor after these observations. The HTTP process commits it, or asks again with a newer one. */
export async function updateMonitor(
  context: TaskContext,
  update: MonitorUpdate,
): Promise<Advanced & { reading: core.MonitorReading }> {
  const { stored, basis, fresh } = update;
  const monitor = stored ?? { state: core.startMonitor(basis), segments: [] };
  for (const { outcome, hasSample } of fresh) {
    const sinceAlarm = samplesSinceAlarm(monitor);
    if (hasSample && sinceAlarm !== null) monitor.samplesSinceAlarm = sinceAlarm + 1;
    core.advanceMonitor(monitor.state, outcome);
  }
  return { monitor, states: await statesAfter(context, update), reading: core.readMonitor(monitor.state) };
}

export async function readMonitors(
  _context: TaskContext,
  monitors: (MonitorRecord | undefined)[],
): Promise<core.MonitorReading[]> {
  return monitors.map((monitor) => core.readMonitor(monitor?.state));
}
