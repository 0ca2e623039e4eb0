// Programs whose constraints include second-order cones, as uncertain coefficients under an ellipsoid give.
// Clarabel only proposes points and cuts. Every cut is valid whatever it says, so our own checks prove each verdict.
import type { Problem } from '../core/problem/problem.js';
import { type LinearProgram, nominalProgram, ProgramBuilder, withoutCosts } from '../core/problem/program.js';
import { withIntegersFixed } from '../core/problem/reshape.js';
import { coneProgram } from '../core/problem/risks/ellipsoid.js';
import { type AffineCone, multiply, multiplyTransposed, SparseBuilder } from '../core/problem/sparse.js';
import { costSizesOf } from '../core/problem/units.js';
import { kindOf, type Uncertainty, worstLoss } from '../core/problem/uncertainty.js';
import { verified } from '../core/problem/verify.js';
import { added, concatenated, dot, maxAbs, norm, scaled } from '../core/vector.js';
import { branchAndBound, childrenAt, type Explored, Incumbent, isNearlyWhole } from './branch-and-bound.js';
import { type ConicPoint, solveConicProgram } from './clarabel.js';
import { INTERIOR_PRECISION, MIN_GAIN, recessionConeOf, TOLERANCES } from './cone.js';
import { refined, solveLp, VERTEX_PRECISION } from './lp.js';
import { solveLinear } from './milp.js';
import { dualBoundOf } from './optimality.js';
import { type Budget, gaveUp, isWithinGap, type Outcome, secondsLeft } from './outcome.js';

/** Rounds of cuts, after which an integer search branches and a continuous one gives up. */
const INTEGER_ROUNDS = 30;
const CONTINUOUS_ROUNDS = 500;
/** A tangent is exact only at its own point, so a point that was moved onto it may need moving again. */
const MENDING_ROUNDS = 3;

/** The inequality slopes' x ≥ limit, which every point of some cone keeps. */
interface Cut {
  slopes: Float64Array;
  limit: number;
}

/** For v in the cone and any w with ‖w‖ ≤ 1, v₀ + w'(v₁, v₂, …) ≥ 0. A longer w is shortened. */
function cutAlong({ matrix, constants }: AffineCone, direction: Float64Array): Cut {
  const weights = concatenated([1], scaled(direction, 1 / Math.max(1, norm(direction))));
  const slopes = multiplyTransposed(matrix, weights);
  // Coefficients that are only rounding error upset the simplex method's scaling.
  const noise = 1e-13 * maxAbs(slopes);
  return {
    slopes: slopes.map((slope) => (Math.abs(slope) > noise ? slope : 0)),
    limit: -dot(weights, constants),
  };
}

/** The cut that x keeps exactly when it lies in the cone. */
function tangentCut(cone: AffineCone, x: Float64Array): Cut {
  const tail = added(multiply(cone.matrix, x), cone.constants).subarray(1);
  return cutAlong(cone, scaled(tail, -1 / (norm(tail) || 1)));
}

/** The cuts that the cones' prices give. With them alone, a linear program has the cone program's optimum. */
function dualCuts(cones: AffineCone[], { conePrices }: ConicPoint): Cut[] {
  return conePrices.map((prices, index) =>
    cutAlong(cones[index], scaled(prices.subarray(1), prices[0] > 0 ? 1 / prices[0] : 0)),
  );
}

export function withCuts(program: LinearProgram, cuts: Cut[]): LinearProgram {
  const builder = new ProgramBuilder(program);
  for (const { slopes, limit } of cuts) {
    slopes.forEach((slope, column) => builder.rows.add(column, slope));
    builder.endRow(limit, Infinity);
  }
  return builder.build();
}

/** The linear rows, and each cone's tangent at x. */
function linearisedAt(problem: Problem, x: Float64Array): LinearProgram {
  return withCuts(
    withoutCosts(problem),
    (problem.cones ?? []).map((cone) => tangentCut(cone, x)),
  );
}

/** The point as a decision that keeps the rows and the cones, or null. */
function verifiedInCones(problem: Problem, point: Float64Array, precision: number): Float64Array | null {
  const x = verified(problem, point, precision);
  return x && verified(linearisedAt(problem, x), x, 0);
}

