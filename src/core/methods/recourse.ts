import { objectiveOf, type Problem } from '../problem/problem.js';
import { simpleRecourseProgram } from '../problem/simple-recourse.js';
import type { Solution } from '../problem/solution.js';
import { isFeasibleAt, type Scenario, scenarioProgram, secondStageOf } from '../problem/two-stage.js';
import { certain } from '../problem/uncertainty.js';
import { pinball } from '../scales/pinball.js';
import { rowOf, tableOf } from '../table.js';
import { added, divided, dot, mean, multiplied, norm, quantile, range, spacedIndices } from '../vector.js';
import { absoluteErrors } from './error-sizes.js';
import { fitCentre, forecastOfRow, POLICY_OPTIONS, policyOf, solverOf } from './policy.js';
import { realisedOf, UnsolvedCase } from './realised.js';
import { chooseScenarios, DEFAULT_SCENARIOS } from './scenarios.js';
import type {
  CaseSolver,
  ConformalMethod,
  Decision,
  DecisionRule,
  Expectation,
  Forecast,
  Scenarios,
  Shape,
} from './types.js';

/** How many rows of D₁ are planned to set the floor of σ, and the floor as a share of what they show. */
const FLOOR_ROWS = 12;
const FLOOR_SHARE = 0.1;
/** A cost this near its mean, relative to it, differs only by the solvers' tolerance. */
const COST_TOLERANCE = 1e-9;

function scenariosOf(shape: Omit<Shape, 'scale'>): Scenarios {
  const { scenarios } = policyOf(shape);
  if (scenarios === undefined) throw new Error('A calibration with recourse has no scenarios.');
  return scenarios;
}

/** The loss beyond the expected, in units of σ. */
export function recourseScoreOf(sign: number, { mean: expected, spread }: Expectation, cost: number): number {
  const isOnMean = Math.abs(cost - expected) <= COST_TOLERANCE * Math.abs(expected);
  return isOnMean ? 0 : (sign * (cost - expected)) / spread;
}

/** `x` has the best recourse at the centre, and `xIn` the best in a scenario. */
type Planned =
  | (Extract<Solution, { x: Float64Array }> & { xIn(scenario: number): Float64Array })
  | Exclude<Decision, { x: Float64Array }>;

async function solveScenarios(
  problem: Problem,
  scenarios: Scenario[],
  centre: Float64Array,
  solve: CaseSolver,
): Promise<Planned> {
  // The answer shows the recourse that the centre would need, so the plan must leave it one.
  const withCentre = [...scenarios, { costs: centre, weight: 0 }];
  const uncertainty = certain(centre);
  const simple = simpleRecourseProgram(problem, withCentre);
  if (simple !== null) {
    const solution = await solve(simple.problem, uncertainty);
    if (solution.status === 'timeout') return { status: 'timeout', attempt: { ...simple, uncertainty } };
    const x = solution.x && simple.xIn(solution.x, scenarios.length);
    // Any other verdict, and any x that fails the problem's own rows, is left to the full program.
    if (solution.x && x && isFeasibleAt(problem, centre, x))
      return { ...solution, x, xIn: (scenario) => simple.xIn(solution.x, scenario) };
  }
  const program = scenarioProgram(problem, withCentre);
  const solution = await solve(program.problem, uncertainty);
  if (solution.x === undefined) return { status: solution.status, attempt: { ...program, uncertainty } };
  const atCentre = program.xIn(solution.x, scenarios.length);
  const { x = atCentre } = await solve(secondStageOf(problem, atCentre), uncertainty);
  return { ...solution, x, xIn: (scenario) => program.xIn(solution.x, scenario) };
}

/** The first-stage x with the least mean cost over the scenarios, and its bound μ + ησ. */
async function plan(
  { errors, weights, leastSpread }: Scenarios,
  { centre, scales }: Forecast,
  eta: number,
  problem: Problem,
  solve: CaseSolver,
): Promise<Decision> {
  const scenarios = Array.from(range(errors.rowCount), (row) => ({
    costs: added(centre, multiplied(scales, rowOf(errors, row))),
    weight: weights[row],
  }));
  const planned = await solveScenarios(problem, scenarios, centre, solve);
  if (planned.x === undefined) return planned;

  const { xIn, ...solution } = planned;
  const outcomes = scenarios.map(({ costs }, index) => objectiveOf(problem, costs, xIn(index)));
  const expected = dot(weights, outcomes);
  const deviation = norm(outcomes.map((outcome, index) => Math.sqrt(weights[index]) * (outcome - expected)));
  const spread = Math.max(deviation, leastSpread);
  const bound = expected + problem.sign * (eta * spread + COST_TOLERANCE * Math.abs(expected));
  return { ...solution, bound, expectation: { mean: expected, spread } };
}

