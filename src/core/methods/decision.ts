import { normalQuantile } from '../distributions.js';
import { exposureOf, objectiveOf, type Problem } from '../problem/problem.js';
import { multiply } from '../problem/sparse.js';
import { type EllipsoidRisk, loadingsOf } from '../problem/risks/ellipsoid.js';
import { certain, lossExposure, type Uncertainty } from '../problem/uncertainty.js';
import { invalid, type Refusal } from '../refusal.js';
import { contextAt, describeRow, selectContexts } from '../samples.js';
import { selectRows } from '../table.js';
import { added, dot, norm, quantile, scaled, subtract } from '../vector.js';
import { fitBias } from './bias.js';
import { certainCostsOf } from './certain-costs.js';
import { absoluteErrors, extentsOf } from './error-sizes.js';
import { centreOf } from './forecast.js';
import type { ConformalMethod, FitInput, Forecast, Policy, Shape } from './types.js';

const RISK_TOLERANCE = 1e-6;
const RISKLESS_MARGIN = 10;

function policyOf({ policy }: Pick<Shape, 'policy'>): Policy {
  if (policy === null) throw new Error('A decision calibration has no policy.');
  return policy;
}

/** x minimises centre'y + κσ(y), where σ is the length of y under the unit risk. */
function policyUncertainty(
  policy: Policy,
  { prediction, centre }: Forecast,
  unitRisk: EllipsoidRisk,
): Uncertainty {
  if (policy.trustsPrediction) return certain(prediction);
  return { centre, risk: { ...unitRisk, scales: scaled(unitRisk.scales, policy.riskAversion) } };
}

function spreadOf(unitRisk: EllipsoidRisk, problem: Problem, x: Float64Array): number {
  return norm(loadingsOf(unitRisk, exposureOf(problem, x)));
}

/** True for an x that does nothing, whose bets cancel, or that pays only costs which are never mispredicted. */
function isRiskless(
  { riskTolerance, certainCosts }: Policy,
  unitRisk: EllipsoidRisk,
  problem: Problem,
  x: Float64Array,
): boolean {
  const { costMap } = problem;
  const sizes = x.map(Math.abs);
  const gross =
    costMap === null ? sizes : multiply({ ...costMap, values: costMap.values.map(Math.abs) }, sizes);
  const extents = extentsOf(unitRisk.scales, unitRisk.covariance);
  const usual = quantile(extents, 0.75);
  const scales = unitRisk.scales.slice();
  for (const cost of certainCosts) scales[cost] = 0;
  return (
    spreadOf({ ...unitRisk, scales }, problem, x) <=
    riskTolerance *
      dot(
        gross,
        extents.map((extent) => Math.max(extent, usual)),
      )
  );
}

/**
 * The loss beyond the expected, in units of σ. A riskless x has no score, since it would pass for a success and let
 * the bound fail more often when the policy acts. Its bound has a wide margin of its own, so leaving it out is
 * safe; and should it break even that margin, it is scored like any other.
 */
function scoreOf(
  policy: Policy,
  unitRisk: EllipsoidRisk,
  problem: Problem,
  x: Float64Array,
  residual: Float64Array,
): number | null {
  const spread = spreadOf(unitRisk, problem, x);
  if (spread === 0) return null;
  const score = dot(residual, lossExposure(problem, x)) / spread;
  return score <= policy.risklessMargin && isRiskless(policy, unitRisk, problem, x) ? null : score;
}

const CURES: Record<string, string> = {
  infeasible: 'is infeasible. Mend the problem or that instance, or drop the row',
  unbounded: 'is unbounded at its prediction. Bound the variables',
  failed:
    'gave no answer that passed verification. Rescale the problem so that its numbers are closer in size',
};

function unsolvedRow({ samples, settings }: FitInput, row: number, status: string): Refusal {
  const cure =
    CURES[status] ??
    `was not solved to gap ${settings.gap} in ${settings.timeLimit} s. Raise timeLimit or gap`;
  const path = samples.instances === null ? 'problem' : `instances[${row}]`;
  return invalid('row_unsolved', path, `The problem of ${describeRow(samples.lines, row)} ${cure}.`);
}

