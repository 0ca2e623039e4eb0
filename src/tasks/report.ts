import type { CalibrationAnswer } from '../schemas/calibrations.js';
import { type BoundPoint, pointsOf } from '../core/monitor/history.js';
import { readMonitor } from '../core/monitor/monitor.js';
import type { MonitorRecord } from '../storage/observations.js';
import { reportPage, SECURITY_POLICY } from '../report/page.js';
import { widthsOf } from '../report/widths.js';
import type { TaskContext } from '../calibration/context.js';

/** What changes, such as the alarm, comes with the input: a worker's own view of it may be a moment old. */
export async function report(
  { catalog }: TaskContext,
  {
    calibration,
    monitor,
    bounds,
  }: { calibration: CalibrationAnswer; monitor: MonitorRecord | undefined; bounds: BoundPoint[] },
): Promise<{ page: string; securityPolicy: string }> {
  const { content } = await catalog.calibration(calibration.id);
  const watched = {
    reading: readMonitor(monitor?.state),
    history: monitor ? pointsOf(monitor.state.history) : [],
    bounds,
  };
  // The alarm may have been raised since the version was read, and the page must not contradict itself.
  const current = { ...calibration, alarm: watched.reading.drift.alarm };
  return { page: reportPage(current, widthsOf(content), watched), securityPolicy: SECURITY_POLICY };
}
