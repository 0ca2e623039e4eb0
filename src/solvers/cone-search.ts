import { continuousRelaxation, freeSwitchOf, indicatorsOf } from '../core/problem/big-m.js';
import { nominalProgram, ProgramBuilder, withoutCosts } from '../core/problem/program.js';
import { perVariable, type Problem } from '../core/problem/problem.js';
import { withIntegersFixed } from '../core/problem/reshape.js';
import { type Cone, deviationAt, ellipsoid } from '../core/problem/risks/ellipsoid.js';
import { worstLoss } from '../core/problem/uncertainty.js';
import { verified } from '../core/problem/verify.js';
import { dot, maxAbs, powerOfTwoNear, scaled, typicalSize } from '../core/vector.js';
import {
  branchAndBound,
  childrenAround,
  childrenAt,
  type Explored,
  Incumbent,
  isNearlyWhole,
} from './branch-and-bound.js';
import { solveCone } from './cone.js';
import { binaryCut, isBinary, tangentCut } from './cone-cuts.js';
import { searchConeTree } from './fast/cone-tree.js';
import { solveLp, VERTEX_PRECISION } from './lp.js';
import { solveLinear } from './milp.js';
import { allowsRevision, type Budget, type ConeFound, type Outcome, secondsLeft } from './outcome.js';

/** Cuts close most searches within a few rounds. Where they have not by now, branching does better. */
const INTEGER_ROUNDS = 20;
const CONTINUOUS_ROUNDS = 500;

/** The search for a mixed-integer cone program: outer approximation, then branch and bound if that stalls. */
class ConeSearch {
  private readonly incumbent: Incumbent;
  private dualBound = -Infinity;
  private readonly master: ProgramBuilder;
  private readonly riskColumn: number;
  /** The risk column's unit. Beside large penalties the risk is tiny, and a unit of 1 would scale each cut badly. */
  private readonly riskUnit: number;

  constructor(
    private readonly problem: Problem,
    private readonly uncertainty: Cone,
    private readonly budget: Budget,
  ) {
    this.incumbent = new Incumbent((x) => worstLoss(problem, uncertainty, x), budget.gap);
    this.master = new ProgramBuilder(nominalProgram(problem, uncertainty.centre));
    const usualRisk = typicalSize(ellipsoid.sizes(uncertainty.risk)) ?? 1;
    this.riskUnit = usualRisk < 1e-3 ? powerOfTwoNear(usualRisk) : 1;
    this.riskColumn = this.master.addVariable(this.riskUnit, 0);
  }

  async run(relaxation: ConeFound | null): Promise<Outcome> {
    const { problem, incumbent, budget } = this;
    if (relaxation !== null) {
      this.dualBound = relaxation.dualBound;
      this.offer(relaxation.x);
      this.cutAtDual(relaxation);
    }
    if (problem.integer !== null && allowsRevision(budget, 2))
      this.dualBound = Math.max(
        this.dualBound,
        searchConeTree(problem, this.uncertainty, incumbent, budget.deadline),
      );
    if (this.dualBound < Infinity) await this.approximate(relaxation?.x);
    if (problem.integer !== null && this.dualBound < Infinity)
      this.dualBound = await branchAndBound(problem, this.dualBound, incumbent, budget, (branch) =>
        this.explore(branch),
      );
    return incumbent.outcome(this.dualBound, budget);
  }

  private offer(point: Float64Array): void {
    this.incumbent.offer(verified(this.problem, point, VERTEX_PRECISION));
  }

  private addCut(cut: Float64Array): void {
    // Coefficients that are only rounding error upset the simplex method's scaling.
    const noise = 1e-11 * maxAbs(cut);
    cut.forEach((slope, column) =>
      this.master.rows.add(column, Math.abs(slope) > noise ? slope / this.riskUnit : 0),
    );
    this.master.rows.add(this.riskColumn, -1);
    this.master.endRow(-Infinity, 0);
  }

  /** Unlike a tangent, this cut exists at the cone's tip too. */
  private cutAtDual({ direction }: ConeFound): void {
    this.addCut(perVariable(this.problem, deviationAt(this.uncertainty.risk, direction)));
  }

  /** Offers the best x with these integers. */
  private async complete(point: Float64Array): Promise<ConeFound | null> {
    if (!this.problem.integer?.includes(0)) return null;
    const rest = await solveCone(withIntegersFixed(this.problem, point), this.uncertainty, this.budget);
    if (rest.status !== 'found') return null;
    this.offer(rest.x);
    return rest;
  }

  /** Replaces the cone by cuts below it, one more at each of the linear program's optima. */
  private async approximate(relaxed: Float64Array | undefined): Promise<void> {
    const { problem, uncertainty, incumbent, budget } = this;
    const rounds = problem.integer === null ? CONTINUOUS_ROUNDS : INTEGER_ROUNDS;
    const binary = isBinary(problem, uncertainty.risk);
    const rank = relaxed ? scaled(relaxed, -1) : new Float64Array(problem.variableCount);
    for (let round = 0; round < rounds; round++) {
      if (incumbent.prunes(this.dualBound) || secondsLeft(budget) <= 0) break;
      const program = this.master.build();
      // After the first round, the MILP gets half of the gap, which leaves the other half for the error of the cuts.
      const outcome = await solveLinear(program, { ...budget, gap: budget.gap / (round === 0 ? 1 : 2) });
      if (outcome.status === 'infeasible' && incumbent.x === null) this.dualBound = Infinity;
      if (outcome.status !== 'found') break;
      this.dualBound = Math.max(this.dualBound, outcome.dualBound);
      const x = outcome.x.slice(0, problem.variableCount);
      this.offer(x);
      const completed = await this.complete(x);
      if (completed !== null) this.cutAtDual(completed);
      const cut = binary ? binaryCut(uncertainty.risk, x, rank) : tangentCut(problem, uncertainty.risk, x);
      if (round > 0 && dot(cut, x) <= this.riskUnit * outcome.x[this.riskColumn]) break;
      this.addCut(cut);
    }
  }

  private async explore(branch: Problem): Promise<Explored> {
    const relaxation = continuousRelaxation(branch);
    const outcome = await solveCone(relaxation, this.uncertainty, this.budget);
    if (outcome.status !== 'found') {
      // Clarabel may be wrong or have failed, so an LP decides whether the branch is infeasible.
      const { status } = await solveLp(withoutCosts(relaxation), this.budget);
      if (status === 'infeasible') return { dualBound: Infinity };
      const column = freeSwitchOf(branch, indicatorsOf(branch));
      return { dualBound: -Infinity, children: column < 0 ? undefined : childrenAround(branch, column, 0) };
    }
    const { x, dualBound } = outcome;
    this.offer(x);
    if (isNearlyWhole(branch, x) && !this.incumbent.prunes(dualBound)) await this.complete(x);
    return { dualBound, children: childrenAt(branch, x) };
  }
}

/** `relaxation` is the optimum without integers; null when Clarabel gave none, and cuts alone must do. */
export function searchCone(
  problem: Problem,
  uncertainty: Cone,
  relaxation: ConeFound | null,
  budget: Budget,
): Promise<Outcome> {
  return new ConeSearch(problem, uncertainty, budget).run(relaxation);
}
