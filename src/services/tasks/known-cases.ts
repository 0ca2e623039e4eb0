import type { KnownCasesRequest } from '../../api/outcomes.js';
import { groupIndexOf, isConformal, outlookOf } from '../../core/methods/index.js';
import type { Case, Outlook } from '../../core/methods/types.js';
import type { ProblemFields } from '../../core/problem/fields.js';
import { counted, invalid } from '../../core/refusal.js';
import { rowOf } from '../../core/table.js';
import { added } from '../../core/vector.js';
import type { CalibrationContent } from '../records.js';
import { resolveCase } from './case.js';
import type { TaskContext } from './context.js';
import { pose, type Posed } from './posed.js';
import { namedOrGiven } from './problems.js';
import { checkCostCount, commonRowCount, inInstance, onLine, outcomesOf, type RowsRead } from './rows.js';

/** A case whose real costs are known, as the calibration saw it beforehand. */
export interface KnownCase {
  instance: Case;
  costs: Float64Array;
  groupIndex: number;
  outlook: Outlook;
  /** Null where there is no problem to solve. */
  posed: Posed | null;
}

export interface KnownCases {
  rowCount: number;
  at(row: number): Promise<KnownCase>;
}

/** Whether a real objective kept its bound. The slack is for rounding alone: the two are summed in different orders. */
export function boundHolds(sign: number, objective: number, bound: number): boolean {
  return sign * (objective - bound) <= 1e-12 * Math.max(Math.abs(objective), Math.abs(bound));
}

export async function knownCasesOf(
  context: TaskContext,
  content: CalibrationContent,
  { request, instances, csv }: RowsRead<KnownCasesRequest>,
): Promise<KnownCases> {
  const { z, predictions, groups } = request;
  const { fit, settings, costCount } = content;
  const outcomes = outcomesOf(request);
  const rowCount = commonRowCount(
    { [outcomes.path]: outcomes.table, z, predictions, groups, instances },
    context.limits,
  );
  checkCostCount(outcomes.table.columnCount, `${outcomes.path}[0]`, costCount, 'the calibration');
  const varying = content.problem?.varying.map(({ name }) => name) ?? [];
  if (varying.length > 0 && instances === null) {
    throw invalid(
      'missing_field',
      'instances',
      `instances is missing, and ${counted(varying.length, 'field')} varied in this calibration: ${varying.join(', ')}. Give them for each case.`,
    );
  }
  const base = request.problem === undefined ? null : await namedOrGiven(context, request.problem);
  const poseWith = (overrides: ProblemFields): Posed => pose(context, content, base, overrides);
  const shared = instances === null && (base !== null || content.problem !== null) ? poseWith({}) : null;
  // Without groups of its own, a calibration is still reported by the labels that the cases bring.
  const hasGroups = isConformal(fit) && fit.groups[0].label !== null;
  const level = { coverage: request.coverage ?? settings.coverage, confidence: settings.confidence };

  async function at(row: number): Promise<KnownCase> {
    const groupIndex = hasGroups
      ? groupIndexOf(fit, groups?.[row] ?? null, groups ? `groups[${row}]` : 'groups')
      : 0;
    const instance = await resolveCase(context, content, {
      z: Array.isArray(z) ? z[row] : z && rowOf(z, row),
      prediction: predictions && rowOf(predictions, row),
      paths: { z: z ? `z[${row}]` : 'z', prediction: predictions ? `predictions[${row}]` : 'predictions' },
    });
    const outcome = rowOf(outcomes.table, row);
    return {
      instance,
      costs: outcomes.path === 'costs' ? outcome.slice() : added(instance.prediction, outcome),
      groupIndex,
      outlook: outlookOf(fit, instance, level, groupIndex),
      posed: instances === null ? shared : inInstance(row, () => poseWith(instances[row])),
    };
  }
  return { rowCount, at: (row) => onLine(csv?.lines[row], at(row)) };
}
