import type { TaskContext } from '../calibration/context.js';
import { inFileTerms } from '../formats/places.js';
import { judgeRecorded, type Reached } from '../calibration/find-records.js';
import { cannotAdapt } from '../calibration/judge.js';
import { monitorBasisOf } from '../calibration/monitor-basis.js';
import { commonRowCount, readRows, type RowsInput, type RowsRead } from '../calibration/rows.js';
import { unrecordedOutcomes } from '../calibration/unrecorded-outcomes.js';
import { checkLimit } from '../core/limits.js';
import { isConformal } from '../core/methods/index.js';
import { type MonitorBasis, UNCOUNTED } from '../core/monitor/monitor.js';
import { invalid, missingField, quoted, type Warning } from '../core/refusal.js';
import { type ObservationRequest, observationRequest } from '../schemas/outcomes.js';
import { encodeObservation, type Observed, type Report } from '../storage/observations.js';
import { notMonitored } from '../storage/records.js';

export interface ScoredReport extends Report {
  basis: MonitorBasis;
}

export interface Scored {
  /** The first is for the version that was addressed. */
  reports: ScoredReport[];
  rowCount: number;
  warnings: Warning[];
}

export interface ObservationInput extends RowsInput {
  /** The version that was addressed. */
  id: string;
  /** The versions whose recorded decisions these may be the outcomes of. */
  recorders: string[];
}

function countRows({ limits }: TaskContext, { request, instances }: RowsRead<ObservationRequest>): number {
  const { costs, residuals, predictions, bounds, realised, ids } = request;
  if (!costs && !residuals && !realised) {
    if (bounds) throw missingField('realised', 'bounds and realised go together, one of each per decision.');
    throw missingField(
      'costs',
      "Send the actual costs, or where only the decision's cost is seen, realised with ids or with bounds.",
    );
  }
  const rowCount = commonRowCount(
    { costs, residuals, predictions, bounds, realised, ids, instances },
    limits,
  );
  checkLimit(limits, 'observations', rowCount, 'The request');
  return rowCount;
}

/** Whether the rows say no more than which decisions they are the outcomes of. */
function onlyRefer({ ids, costs, residuals, z, predictions, bounds }: ObservationRequest): boolean {
  return ids !== undefined && (costs || residuals ? !z && !predictions : !bounds);
}

function unknownDecision({ calibration, rows }: Reached, row: number): Observed {
  const { ids = [], costs, residuals } = rows.request;
  const lacking = costs || residuals ? (calibration.content.model ? 'z' : 'predictions') : 'bounds';
  const place = rows.csv
    ? inFileTerms(`The id on line ${rows.csv.lines[row]}`, rows.csv.kind)
    : `ids[${row}]`;
  const message = `${place} is ${quoted(ids[row])}, and ${calibration.version.id} has no record of it: no solve had that id, or its record was dropped to make room. Check the id, or send ${lacking} too. Nothing of this request was stored.`;
  const refusal = invalid('unknown_decision', `ids[${row}]`, message).toData();
  return { row, id: ids[row], outcome: UNCOUNTED, refusal };
}

/** Rows keep their order, except that the recorded ones take theirs from their solves. */
function inOrderOfDecisions(batch: Observed[]): Observed[] {
  const serialOf = ({ settlement }: Observed): number => settlement?.serial ?? 0;
  const recorded = batch.filter(({ settlement }) => settlement).sort((a, b) => serialOf(a) - serialOf(b));
  let next = 0;
  return batch.toSorted((a, b) => a.row - b.row).map((each) => (each.settlement ? recorded[next++] : each));
}

/** Scores what really happened. The HTTP process then records it, so that running this twice does no harm. */
export async function scoreObservations(context: TaskContext, input: ObservationInput): Promise<Scored> {
  const versions = new Map<string, Reached>();
  async function reach(id: string): Promise<Reached> {
    let reached = versions.get(id);
    if (reached === undefined) {
      const calibration = await context.catalog.calibration(id);
      const rows = await readRows(
        { ...input, findsIds: input.recorders.length > 0 },
        observationRequest,
        calibration.content.names,
        context.limits,
      );
      versions.set(id, (reached = { calibration, rows, batch: [] }));
    }
    return reached;
  }
  const addressed = await reach(input.id);
  const { rows, calibration } = addressed;
  const { content } = calibration;
  const { fit } = content;
  const rowCount = countRows(context, rows);
  const recorders = rows.request.ids ? input.recorders : [];
  if (recorders.length > 0) context.expectRows(rowCount);
  const { rowsOf, warnings } = await judgeRecorded(context, input.id, recorders, rows.request, reach);

  if (!rows.request.ids && input.recorders.length > 0) {
    const message =
      'These rows have no ids, so they count as new cases and settle no recorded decision. To report on those, send ids, or in a table pick them with idColumn.';
    warnings.push({ code: 'no_ids', message });
  }

  // The addressed version takes a row that it has no record of if the row can stand by itself. Where another
  // version decided it, a bound or a residual is that version's, and only the costs say anything here.
  const { costs, residuals, predictions } = rows.request;
  const isUnknown = (row: number): boolean => !recorders.some((id) => rowsOf.get(id)?.has(row));
  const unrecorded = [...Array(rowCount).keys()].filter((row) => !rowsOf.get(input.id)?.has(row));
  const unknown = unrecorded.filter(isUnknown);
  const taken = costs || (residuals && predictions) ? unrecorded : unknown;
  let own: Observed[] = [];
  if (onlyRefer(rows.request)) own = unknown.map((row) => unknownDecision(addressed, row));
  else if (!isConformal(fit)) {
    if (unknown.length > 0) throw notMonitored(input.id, fit.method);
  } else if (taken.length > 0) own = await unrecordedOutcomes(context, content, fit, rows, taken, isUnknown);
  addressed.batch = addressed.batch.concat(own);

  const unpreventable = addressed.batch.filter(({ lesson }) => lesson?.verdict?.isUnpreventable).length;
  if (unpreventable > 0) warnings.push(cannotAdapt(unpreventable));

  const reports = [...versions.values()].map(({ calibration: loaded, batch }) => {
    const { id, name, version } = loaded.version;
    return {
      version: { id, name, version },
      basis: monitorBasisOf(loaded),
      batch: inOrderOfDecisions(batch).map(encodeObservation),
    };
  });
  return { reports, rowCount, warnings: [...rows.warnings, ...warnings] };
}
