import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { Watched } from '../report/monitor-section.js';
import { reportPage, SECURITY_POLICY } from '../report/page.js';
import { widthsOf } from '../report/widths.js';
import type { TaskContext } from '../calibration/context.js';

/** What changes, such as the alarm, comes with the input: a worker's own view of it may be a moment old. */
export async function report(
  { catalog }: TaskContext,
  { calibration, watched }: { calibration: CalibrationAnswer; watched: Watched },
): Promise<{ page: string; securityPolicy: string }> {
  const { content } = await catalog.calibration(calibration.id);
  return { page: reportPage(calibration, widthsOf(content), watched), securityPolicy: SECURITY_POLICY };
}
