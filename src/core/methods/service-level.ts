import { normalQuantile } from '../distributions.js';
import type { Problem } from '../problem/problem.js';
import { lossExposure } from '../problem/uncertainty.js';
import { ownValues, rowAt, uncertainSidesOf } from '../problem/uncertain-rows.js';
import {
  added,
  countWhile,
  divided,
  dot,
  mean,
  norm,
  quantile,
  spacedIndices,
  subtract,
  sum,
} from '../vector.js';
import { absoluteErrors, extentsOf } from './error-sizes.js';
import {
  decideWithLimits,
  decideWithMargin,
  gridScoreOf,
  hasOnlyUncertainLimits,
  limitScoreOf,
  objectiveSpreadOf,
  rowSpreadOf,
  spreadsOf,
  type UnitUncertainty,
  unitUncertaintyOf,
} from './margins.js';
import { fitCentre, forecastOfRow, POLICY_OPTIONS, policyOf, solverOf, someProblem } from './policy.js';
import type {
  ConformalMethod,
  DecisionRule,
  FitInput,
  Forecast,
  ProblemSource,
  Shape,
  ShapedRow,
} from './types.js';

/** The grid, in multiples of the margin that D₁ suggests. Scores tie on it, so it is finest where η is expected. */
const GRID = [
  0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5, 1.6,
  1.8, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 16, 32, 64,
];
const GRID_ROWS = 300;
/** The suggested margin is at least this share of a usual error, so that the grid has a width at any coverage. */
const LEAST_MARGIN = 0.5;
/** An η this little above a margin of the grid, as a share of the first step, is that margin with room for rounding. */
const ON_GRID = 0.01;

function ruleOf(shape: Omit<Shape, 'scale'>, forecast: Forecast, eta: number): DecisionRule {
  const policy = policyOf(shape);
  const unit = unitUncertaintyOf(policy, shape.covariance, forecast);
  const { margins = Float64Array.from(GRID) } = policy;
  const step = countWhile(margins, (margin) => margin < eta - ON_GRID * margins[1]);
  return {
    async decide(problem, solve) {
      if (hasOnlyUncertainLimits(problem)) return decideWithLimits(unit, eta, problem, solve);
      return decideWithMargin(unit, margins[Math.min(step, margins.length - 1)], problem, solve);
    },
    async score(problem, costs, solve) {
      if (!hasOnlyUncertainLimits(problem)) return gridScoreOf(unit, margins, problem, costs, solve);
      return { score: limitScoreOf(unit, problem, costs), spread: mean(spreadsOf(unit.risk, problem)) };
    },
  };
}

/** The margin that the real costs would have needed, if x moved in step with its margin from this one at `margin`. */
function marginNeeded(
  { centre, risk }: UnitUncertainty,
  problem: Problem,
  costs: Float64Array,
  x: Float64Array,
  margin: number,
): number {
  const ofRows = uncertainSidesOf(problem).map(({ uncertain, side }) => {
    const { entries, lower, upper } = rowAt(problem, uncertain, ownValues(uncertain, costs));
    const activity = sum(entries.map(([column, value]) => value * x[column]));
    return margin + (side === 1 ? activity - upper : lower - activity) / rowSpreadOf(risk, uncertain, x);
  });
  const ofObjective =
    dot(subtract(costs, centre), lossExposure(problem, x)) / objectiveSpreadOf(risk, problem, x);
  return [...ofRows, ofObjective].filter(Number.isFinite).reduce((most, next) => Math.max(most, next), 0);
}

/** The size of a row's errors, in σ. It is near 1 unless the shape was given. */
function usualErrorOf({ scales, residual }: ShapedRow, { covariance }: Omit<Shape, 'scale'>): number {
  return norm(divided(residual, extentsOf(scales, covariance))) / Math.sqrt(residual.length);
}

/** A row's score and spreads, by one solve at most. Null where that gives no x. */
async function roughly(
  input: FitInput,
  shape: Omit<Shape, 'scale'>,
  row: ShapedRow,
  usualError = 1,
): Promise<{ score: number; spreads: number[] } | null> {
  const policy = policyOf(shape);
  const unit = unitUncertaintyOf(policy, shape.covariance, forecastOfRow(input, policy, row));
  const [problem, costs] = [input.tools.problemAt(row.row), added(unit.centre, row.residual)];
  if (hasOnlyUncertainLimits(problem))
    return { score: limitScoreOf(unit, problem, costs), spreads: spreadsOf(unit.risk, problem) };
  const margin = usualError * Math.max(LEAST_MARGIN, normalQuantile(input.settings.coverage, 0, 1));
  const { x } = await decideWithMargin(unit, margin, problem, solverOf(input));
  return x
    ? { score: marginNeeded(unit, problem, costs, x, margin), spreads: spreadsOf(unit.risk, problem, x) }
    : null;
}

function needsGrid(source: ProblemSource): boolean {
  return someProblem(source, (problem) => !hasOnlyUncertainLimits(problem));
}

/** `decision` for uncertain rows without recourse: they all hold, and so does the bound, at the certified level. */
export const serviceLevel: ConformalMethod = {
  family: 'conformal',
  options: [...POLICY_OPTIONS, 'covariance'],
  needsProblem: true,
  usesCovariance: true,
  setShape: null,
  serves: ['uncertainRows'],
  widthMeaning: 'The margin that x keeps on an uncertain constraint, averaged over constraints and rows',
  certificateKind: 'decision',
  targets: absoluteErrors,
  keepsMargins: true,
  infiniteScores: {
    cause: 'the promise fails at the largest margin that leaves an x',
    cure: 'Give that constraint more room, or add a shortage variable to it as recourse',
  },
  needsShapeRows: needsGrid,
  fitPolicy: fitCentre,
  judgedRows: (input) => (needsGrid(input) ? 150 : Infinity),

  async rate(input, shape, row) {
    const rough = await roughly(input, shape, row);
    if (!rough?.spreads.length) return { score: rough && rough.score, lossAt: () => 0 };
    // Rows may be in different units, and a geometric mean does not depend on those.
    const size = Math.exp(mean(rough.spreads.map(Math.log)));
    const { score } = rough;
    return {
      score,
      lossAt: (eta) => size * (eta + Math.max(0, score - eta) / (1 - input.settings.coverage)),
    };
  },

  async completePolicy(input, shape, rows) {
    if (!needsGrid(input)) return {};
    const usualError = norm(rows.map((row) => usualErrorOf(row, shape))) / Math.sqrt(rows.length) || 1;
    const scores = [];
    for (const place of spacedIndices(rows.length, GRID_ROWS))
      scores.push((await roughly(input, shape, rows[place], usualError))?.score ?? 0);
    const suggested = Math.max(quantile(scores, input.settings.coverage), LEAST_MARGIN * usualError);
    return { margins: Float64Array.from(GRID, (multiple) => multiple * suggested) };
  },

  measure(input, shape, row) {
    const forecast = forecastOfRow(input, policyOf(shape), row);
    const costs = added(forecast.centre, row.residual);
    return ruleOf(shape, forecast, 0).score(input.tools.problemAt(row.row), costs, solverOf(input), null);
  },

  calibrate: (shape, forecast, eta) => ({ set: null, rule: ruleOf(shape, forecast, eta) }),
};
