// What the variants of `decision` share.
import type { Problem } from '../problem/problem.js';
import { SOLVER_REVISION } from '../problem/solution.js';
import { invalid, type Refusal } from '../refusal.js';
import { contextAt, describeRow, selectContexts } from '../samples.js';
import { selectRows, type Table } from '../table.js';
import { added } from '../vector.js';
import { fitBias } from './bias.js';
import { certainCostsOf } from './certain-costs.js';
import { centreOf } from './forecast.js';
import type { CaseSolver, FitInput, Forecast, Policy, ProblemSource, Shape, ShapedRow } from './types.js';

const RISK_TOLERANCE = 1e-6;
const RISKLESS_MARGIN = 10;

export const POLICY_OPTIONS = [
  'scale',
  'confidence',
  'groups',
  'problem',
  'instances',
  'gap',
  'timeLimit',
  'biasCorrection',
  'adaptive',
] as const;

export function someProblem(
  { samples, tools }: ProblemSource,
  holds: (problem: Problem) => boolean,
): boolean {
  return (samples.instances ?? [null]).some((_, row) => holds(tools.problemAt(row)));
}

export function policyOf({ policy }: Pick<Shape, 'policy'>): Policy {
  if (policy === null) throw new Error('A decision calibration has no policy.');
  return policy;
}

/** Fits the bias on D₁, and gives those rows' residuals from the corrected centre as a new row would see them. */
export function fitCentre(
  { samples, settings }: FitInput,
  shapeRows: Int32Array,
  riskAversion = 0,
): { policy: Policy; residuals: Table } {
  const residuals = selectRows(samples.residuals, shapeRows);
  const contexts = selectContexts(samples, shapeRows);
  const fitted = settings.biasCorrection ? fitBias(contexts, residuals) : null;
  return {
    policy: {
      solverRevision: SOLVER_REVISION,
      riskAversion,
      riskTolerance: RISK_TOLERANCE,
      risklessMargin: RISKLESS_MARGIN,
      certainCosts: certainCostsOf(residuals, contexts.predictions),
      bias: fitted?.bias ?? null,
      ...(settings.riskAversion === 0 && { trustsPrediction: true }),
    },
    residuals: fitted?.heldOutResiduals ?? residuals,
  };
}

/** A row of the samples as a solve would see it. */
export function forecastOfRow(
  { samples }: FitInput,
  policy: Policy,
  { row, scales, shift }: ShapedRow,
): Forecast {
  const { z, prediction } = contextAt(samples, row);
  if (prediction === null) throw new Error('A decision calibration has no predictions.');
  const fitted = centreOf(policy, { z, prediction });
  return { prediction, centre: shift ? added(fitted, shift) : fitted, scales };
}

/** Solves as the calibration's own solves will. */
export function solverOf({ settings: { gap, timeLimit }, tools }: FitInput): CaseSolver {
  return (problem, uncertainty) => tools.solve(problem, uncertainty, { gap, timeLimit, repeatable: true });
}

const CURES: Record<string, string> = {
  infeasible: 'is infeasible. Mend the problem or that instance, or drop the row',
  unbounded: 'is unbounded at its prediction. Bound the variables',
  failed:
    'gave no answer that passed verification. Rescale the problem so that its numbers are closer in size',
};

export function unsolvedRow({ samples, settings }: FitInput, row: number, status: string): Refusal {
  const cure =
    CURES[status] ??
    `was not solved to gap ${settings.gap} in ${settings.timeLimit} s. Raise timeLimit or gap`;
  const path = samples.instances === null ? 'problem' : `instances[${row}]`;
  return invalid('row_unsolved', path, `The problem of ${describeRow(samples.lines, row)} ${cure}.`);
}