/** Calibrates the one number that matters, the cost of the decision, in place of a set that holds every cost. */
export const decision: ConformalMethod = {
  family: 'conformal',
  options: [
    'scale',
    'confidence',
    'groups',
    'covariance',
    'problem',
    'instances',
    'gap',
    'timeLimit',
    'biasCorrection',
    'adaptive',
    'riskAversion',
  ],
  needsProblem: true,
  usesCovariance: true,
  setShape: null,
  widthMeaning: "The margin between a decision's expected result and its bound, averaged over rows",
  certificateKind: 'decision',
  targets: absoluteErrors,

  fitPolicy({ samples, settings }, shapeRows) {
    const residuals = selectRows(samples.residuals, shapeRows);
    const contexts = selectContexts(samples, shapeRows);
    const fitted = settings.biasCorrection ? fitBias(contexts, residuals) : null;
    const riskAversion = settings.riskAversion ?? Math.max(0, normalQuantile(settings.coverage, 0, 1));
    return {
      policy: {
        riskAversion,
        riskTolerance: RISK_TOLERANCE,
        risklessMargin: RISKLESS_MARGIN,
        certainCosts: certainCostsOf(residuals, contexts.predictions),
        bias: fitted?.bias ?? null,
        ...(settings.riskAversion === 0 && { trustsPrediction: true }),
      },
      residuals: fitted?.heldOutResiduals ?? residuals,
    };
  },

  judgedRows: ({ tools }) => (tools.problemAt(0).integer === null ? 400 : 200),

  async measure(input, shape, { row, scales, shift, residual }) {
    const { samples, settings, tools } = input;
    const policy = policyOf(shape);
    const { z, prediction } = contextAt(samples, row);
    if (prediction === null) throw new Error('A decision calibration has no predictions.');
    const fitted = centreOf(policy, { z, prediction });
    const centre = shift ? added(fitted, shift) : fitted;
    const unitRisk: EllipsoidRisk = { kind: 'ellipsoid', scales, covariance: shape.covariance };
    const problem = tools.problemAt(row);
    if (problem.uncertainRows || problem.recourse)
      throw invalid(
        'not_applicable',
        'method',
        'decision takes no bMap, AMap or recourse. Use box or ellipsoid.',
      );
    const options = { gap: settings.gap, timeLimit: settings.timeLimit, repeatable: true };
    const uncertainty = policyUncertainty(policy, { prediction, centre, scales }, unitRisk);
    const solution = await tools.solve(problem, uncertainty, options);
    if (solution.status !== 'optimal') throw unsolvedRow(input, row, solution.status);
    const spread = spreadOf(unitRisk, problem, solution.x);
    const expectedLoss = problem.sign * objectiveOf(problem, centre, solution.x);
    const surprise = dot(residual, lossExposure(problem, solution.x));
    return {
      score: scoreOf(policy, unitRisk, problem, solution.x, residual),
      spread,
      // The mean bound alone is as low for a scale that gives up on the noisy cases. Charging for overruns at this
      // rate (Rockafellar and Uryasev) makes each case's own quantile its best bound.
      lossAt: (eta) =>
        expectedLoss + eta * spread + Math.max(0, surprise - eta * spread) / (1 - settings.coverage),
    };
  },

  calibrate(shape, forecast, eta) {
    const policy = policyOf(shape);
    const { centre, scales } = forecast;
    const unitRisk: EllipsoidRisk = { kind: 'ellipsoid', scales, covariance: shape.covariance };
    return {
      uncertainty: policyUncertainty(policy, forecast, unitRisk),
      set: null,
      boundFor(problem, x) {
        const multiple = isRiskless(policy, unitRisk, problem, x)
          ? Math.max(eta, policy.risklessMargin)
          : eta;
        const bound =
          objectiveOf(problem, centre, x) + problem.sign * multiple * spreadOf(unitRisk, problem, x);
        return { bound };
      },
      score: (costs, chosen) =>
        chosen && scoreOf(policy, unitRisk, chosen.problem, chosen.x, subtract(costs, centre)),
    };
  },
};
