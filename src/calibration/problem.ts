import { checkLimit } from '../core/limits.js';
import { isAdaptive, isConformal, methodOf } from '../core/methods/index.js';
import { checkServes } from '../core/methods/serves.js';
import type { CaseSolver } from '../core/methods/types.js';
import { differsFromCalibrated, matchCalibrated } from '../core/problem/calibrated.js';
import type { ProblemFields } from '../core/problem/fields.js';
import type { Problem } from '../core/problem/problem.js';
import { DEFAULT_GAP, DEFAULT_TIME_LIMIT, type SolveOptions } from '../core/problem/solution.js';
import type { Warning } from '../core/refusal.js';
import { problemFieldsOf, type ProblemRequest } from '../schemas/problems.js';
import type { CalibrationContent } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { checkCostOrder, overridden, withGivenNames } from './cost-order.js';

export interface ResolvedProblem {
  fields: ProblemFields;
  problem: Problem;
  warnings: Warning[];
  /** Why the calibration's promise is not for this problem; null where it is. */
  whyUncertified: Warning | null;
}

/** The fields of a request's `problem`, which is a stored one's name or a problem; null where it gives none. */
export async function namedOrGiven(
  { catalog, limits }: TaskContext,
  problem: string | ProblemRequest | undefined,
): Promise<ProblemFields | null> {
  if (problem === undefined) return null;
  return typeof problem === 'string' ? catalog.problem(problem) : problemFieldsOf(problem, limits);
}

/** The problem to solve: the request's, or the calibrated one where there is one, which the request must agree with. */
export function resolveProblem(
  context: TaskContext,
  content: CalibrationContent,
  base: ProblemFields | null,
  overrides: ProblemFields,
): ResolvedProblem {
  const { costNames } = content.names;
  // A policy that took its costs by position goes on doing so. Fields beside no problem only amend the calibrated one.
  const isByName =
    content.problem === null || (base !== null && content.problem.fields.costLabels !== undefined);
  const given = overridden(base, overrides, isByName ? costNames : null);
  const matched =
    content.problem && matchCalibrated(content.problem, given, base !== null, isAdaptive(content.fit));
  const fields = matched ? withGivenNames(matched.fields, given) : given;
  const problem = context.catalog.compiled.get(fields, content.costCount);
  checkServes(content.fit, problem, context.limits);
  // Where the calibrated problem has other names, the request's own still say which costs it means to pay.
  const { variableNames = fields.variableNames } = given;
  const isRenamed =
    variableNames !== fields.variableNames &&
    variableNames?.some((name, place) => name !== fields.variableNames?.[place]);
  const warnings = checkCostOrder(
    isRenamed ? { ...fields, variableNames, costLabels: undefined } : fields,
    costNames,
  );
  const departure = matched?.departure;
  if (departure && !departure.isFar) warnings.unshift(departure.warning);
  return { fields, problem, warnings, whyUncertified: departure?.isFar ? departure.warning : null };
}

export function caseSolverOf(context: TaskContext, options: SolveOptions): CaseSolver {
  return (problem, uncertainty) => context.solve(problem, uncertainty, options);
}

export function solveOptionsOf(
  { limits }: TaskContext,
  content: CalibrationContent,
  request: { gap?: number; timeLimit?: number },
): SolveOptions {
  checkLimit(limits, 'solveSeconds', request.timeLimit ?? 0, 'timeLimit');
  const { needsProblem } = methodOf(content.fit);
  const usualLimit = needsProblem ? content.settings.timeLimit : DEFAULT_TIME_LIMIT;
  const timeLimit = request.timeLimit ?? Math.min(usualLimit, limits.solveSeconds);
  if (!needsProblem) return { gap: request.gap ?? DEFAULT_GAP, timeLimit, repeatable: false };
  const { gap } = content.settings;
  if ((request.gap ?? gap) !== gap)
    throw differsFromCalibrated('gap', `gap is ${request.gap}, but the policy was calibrated with ${gap}`);
  const revision = (isConformal(content.fit) ? content.fit.shape.policy?.solverRevision : undefined) ?? 1;
  return { gap, timeLimit, repeatable: true, revision };
}
