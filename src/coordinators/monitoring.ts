import { MAX_LAG } from '../core/adaptive/threshold.js';
import type { MonitorReading } from '../core/monitor/monitor.js';
import { counted, Refusal, type Warning } from '../core/refusal.js';
import type { RowsInput } from '../calibration/rows.js';
import type { MonitorAnswer, ObservationAnswer } from '../schemas/outcomes.js';
import { decisionCountsOf, type Ledger, tallyOf } from '../storage/decisions/ledger.js';
import { Outdated } from '../storage/decisions/settling.js';
import type { Idempotency } from '../storage/idempotency.js';
import type { Advanced, Recorded } from '../storage/observations.js';
import { notMonitored, type Version } from '../storage/records.js';
import type { ScoredReport } from '../tasks/observe.js';
import type { RunOptions } from './runner.js';
import type { Services } from './services.js';

const SCORING_ATTEMPTS = 5;

function isMonitored({ summary }: Version): boolean {
  return summary.certificate?.kind !== 'estimate';
}

export async function monitoredVersion({ calibrations }: Services, reference: string): Promise<Version> {
  const version = await calibrations.require(reference);
  if (!isMonitored(version)) throw notMonitored(version.id, version.summary.method);
  return version;
}

/** A worker computes each new monitor and its reading before the commit, so a refusal by the pool stores nothing. */
export function recordObservations(
  { observations, runner }: Pick<Services, 'observations' | 'runner'>,
  reports: ScoredReport[],
  idempotency?: Idempotency,
): Promise<Recorded<Advanced & { reading: MonitorReading }>[]> {
  return observations.record(
    reports,
    ({ version: { id }, basis }, { monitor: stored, progress, fresh: counted }) => {
      const fresh = counted.map(({ outcome, sample, lesson }) => ({
        outcome,
        lesson,
        hasSample: sample !== undefined,
      }));
      return runner.run('updateMonitor', { id, stored, basis, progress, fresh });
    },
    idempotency,
  );
}

function monitorAnswerOf({ id, summary }: Version, reading: MonitorReading, ledger: Ledger): MonitorAnswer {
  return {
    calibration: id,
    ...reading,
    decisions: decisionCountsOf(ledger),
    adaptive: summary.adaptive ? tallyOf(ledger) : null,
  };
}

/** An adaptive version must say which outcomes its promise does not count, or misses could go unseen. */
function uncountedWarnings(id: string, { ignored, fresh }: Recorded<Advanced>): Warning[] {
  const warnings = [];
  const unrecorded = fresh.filter(({ idHash, lesson, settlement }) => idHash && lesson && !settlement).length;
  if (unrecorded > 0) {
    const message = `${id} has no record for ${counted(unrecorded, 'id')} here: no solve had them, or they were dropped for room. They move its centre and scale, and are not counted in its promise.`;
    warnings.push({ code: 'not_recorded', message });
  }
  if (ignored.size > 0) {
    const message = `${id} stored ${counted(ignored.size, 'outcome')} that its promise does not count. Over ${MAX_LAG} other reports came between decision and outcome, or the observations were cleared in between.`;
    warnings.push({ code: 'not_counted', message });
  }
  return warnings;
}

/** Sent to a bare name, an outcome reaches each version that recorded its id. */
export async function observe(
  services: Services,
  reference: string,
  rows: RowsInput,
  idempotency: Idempotency | undefined,
  options: RunOptions,
  logChange = services.logChange,
): Promise<ObservationAnswer> {
  const { calibrations, decisions, runner } = services;
  for (let attempt = 0; attempt < SCORING_ATTEMPTS; attempt++) {
    const version = await calibrations.require(reference);
    const { id, name } = version;
    const recorders = await decisions.recorders(reference === name ? await calibrations.idsOf(name) : [id]);
    if (recorders.length === 0 && !isMonitored(version)) throw notMonitored(id, version.summary.method);
    const { reports, rowCount, warnings } = await runner.run(
      'scoreObservations',
      { ...rows, id, recorders },
      options,
    );
    const recorded = await recordObservations(services, reports, idempotency).catch((error: unknown) => {
      if (!(error instanceof Outdated)) throw error;
    });
    if (!recorded) continue;
    recorded.forEach(({ reading: { alarmRaisedAt, observed }, fresh }, index) => {
      if (alarmRaisedAt !== null && alarmRaisedAt > observed - fresh.length)
        logChange('alarm_raised', reports[index].version.id);
    });
    const newRows = new Set(recorded.flatMap(({ fresh }) => fresh.map(({ row }) => row)));
    return {
      ...monitorAnswerOf(version, recorded[0].reading, recorded[0].ledger),
      duplicates: rowCount - newRows.size,
      versions: reports.map((report, index) => ({
        calibration: report.version.id,
        counted: recorded[index].fresh.length,
      })),
      warnings: [
        ...warnings,
        ...recorded.flatMap((each, index) => uncountedWarnings(reports[index].version.id, each)),
      ],
    };
  }
  const message =
    'These decisions kept being solved again while their outcomes were judged. Nothing was stored: send the request again.';
  throw new Refusal('unavailable', 'replaced_meanwhile', message);
}

export async function readMonitor({ observations, runner }: Services, id: string): Promise<MonitorReading> {
  return (await runner.run('readMonitors', [await observations.monitor(id)]))[0];
}

export async function showMonitor(services: Services, reference: string): Promise<MonitorAnswer> {
  const version = await monitoredVersion(services, reference);
  const [reading, [ledger]] = await Promise.all([
    readMonitor(services, version.id),
    services.decisions.ledgers([version.id]),
  ]);
  return monitorAnswerOf(version, reading, ledger);
}
