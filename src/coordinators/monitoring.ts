import type { MonitorReading } from '../core/monitor/monitor.js';
import type { Idempotency } from '../storage/idempotency.js';
import { notMonitored, type Version } from '../storage/records.js';
import type { Scored } from '../tasks/observe.js';
import type { Services } from './services.js';

export async function monitoredVersion({ calibrations }: Services, reference: string): Promise<Version> {
  const version = await calibrations.require(reference);
  const { method, certificate } = version.summary;
  if (certificate?.kind === 'estimate') throw notMonitored(version.id, method);
  return version;
}

/** A worker computes the new monitor and its reading before the commit, so a refusal by the pool stores nothing. */
export async function recordObservations(
  { observations, runner }: Services,
  { version, basis, batch }: Scored,
  idempotency?: Idempotency,
): Promise<MonitorReading & { duplicates: number }> {
  const { reading, duplicates } = await observations.record(
    version,
    batch,
    (stored, counted) => {
      const fresh = counted.map(({ outcome, sample }) => ({ outcome, hasSample: sample !== undefined }));
      return runner.run('updateMonitor', { stored, basis, fresh });
    },
    idempotency,
  );
  return { ...reading, duplicates };
}

export async function readMonitor({ observations, runner }: Services, id: string): Promise<MonitorReading> {
  return (await runner.run('readMonitors', [await observations.monitor(id)]))[0];
}