function ruleOf(shape: Omit<Shape, 'scale'>, forecast: Forecast, eta: number): DecisionRule {
  const decide: DecisionRule['decide'] = (problem, solve) =>
    plan(scenariosOf(shape), forecast, eta, problem, solve);
  return {
    decide,
    async score(problem, costs, solve, given) {
      let chosen = given;
      if (chosen === null) {
        const decision = await decide(problem, solve);
        if (decision.status === 'infeasible')
          return { score: Infinity, spread: 0, obstacle: decision.attempt };
        if (decision.status !== 'optimal') throw new UnsolvedCase(decision.status);
        chosen = { problem, ...decision };
      }
      const { expectation } = chosen;
      if (expectation === undefined) throw new Error('A plan has no expected cost.');
      const { cost, obstacle } = await realisedOf(chosen, costs, solve);
      if (cost === null || obstacle !== null)
        return { score: Infinity, spread: expectation.spread, obstacle };
      return { score: recourseScoreOf(problem.sign, expectation, cost), spread: expectation.spread };
    },
  };
}

/** `decision` for a problem with recourse: the plan of least expected cost, with a calibrated bound on its cost. */
export const recourse: ConformalMethod = {
  family: 'conformal',
  options: [...POLICY_OPTIONS, 'scenarios'],
  needsProblem: true,
  usesCovariance: false,
  setShape: null,
  serves: ['uncertainRows', 'recourse'],
  widthMeaning: "The margin between a plan's expected result and its bound, averaged over rows",
  certificateKind: 'decision',
  targets: absoluteErrors,
  infiniteScores: {
    cause: 'no recourse is feasible',
    cure: 'Add a shortage variable to that constraint: recourse with no upper bound, at what a shortfall costs you',
  },
  needsShapeRows: () => true,
  fitPolicy: fitCentre,

  // Planning every held-out row under every family would take many times the fit. A plan is as good as its
  // scenarios, so a scale is rated by how well it foresees the size of each error.
  rate({ settings }, _shape, { scales, residual }, errorSizes) {
    const loss = mean(
      scales.map(
        (scale, cost) => pinball(Math.abs(residual[cost]) - scale, settings.coverage) / errorSizes[cost],
      ),
    );
    return { score: null, lossAt: () => loss };
  },

  // An order that covers every scenario has no spread, and can still fall short. So the floor of σ also looks at
  // what the uncertainty costs: how far the expected cost is from that of a plan for the centre alone.
  async completePolicy(input, shape, rows) {
    const { settings, tools } = input;
    const relative = tableOf(rows.map(({ residual, scales }) => divided(residual, scales)));
    const chosen = chooseScenarios(relative, settings.scenarios ?? DEFAULT_SCENARIOS, settings.split.seed);
    const solve = solverOf(input);
    const sizes = [];
    for (const place of spacedIndices(rows.length, FLOOR_ROWS)) {
      const problem = tools.problemAt(rows[place].row);
      const forecast = forecastOfRow(input, policyOf(shape), rows[place]);
      const decision = await plan({ ...chosen, leastSpread: 0 }, forecast, 0, problem, solve);
      const { x } = await solve(problem, certain(forecast.centre));
      if (!x || !decision.x || !decision.expectation) continue;
      const { mean: expected, spread } = decision.expectation;
      const premium = Math.abs(expected - objectiveOf(problem, forecast.centre, x));
      sizes.push(Math.max(spread, premium, 1e3 * COST_TOLERANCE * Math.abs(expected)));
    }
    const positive = sizes.filter((size) => size > 0);
    return {
      scenarios: { ...chosen, leastSpread: positive.length > 0 ? FLOOR_SHARE * quantile(positive, 0.25) : 1 },
    };
  },

  measure(input, shape, row) {
    const forecast = forecastOfRow(input, policyOf(shape), row);
    const costs = added(forecast.centre, row.residual);
    return ruleOf(shape, forecast, 0).score(input.tools.problemAt(row.row), costs, solverOf(input), null);
  },

  calibrate: (shape, forecast, eta) => ({ set: null, rule: ruleOf(shape, forecast, eta) }),
};
