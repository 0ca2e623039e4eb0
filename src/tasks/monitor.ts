import { Learner } from '../calibration/adaptive.js';
import type { TaskContext } from '../calibration/context.js';
import { lagOf, MAX_LAG } from '../core/adaptive/threshold.js';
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

async function learnFrom(
  { catalog }: TaskContext,
  { id, progress, fresh }: MonitorUpdate,
): Promise<Pick<Advanced, 'states' | 'ignored'>> {
  const ignored = new Set<number>();
  const content = fresh.some(({ lesson }) => lesson) ? (await catalog.calibration(id)).content : null;
  if (!content || !isAdaptive(content.fit)) return { states: new Map(), ignored };
  const learner = new Learner(content.fit, progress, content.settings.coverage);
  fresh.forEach(({ lesson }, place) => {
    if (!lesson) return;
    const { group, clears, error } = lesson;
    const verdict = clears === progress.settled.clears ? lesson.verdict : null;
    if (lesson.verdict && (!verdict || lagOf(learner.stateOf(group).threshold, verdict) > MAX_LAG))
      ignored.add(place);
    learner.learn(group, { error, verdict });
  });
  return { states: learner.learnt, ignored };
}

/** Computes the monitor after these observations. The HTTP process commits it, or asks again with a newer one. */
export async function updateMonitor(
  context: TaskContext,
  update: MonitorUpdate,
): Promise<Advanced & { reading: core.MonitorReading }> {
  const { stored, basis, fresh } = update;
  const monitor = stored ?? { state: core.startMonitor(basis), segments: [] };
  const learnt = await learnFrom(context, update);
  for (const [place, { outcome, hasSample }] of fresh.entries()) {
    const sinceAlarm = samplesSinceAlarm(monitor);
    if (hasSample && sinceAlarm !== null) monitor.samplesSinceAlarm = sinceAlarm + 1;
    core.advanceMonitor(monitor.state, learnt.ignored.has(place) ? core.UNCOUNTED : outcome);
  }
  return { monitor, ...learnt, reading: core.readMonitor(monitor.state) };
}

export async function readMonitors(
  _context: TaskContext,
  monitors: (MonitorRecord | undefined)[],
): Promise<core.MonitorReading[]> {
  return monitors.map((monitor) => core.readMonitor(monitor?.state));
}
