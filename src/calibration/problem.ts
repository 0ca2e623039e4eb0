import { checkLimit } from '../core/limits.js';
import type { Outlook } from '../core/methods/types.js';
import { differsFromCalibrated, matchCalibrated } from '../core/problem/calibrated.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { entryCountOf, type Problem } from '../core/problem/problem.js';
import {
  DEFAULT_GAP,
  DEFAULT_TIME_LIMIT,
  type Solution,
  type SolveOptions,
} from '../core/problem/solution.js';
import type { Uncertainty } from '../core/problem/uncertainty.js';
import type { Warning } from '../core/refusal.js';
import { solveRobust } from '../solvers/robust.js';
import type { CalibrationContent } from '../storage/records.js';
import { leaveQuickLane, type TaskContext } from './context.js';
import { checkCostOrder, withGivenNames } from './cost-order.js';

/** What the quick lane takes on: the entries of the program, and the seconds after which it hands a solve over. */
const QUICK_ENTRIES = 40_000;
const QUICK_SECONDS = 0.25;

export interface Posed {
  fields: ProblemFields;
  problem: Problem;
  warnings: Warning[];
  /** Why the calibration's promise is not for this problem; null where it is. */
  unpromised: Warning | null;
}

/** The problem to solve: the request's, or for `decision` the calibrated one, which the request must agree with. */
export function pose(
  context: TaskContext,
  content: CalibrationContent,
  base: ProblemFields | null,
  overrides: ProblemFields,
): Posed {
  const given = base !== null && Object.keys(overrides).length === 0 ? base : { ...base, ...overrides };
  const { costNames } = content.names;
  const matched = content.problem && matchCalibrated(content.problem, given, base !== null);
  const fields = matched ? withGivenNames(matched.fields, given) : given;
  const problem = context.catalog.compiled.get(fields, content.costCount);
  // Where the calibrated problem has other names, the request's own still say which costs it means to pay.
  const { variableNames = fields.variableNames } = given;
  const isRenamed =
    variableNames !== fields.variableNames &&
    variableNames?.some((name, place) => name !== fields.variableNames?.[place]);
  const warnings = checkCostOrder(isRenamed ? { ...fields, variableNames } : fields, costNames);
  const departure = matched?.departure;
  if (departure && !departure.isFar) warnings.unshift(departure.warning);
  return { fields, problem, warnings, unpromised: departure?.isFar ? departure.warning : null };
}

export function solveOptionsOf(
  { limits }: TaskContext,
  content: CalibrationContent,
  request: { gap?: number; timeLimit?: number },
): SolveOptions {
  checkLimit(limits, 'solveSeconds', request.timeLimit ?? 0, 'timeLimit');
  const usualLimit = content.problem === null ? DEFAULT_TIME_LIMIT : content.settings.timeLimit;
  const timeLimit = request.timeLimit ?? Math.min(usualLimit, limits.solveSeconds);
  if (content.problem === null) return { gap: request.gap ?? DEFAULT_GAP, timeLimit, repeatable: false };
  const { gap } = content.settings;
  if ((request.gap ?? gap) !== gap)
    throw differsFromCalibrated('gap', `gap is ${request.gap}, but the policy was calibrated with ${gap}`);
  return { gap, timeLimit, repeatable: true };
}

function riskEntries({ risk }: Uncertainty): number {
  if (risk.kind === 'tail') return 10 * risk.deviations.values.length;
  return risk.kind === 'ellipsoid' && risk.covariance !== null ? risk.covariance.factor.values.length / 2 : 0;
}

/** Solves in the lane that suits the problem. */
export async function solveInLane(
  context: TaskContext,
  problem: Problem,
  { uncertainty }: Pick<Outlook, 'uncertainty'>,
  options: SolveOptions,
): Promise<Solution> {
  if (uncertainty.risk.kind === 'tail')
    checkLimit(
      context.limits,
      'nonzeros',
      uncertainty.risk.deviations.values.length,
      'The program of the rows near z',
    );
  const entries = entryCountOf(problem) + riskEntries(uncertainty);
  if (problem.integer !== null || entries > QUICK_ENTRIES) leaveQuickLane(context);
  if (!context.isQuick) return solveRobust(problem, uncertainty, options);
  const solution = await solveRobust(problem, uncertainty, {
    ...options,
    timeLimit: Math.min(options.timeLimit, QUICK_SECONDS),
  });
  // Anything short of an optimum may be for lack of time, and a conflict takes more.
  if (solution.status !== 'optimal') leaveQuickLane(context);
  return solution;
}