/** One cut per cone, which together rule out every point if the cones cannot hold. Empty where Clarabel fails. */
export async function separatingCuts(problem: Problem, budget: Budget): Promise<Cut[]> {
  const { cones = [] } = problem;
  // Minimise the amount by which every cone must be widened.
  const builder = new ProgramBuilder(withoutCosts(problem));
  const widening = builder.addVariable(1, -1);
  const widened = cones.map(({ matrix, constants }) => {
    const rows = new SparseBuilder();
    for (let row = 0; row < matrix.rowCount; row++) {
      rows.addRowOf(matrix, row);
      if (row === 0) rows.add(widening, 1);
      rows.endRow();
    }
    return { matrix: rows.build(widening + 1), constants };
  });
  for (const tolerance of TOLERANCES) {
    const outcome = await solveConicProgram(builder.build(), widened, budget, tolerance);
    if (outcome.status !== 'failed') return outcome.status === 'found' ? dualCuts(cones, outcome) : [];
  }
  return [];
}

/** Outer approximation from the cuts of the continuous optimum, and then branch and bound if that stalls. */
class ConeRowSearch {
  private readonly incumbent: Incumbent;
  private readonly cuts: Cut[] = [];

  constructor(
    private readonly problem: Problem,
    private readonly uncertainty: Uncertainty,
    private readonly budget: Budget,
  ) {
    this.incumbent = new Incumbent((x) => worstLoss(problem, uncertainty, x), budget.gap);
  }

  async run(): Promise<Outcome> {
    const { problem, incumbent, budget } = this;
    const root = await this.relax(problem);
    if (root.dualBound === -Infinity && (await this.hasUnboundedRay())) {
      const costless = { ...problem, knownCosts: scaled(problem.knownCosts, 0) };
      const anyPoint = await solveConeRows(costless, this.withoutObjective(), budget);
      return anyPoint.status === 'found' ? { status: 'unbounded' } : anyPoint;
    }
    this.cuts.push(...root.cuts);
    let dualBound = await this.approximate(root.dualBound);
    if (problem.integer !== null && dualBound < Infinity)
      dualBound = await branchAndBound(problem, dualBound, incumbent, budget, (branch) =>
        this.explore(branch),
      );
    return incumbent.outcome(dualBound, budget);
  }

  private withoutObjective(): Uncertainty {
    const { centre, risk } = this.uncertainty;
    const none = scaled(centre, 0);
    return { centre: none, risk: kindOf(risk).scaled(risk, none) };
  }

  /** The linear part of a branch with its objective, and its cones. An uncertain objective adds the last one. */
  private programOf(branch: Problem): { program: LinearProgram; cones: AffineCone[] } {
    const { centre, risk } = this.uncertainty;
    const { cones = [] } = branch;
    const curved = kindOf(risk).asEllipsoid?.(risk);
    if (!curved || maxAbs(curved.scales) === 0) return { program: nominalProgram(branch, centre), cones };
    const { cone, ...program } = coneProgram(branch, { centre, risk: curved });
    return { program, cones: [...cones, { matrix: cone, constants: new Float64Array(cone.rowCount) }] };
  }

  /** Solves a branch without its integrality, and offers the point. The dual bound is ∞ where there is none. */
  private async relax(branch: Problem): Promise<{ dualBound: number; cuts: Cut[]; x?: Float64Array }> {
    const { budget } = this;
    const continuous = { ...branch, integer: null };
    const { program, cones } = this.programOf(continuous);
    let outcome: Outcome<ConicPoint> = gaveUp(budget);
    for (const tolerance of TOLERANCES) {
      outcome = await solveConicProgram(program, cones, budget, tolerance);
      if (outcome.status !== 'failed') break;
    }
    if (outcome.status !== 'found') {
      const cuts = await separatingCuts(continuous, budget);
      const { status } = await solveLp(withCuts(withoutCosts(continuous), cuts), budget);
      return { dualBound: status === 'infeasible' ? Infinity : -Infinity, cuts };
    }
    const cuts = dualCuts(cones, outcome);
    const outer = withCuts(program, cuts);
    const prices = concatenated(
      outcome.rowPrices,
      outcome.conePrices.map(([price]) => price),
    );
    const x = outcome.x.subarray(0, branch.variableCount);
    let dualBound = dualBoundOf(outer, outcome.x, prices);
    // An interior point's prices are inexact, and a vertex's may prove more.
    if (!isWithinGap(worstLoss(branch, this.uncertainty, x), dualBound, 0)) {
      const vertex = await solveLp(outer, budget);
      if (vertex.status === 'found') dualBound = Math.max(dualBound, vertex.dualBound);
    }
    if (branch.integer === null) await this.offerMended(branch, x);
    else this.offer(x);
    return { dualBound, cuts, x };
  }

