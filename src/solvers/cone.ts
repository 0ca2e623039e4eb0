import { coneProgram, nominalProgram, ProgramBuilder } from '../core/problem/counterpart.js';
import type { Problem } from '../core/problem/problem.js';
import { identity } from '../core/problem/sparse.js';
import { type EllipsoidRisk, type Uncertainty, worstObjective } from '../core/problem/uncertainty.js';
import { verified } from '../core/problem/verify.js';
import { norm } from '../core/vector.js';
import { type ConeOutcome, solveOnClarabel } from './clarabel.js';
import { solveLinear } from './linear.js';
import { type Budget, gaveUp, isClosed } from './outcome.js';
import { solveFastCone } from './fast/decomposition.js';

const TOLERANCES = [1e-10, 1e-8, 1e-7];
/** An interior-point method stops this near a bound, never on it. */
const INTERIOR_PRECISION = 1e-8;
/** Below this, a direction's gain may be rounding error. */
const LEAST_ENDLESS_GAIN = 1e-9;

export function lossOf(problem: Problem, uncertainty: Uncertainty, x: Float64Array): number {
  return problem.sign * worstObjective(problem, uncertainty, x).objective;
}

/** The best x that takes no risk at all, as an exact vertex. */
async function risklessPoint(
  problem: Problem,
  centre: Float64Array,
  budget: Budget,
): Promise<Float64Array | null> {
  const builder = new ProgramBuilder(nominalProgram(problem, centre));
  const costMap = problem.costMap ?? identity(problem.costCount);
  for (let cost = 0; cost < problem.costCount; cost++) {
    builder.rows.addRowOf(costMap, cost);
    builder.endRow(0, 0);
  }
  const outcome = await solveLinear(builder.build(), budget);
  return outcome.status === 'found' ? outcome.x : null;
}

/** Whether some direction keeps every constraint and lowers the loss without end. */
export async function hasEndlessGain(
  problem: Problem,
  uncertainty: Uncertainty<EllipsoidRisk>,
  budget: Budget,
): Promise<boolean> {
  const ofRow = (limit: number): number => (Number.isFinite(limit) ? 0 : limit);
  const ofVariable = (bound: number): number => Math.sign(ofRow(bound));
  const directions = {
    ...problem,
    rowLower: problem.rowLower.map(ofRow),
    rowUpper: problem.rowUpper.map(ofRow),
    lower: problem.lower.map(ofVariable),
    upper: problem.upper.map(ofVariable),
    integer: null,
    offset: 0,
  };
  const best = await solveCone(directions, uncertainty, budget);
  return best.status === 'found' && lossOf(directions, uncertainty, best.x) < -LEAST_ENDLESS_GAIN;
}

/** Solves a continuous problem, on the fast path where that proves its answer. */
export async function solveCone(
  problem: Problem,
  uncertainty: Uncertainty<EllipsoidRisk>,
  budget: Budget,
): Promise<ConeOutcome> {
  return (
    solveFastCone(problem, uncertainty, budget.deadline) ?? solveConeProgram(problem, uncertainty, budget)
  );
}

/** Solves a continuous problem as a cone program on Clarabel, to a verified point. */
export async function solveConeProgram(
  problem: Problem,
  uncertainty: Uncertainty<EllipsoidRisk>,
  budget: Budget,
): Promise<ConeOutcome> {
  const program = coneProgram(problem, uncertainty);
  for (const tolerance of TOLERANCES) {
    const outcome = await solveOnClarabel(program, budget, tolerance);
    if (outcome.status === 'failed') continue;
    if (outcome.status !== 'found') return outcome;
    // At the cone's tip the best y is zero, and Clarabel's is noise around it that would pass for a small bet.
    const risk = outcome.x[outcome.x.length - 1];
    if (norm(outcome.direction) < 0.999 || risk < 1e-6) {
      const x = await risklessPoint(problem, uncertainty.centre, budget);
      if (x !== null && isClosed(lossOf(problem, uncertainty, x), outcome.floor, 0)) return { ...outcome, x };
    }
    const x = verified(problem, outcome.x, INTERIOR_PRECISION);
    if (x !== null) return { ...outcome, x };
  }
  return gaveUp(budget);
}
