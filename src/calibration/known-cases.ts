import type { KnownCasesRequest } from '../schemas/outcomes.js';
import { recoveredCost } from '../core/conformal/residual-rounding.js';
import { SINGLE_ROUNDING } from '../core/conformal/ties.js';
import { groupIndexOf, isConformal, calibrateCase, methodOf } from '../core/methods/index.js';
import type { Case, CalibratedCase } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { objectiveOf, type Problem } from '../core/problem/problem.js';
import { counted, missingField } from '../core/refusal.js';
import { rowOf } from '../core/table.js';
import { added } from '../core/vector.js';
import type { CalibrationContent } from '../storage/records.js';
import { predictCase } from './case.js';
import type { TaskContext } from './context.js';
import { namedOrGiven, resolveProblem, type ResolvedProblem } from './problem.js';
import { checkCount, commonRowCount, inInstance, onLine, outcomesOf, type RowsRead } from './rows.js';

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

/** What a decision came to at the real costs. */
export interface Realised {
  sign: number;
  cost: number;
  bound: number;
  held: boolean;
}

export function realisedOf(problem: Problem, costs: Float64Array, x: Float64Array, bound: number): Realised {
  const [{ sign }, cost] = [problem, objectiveOf(problem, costs, x)];
  // The slack is for rounding alone: the two are summed in different orders.
  return {
    sign,
    cost,
    bound,
    held: sign * (cost - bound) <= 1e-12 * Math.max(Math.abs(cost), Math.abs(bound)),
  };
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
    const instance = await predictCase(context, content, {
      z: Array.isArray(z) ? z[row] : z && rowOf(z, row),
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
      costs: costsOf(rowOf(outcomes.table, row), instance.prediction),
      groupIndex,
      calibrated: calibrateCase(fit, instance, level, groupIndex),
      resolved,
    };
  }
  return { rowCount, at: (row) => onLine(csv?.lines[row], at(row)) };
}
