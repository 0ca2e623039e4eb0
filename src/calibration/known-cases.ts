import type { KnownCasesRequest } from '../schemas/outcomes.js';
import { recoveredCost } from '../core/conformal/residual-rounding.js';
import { SINGLE_ROUNDING } from '../core/conformal/ties.js';
import { groupIndexOf, isConformal, outlookOf } from '../core/methods/index.js';
import type { Case, Outlook } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { counted, invalid } from '../core/refusal.js';
import { rowOf } from '../core/table.js';
import { added } from '../core/vector.js';
import type { CalibrationContent } from '../storage/records.js';
import { resolveCase } from './case.js';
import type { TaskContext } from './context.js';
import { pose, type Posed } from './problem.js';
import { namedOrGiven } from '../tasks/problems.js';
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

/** Adds to the rows' `warnings` as the cases are read. */
export async function knownCasesOf(
  context: TaskContext,
  content: CalibrationContent,
  { request, instances, csv, warnings }: RowsRead<KnownCasesRequest>,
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

  function costsOf(outcome: Float64Array, prediction: Float64Array): Float64Array {
    if (outcomes.path === 'costs') return outcome.slice();
    if (content.model === null || predictions) return added(prediction, outcome);
    // The model's rounding is taken out of the sum wherever the set has no slack for it.
    const rounding = isConformal(fit) ? fit.residualRounding : undefined;
    return prediction.map((value, cost) => {
      const sum = value + outcome[cost];
      const hasSlack = rounding?.[cost] && Math.abs(outcome[cost]) > SINGLE_ROUNDING * Math.abs(value);
      return hasSlack ? sum : (recoveredCost(value, outcome[cost]) ?? sum);
    });
  }

  async function at(row: number): Promise<KnownCase> {
    const groupIndex = hasGroups
      ? groupIndexOf(fit, groups?.[row] ?? null, groups ? `groups[${row}]` : 'groups')
      : 0;
    const instance = await resolveCase(context, content, {
      z: Array.isArray(z) ? z[row] : z && rowOf(z, row),
      prediction: predictions && rowOf(predictions, row),
      paths: { z: z ? `z[${row}]` : 'z', prediction: predictions ? `predictions[${row}]` : 'predictions' },
    });
    const posed = instances === null ? shared : inInstance(row, () => poseWith(instances[row]));
    const unpromised = posed?.unpromised;
    // Such cases still count: leaving them out would hide how the bound does on what is really solved.
    if (unpromised && !warnings.some(({ code }) => code === unpromised.code)) {
      const message = `Cases that a solve would not certify are counted with the rest. The first is instances[${row}]: ${unpromised.message}`;
      warnings.push({ ...unpromised, message });
    }
    return {
      instance,
      costs: costsOf(rowOf(outcomes.table, row), instance.prediction),
      groupIndex,
      outlook: outlookOf(fit, instance, level, groupIndex),
      posed,
    };
  }
  return { rowCount, at: (row) => onLine(csv?.lines[row], at(row)) };
}
