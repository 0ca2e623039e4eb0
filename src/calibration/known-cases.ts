import type { KnownCasesRequest } from '../schemas/outcomes.js';
import { recoveredCost } from '../core/conformal/residual-rounding.js';
import { SINGLE_ROUNDING } from '../core/conformal/ties.js';
import { caseAt } from '../core/features.js';
import { groupIndexOf, isConformal, calibrateCase, methodOf } from '../core/methods/index.js';
import type { Case, CalibratedCase, ConformalFit } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { counted, missingField } from '../core/refusal.js';
import { rowOf } from '../core/table.js';
import { added } from '../core/vector.js';
import type { Sample } from '../storage/observations.js';
import type { CalibrationContent } from '../storage/records.js';
import type { Learner } from './adaptive.js';
import { predictCase } from './case.js';
import type { TaskContext } from './context.js';
import { namedOrGiven, resolveProblem, type ResolvedProblem } from './problem.js';
import {
  checkCount,
  commonRowCount,
  inInstance,
  linesOfCase,
  onLine,
  outcomesOf,
  type RowsRead,
} from './rows.js';

/** A case whose real costs are known, as the calibration saw it beforehand. */
export interface KnownCase {
  instance: Case;
  costs: Float64Array;
  groupIndex: number;
  calibrated: CalibratedCase;
  /** Null where there is no problem to solve. */
  resolved: ResolvedProblem | null;
}

export interface KnownCases {
  rowCount: number;
  at(row: number): Promise<KnownCase>;
}

/** The real costs of a case, from the costs or residuals that were reported. */
export function realCostsOf(
  { fit, model }: CalibrationContent,
  path: 'costs' | 'residuals',
  outcome: Float64Array,
  prediction: Float64Array,
  isPredictionGiven: boolean,
): Float64Array {
  if (path === 'costs') return outcome.slice();
  if (model === null || isPredictionGiven) return added(prediction, outcome);
  // The model's rounding is taken out of the sum wherever the set has no slack for it.
  const rounding = isConformal(fit) ? fit.residualRounding : undefined;
  return prediction.map((value, cost) => {
    const sum = value + outcome[cost];
    const hasSlack = rounding?.[cost] && Math.abs(outcome[cost]) > SINGLE_ROUNDING * Math.abs(value);
    return hasSlack ? sum : (recoveredCost(value, outcome[cost]) ?? sum);
  });
}

/** What is kept of a case for a recalibration. */
export function sampleOf(
  { model, problem }: CalibrationContent,
  fit: ConformalFit,
  { instance, groupIndex }: Pick<KnownCase, 'instance' | 'groupIndex'>,
  costs: Float64Array,
  fields: ProblemFields,
  score: Sample['score'],
): Sample {
  const varying = problem?.varying.map(({ name }) => [name, fields[name]] as const) ?? [];
  return {
    z: instance.features ?? instance.z,
    costs,
    prediction: model === null ? instance.prediction : null,
    group: fit.groups[groupIndex].label,
    instance: varying.length > 0 ? Object.fromEntries(varying) : null,
    score,
  };
}

/** Adds to the rows' `warnings` as the cases are read. Each is seen as `learner` stands at that moment. */
export async function knownCasesOf(
  context: TaskContext,
  content: CalibrationContent,
  { request, instances, csv, warnings }: RowsRead<KnownCasesRequest>,
  learner: Learner | null = null,
): Promise<KnownCases> {
  const { z, predictions, groups, ids } = request;
  const { fit, settings, costCount } = content;
  const outcomes = outcomesOf(request);
  const rowCount = commonRowCount(
    { [outcomes.path]: outcomes.table, z, predictions, groups, ids, instances },
    context.limits,
  );
  checkCount(outcomes.table.columnCount, `${outcomes.path}[0]`, costCount, 'the calibration');
  const varying = content.problem?.varying.map(({ name }) => name) ?? [];
  if (varying.length > 0 && instances === null) {
    throw missingField(
      'instances',
      `and ${counted(varying.length, 'field')} varied in this calibration: ${varying.join(', ')}. Give them for each case.`,
    );
  }
  const base = await namedOrGiven(context, request.problem);
  const resolveWith = (overrides: ProblemFields): ResolvedProblem =>
    resolveProblem(context, content, base, overrides);
  const shared = instances === null && (base !== null || methodOf(fit).needsProblem) ? resolveWith({}) : null;
  // Without groups of its own, a calibration is still reported by the labels that the cases bring.
  const hasGroups = isConformal(fit) && fit.groups[0].label !== null;
  const level = { coverage: request.coverage ?? settings.coverage, confidence: settings.confidence };

  async function at(row: number): Promise<KnownCase> {
    const groupIndex = hasGroups
      ? groupIndexOf(fit, groups?.[row] ?? null, groups ? `groups[${row}]` : 'groups')
      : 0;
    const instance = await predictCase(context, content, {
      z: z && caseAt(z, row),
      prediction: predictions && rowOf(predictions, row),
      paths: { z: z ? `z[${row}]` : 'z', prediction: predictions ? `predictions[${row}]` : 'predictions' },
    });
    const resolved = instances === null ? shared : inInstance(row, () => resolveWith(instances[row]));
    const whyUncertified = resolved?.whyUncertified;
    // Such cases still count: leaving them out would hide how the bound does on what is really solved.
    if (whyUncertified && !warnings.some(({ code }) => code === whyUncertified.code)) {
      const message = `Cases that a solve would not certify are counted with the rest. The first is instances[${row}]: ${whyUncertified.message}`;
      warnings.push({ ...whyUncertified, message });
    }
    return {
      instance,
      costs: realCostsOf(
        content,
        outcomes.path,
        rowOf(outcomes.table, row),
        instance.prediction,
        Boolean(predictions),
      ),
      groupIndex,
      calibrated: calibrateCase(fit, instance, level, groupIndex, learner?.adaptedIn(groupIndex)),
      resolved,
    };
  }
  return { rowCount, at: (row) => onLine(linesOfCase(csv, row), at(row)) };
}