  private offer(point: Float64Array): void {
    this.incumbent.offer(verifiedInCones(this.problem, point, VERTEX_PRECISION));
  }

  /** An interior-point method misses rows and cones by its tolerance, which is wider than ours. */
  private async offerMended(branch: Problem, point: Float64Array): Promise<void> {
    let x: Float64Array | null = point;
    for (let round = 0; x !== null && round < MENDING_ROUNDS; round++) {
      x = await refined(linearisedAt(branch, x), x, round === 0 ? INTERIOR_PRECISION : 0, this.budget);
      const kept = x && verifiedInCones(this.problem, x, 0);
      if (kept) return this.incumbent.offer(kept);
    }
  }

  /** Offers the best x with these integers, and gives the cuts that show no better one to exist. */
  private async complete(point: Float64Array): Promise<Cut[]> {
    if (!this.problem.integer?.includes(0)) return [];
    return (await this.relax(withIntegersFixed(this.problem, point))).cuts;
  }

  /** Replaces the cones by cuts, with more at each of the linear program's optima. Returns the dual bound. */
  private async approximate(rootBound: number): Promise<number> {
    const { problem, incumbent, budget } = this;
    const { program, cones } = this.programOf(problem);
    const rounds = problem.integer === null ? CONTINUOUS_ROUNDS : INTEGER_ROUNDS;
    let dualBound = rootBound;
    for (let round = 0; round < rounds && dualBound < Infinity; round++) {
      if (incumbent.prunes(dualBound) || secondsLeft(budget) <= 0) break;
      // The MILP gets half of the gap, which leaves the other half for the error of the cuts.
      const outcome = await solveLinear(withCuts(program, this.cuts), { ...budget, gap: budget.gap / 2 });
      if (outcome.status === 'infeasible' && incumbent.x === null) return Infinity;
      if (outcome.status !== 'found') break;
      dualBound = Math.max(dualBound, outcome.dualBound);
      const x = outcome.x.slice(0, problem.variableCount);
      this.offer(x);
      if (incumbent.prunes(dualBound)) break;
      const broken = cones
        .map((cone) => tangentCut(cone, outcome.x))
        .filter(({ slopes, limit }) => dot(slopes, outcome.x) < limit);
      if (broken.length === 0) break;
      this.cuts.push(...broken, ...(await this.complete(x)));
    }
    return dualBound;
  }

  private async explore(branch: Problem): Promise<Explored> {
    const { x, dualBound } = await this.relax(branch);
    if (x === undefined) return { dualBound };
    if (isNearlyWhole(branch, x) && !this.incumbent.prunes(dualBound)) await this.complete(x);
    return { dualBound, children: childrenAt(linearisedAt(branch, x), x) };
  }

  /** Whether some direction keeps every constraint and lowers the loss without end. */
  private async hasUnboundedRay(): Promise<boolean> {
    const { problem, uncertainty, budget } = this;
    const cones = problem.cones?.map(({ matrix, constants }) => ({
      matrix,
      constants: scaled(constants, 0),
    }));
    const directions = { ...recessionConeOf(problem), cones };
    const search = new ConeRowSearch(directions, uncertainty, budget);
    await search.relax(directions);
    const { x, loss } = search.incumbent;
    return x !== null && loss < -MIN_GAIN * dot(costSizesOf(problem, uncertainty), x.map(Math.abs));
  }
}

/** Solves a problem that has `cones`, in the solvers' units, with a certain objective or one under an ellipsoid. */
export function solveConeRows(problem: Problem, uncertainty: Uncertainty, budget: Budget): Promise<Outcome> {
  return new ConeRowSearch(problem, uncertainty, budget).run();
}
