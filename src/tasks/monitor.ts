import type { TaskContext } from '../calibration/context.js';
import * as core from '../core/monitor/monitor.js';
import { type MonitorRecord, samplesSinceAlarm } from '../storage/observations.js';

interface MonitorUpdate {
  stored: MonitorRecord | undefined;
  basis: core.MonitorBasis;
  fresh: { outcome: core.Outcome; hasSample: boolean }[];
}

/** Computes the monitor after these observations. The HTTP process commits it, or asks again with a newer one. */
export async function updateMonitor(
  _context: TaskContext,
  { stored, basis, fresh }: MonitorUpdate,
): Promise<{ monitor: MonitorRecord; reading: core.MonitorReading }> {
  const monitor = stored ?? { state: core.startMonitor(basis), segments: [] };
  for (const { outcome, hasSample } of fresh) {
    const sinceAlarm = samplesSinceAlarm(monitor);
    if (hasSample && sinceAlarm !== null) monitor.samplesSinceAlarm = sinceAlarm + 1;
    core.advanceMonitor(monitor.state, outcome);
  }
  return { monitor, reading: core.readMonitor(monitor.state) };
}

export async function readMonitors(
  _context: TaskContext,
  monitors: (MonitorRecord | undefined)[],
): Promise<core.MonitorReading[]> {
  return monitors.map((monitor) => core.readMonitor(monitor?.state));
}
