import { normalQuantile } from '../distributions.js';
import { exposureOf, objectiveOf, type Problem } from '../problem/problem.js';
import { multiply } from '../problem/sparse.js';
import { type EllipsoidRisk, loadingsOf } from '../problem/risks/ellipsoid.js';
import { certain, lossExposure, type Uncertainty } from '../problem/uncertainty.js';
import { dot, norm, quantile, scaled, subtract } from '../vector.js';
import { absoluteErrors, extentsOf } from './error-sizes.js';
import { fitCentre, forecastOfRow, POLICY_OPTIONS, policyOf, solverOf, unsolvedRow } from './policy.js';
import { recourse } from './recourse.js';
import { serviceLevel } from './service-level.js';
import type { ConformalMethod, Forecast, Policy } from './types.js';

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

/** Calibrates the one number that matters, the cost of the decision, in place of a set that holds every cost. */
export const decision: ConformalMethod = {
  family: 'conformal',
  options: [...POLICY_OPTIONS, 'covariance', 'riskAversion'],
  variants: { 'service-level': serviceLevel, recourse },
  needsProblem: true,
  usesCovariance: true,
  setShape: null,
  widthMeaning: "The margin between a decision's expected result and its bound, averaged over rows",
  certificateKind: 'decision',
  targets: absoluteErrors,

  fitPolicy(input, shapeRows) {
    const { riskAversion, coverage } = input.settings;
    return fitCentre(input, shapeRows, riskAversion ?? Math.max(0, normalQuantile(coverage, 0, 1)));
  },

  judgedRows: ({ tools }) => (tools.problemAt(0).integer === null ? 400 : 200),

  async measure(input, shape, shaped) {
    const [{ settings, tools }, { row, residual }] = [input, shaped];
    const policy = policyOf(shape);
    const forecast = forecastOfRow(input, policy, shaped);
    const { centre, scales } = forecast;
    const unitRisk: EllipsoidRisk = { kind: 'ellipsoid', scales, covariance: shape.covariance };
    const problem = tools.problemAt(row);
    const solution = await solverOf(input)(problem, policyUncertainty(policy, forecast, unitRisk));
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
