import { counted, quoted, type Warning } from '../core/refusal.js';
import { type Ledger, madeSinceOutcome, tallyOf } from '../storage/decisions/ledger.js';
import type { Solved, ToRecord } from '../tasks/solved.js';
import type { Services } from './services.js';

function warningsAt({ decision, patience }: ToRecord, ledger: Ledger, isRecorded: boolean): Warning[] {
  if (!isRecorded) {
    const message = `This solve gave no x, so the record of ${quoted(decision.id)} is still that of its earlier plan.`;
    return [{ code: 'earlier_plan_kept', message }];
  }
  const waiting = madeSinceOutcome(ledger, decision.group);
  if (patience === null || waiting <= patience) return [];
  const message = `No outcome has come during the last ${counted(waiting, 'decision')}, so the margin is not adapting. Report them by id to POST /calibrations/{id}/observations.`;
  return [{ code: 'outcomes_overdue', message }];
}

/** A solve's answer. One that came with an id is given only once its record is durable. */
export function answerOf(
  { decisions }: Pick<Services, 'decisions'>,
  { json, toRecord }: Solved,
): string | Promise<string> {
  if (toRecord === undefined) return json;
  const { version, decision, certificate, warnings, patience } = toRecord;
  return decisions.record(version, {
    ...decision,
    answerAt(ledger, isRecorded) {
      const rest = JSON.stringify({
        certificate:
          certificate && patience !== null
            ? { ...certificate, ...tallyOf(ledger, decision.group) }
            : certificate,
        warnings: [...warnings, ...warningsAt(toRecord, ledger, isRecorded)],
      });
      return `${json.slice(0, -1)},${rest.slice(1)}`;
    },
  });
}
