import { nominalProgram, ProgramBuilder } from '../core/problem/counterpart.js';
import { perVariable, type Problem } from '../core/problem/problem.js';
import { deviationAt, type EllipsoidRisk, type Uncertainty } from '../core/problem/uncertainty.js';
import { verified } from '../core/problem/verify.js';
import { dot, maxAbs, norm, scaled } from '../core/vector.js';
import type { ConeFound } from './clarabel.js';
import { lossOf, solveCone } from './cone.js';
import { binaryCut, isBinary, tangentCut } from './cone-cuts.js';
import { solveLinear, VERTEX_PRECISION, withIntegersFixed } from './linear.js';
import { type Budget, gaveUp, isClosed, type Outcome, secondsLeft } from './outcome.js';

/** Cuts close most searches within a few rounds. Where they have not by now, branching does better. */
const INTEGER_ROUNDS = 20;
const CONTINUOUS_ROUNDS = 500;

interface Branch {
  /** The bounds that differ from the problem's, as [column, lower, upper]. */
  bounds: [number, number, number][];
  floor: number;
}

/** The search for a mixed-integer cone program: outer approximation, then branch and bound if that stalls. */
class ConeSearch {
  private best: { x: Float64Array; loss: number } | null = null;
  private floor = -Infinity;
  private readonly master: ProgramBuilder;
  private readonly riskColumn: number;

  constructor(
    private readonly problem: Problem,
    private readonly uncertainty: Uncertainty<EllipsoidRisk>,
    private readonly budget: Budget,
  ) {
    this.master = new ProgramBuilder(nominalProgram(problem, uncertainty.centre));
    this.riskColumn = this.master.addVariable(1, 0);
  }

  async run(relaxation: ConeFound | null): Promise<Outcome> {
    if (relaxation !== null) {
      this.floor = relaxation.floor;
      this.offer(relaxation.x);
      this.cutAtDual(relaxation);
    }
    const verdict = await this.approximate(relaxation?.x);
    if (verdict !== null) return verdict;
    if (this.problem.integer !== null) await this.branch();
    if (this.best !== null) return { status: 'found', x: this.best.x, floor: this.floor };
    return this.floor === Infinity ? { status: 'infeasible' } : gaveUp(this.budget);
  }

  private prunes(floor: number): boolean {
    return this.best !== null && isClosed(this.best.loss, floor, this.budget.gap);
  }

  private offer(point: Float64Array): void {
    const x = verified(this.problem, point, VERTEX_PRECISION);
    if (x === null) return;
    const loss = lossOf(this.problem, this.uncertainty, x);
    if (this.best === null || loss < this.best.loss) this.best = { x, loss };
  }

  private addCut(cut: Float64Array): void {
    // Coefficients that are only rounding error upset the simplex method's scaling.
    const noise = 1e-11 * maxAbs(cut);
    cut.forEach((slope, column) => this.master.rows.add(column, Math.abs(slope) > noise ? slope : 0));
    this.master.rows.add(this.riskColumn, -1);
    this.master.endRow(-Infinity, 0);
  }

  /** Unlike a tangent, this cut exists at the cone's tip too. */
  private cutAtDual({ direction }: ConeFound): void {
    const inBall = scaled(direction, 1 / Math.max(1, norm(direction)));
    this.addCut(perVariable(this.problem, deviationAt(this.uncertainty.risk, inBall)));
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
  private async approximate(relaxed: Float64Array | undefined): Promise<Outcome | null> {
    const { problem, uncertainty, budget } = this;
    const rounds = problem.integer === null ? CONTINUOUS_ROUNDS : INTEGER_ROUNDS;
    const binary = isBinary(problem, uncertainty.risk);
    const rank = relaxed ? scaled(relaxed, -1) : new Float64Array(problem.variableCount);
    for (let round = 0; round < rounds && !this.prunes(this.floor) && secondsLeft(budget) > 0; round++) {
      const program = this.master.build();
      // Half the gap is left for the cuts' error, but only once the whole of it has proved too much.
      const outcome = await solveLinear(program, { ...budget, gap: budget.gap / (round === 0 ? 1 : 2) });
      if (outcome.status === 'infeasible' && this.best === null) return outcome;
      if (outcome.status !== 'found') break;
      this.floor = Math.max(this.floor, outcome.floor);
      const x = outcome.x.slice(0, problem.variableCount);
      this.offer(x);
      const completed = await this.complete(x);
      if (completed !== null) this.cutAtDual(completed);
      const cut = binary ? binaryCut(uncertainty.risk, x, rank) : tangentCut(problem, uncertainty.risk, x);
      if (round > 0 && dot(cut, x) <= outcome.x[this.riskColumn]) break;
      this.addCut(cut);
    }
    return null;
  }

  /** Depth first, so that memory stays small; the floor is the lowest among the branches not ruled out. */
  private async branch(): Promise<void> {
    const { problem, uncertainty, budget } = this;
    const open: Branch[] = [{ bounds: [], floor: this.floor }];
    let leftBehind = Infinity;
    for (let branch = open.pop(); branch !== undefined; branch = open.pop()) {
      if (this.prunes(branch.floor) || secondsLeft(budget) <= 0) {
        leftBehind = Math.min(leftBehind, branch.floor);
        continue;
      }
      const [lower, upper] = [problem.lower.slice(), problem.upper.slice()];
      for (const [column, least, most] of branch.bounds) [lower[column], upper[column]] = [least, most];
      const outcome = await solveCone({ ...problem, lower, upper, integer: null }, uncertainty, budget);
      if (outcome.status === 'infeasible') continue;
      if (outcome.status !== 'found') {
        leftBehind = Math.min(leftBehind, branch.floor);
        continue;
      }
      const { x } = outcome;
      const floor = Math.max(branch.floor, outcome.floor);
      const distances = x.map((value, column) =>
        problem.integer?.[column] ? Math.abs(value - Math.round(value)) : 0,
      );
      const furthest = maxAbs(distances);
      this.offer(x);
      if (furthest < 1e-5 && !this.prunes(floor)) await this.complete(x);
      if (furthest === 0 || this.prunes(floor)) {
        leftBehind = Math.min(leftBehind, floor);
        continue;
      }
      const column = distances.indexOf(furthest);
      const others = branch.bounds.filter(([other]) => other !== column);
      const down: Branch = { floor, bounds: [...others, [column, lower[column], Math.floor(x[column])]] };
      const up: Branch = { floor, bounds: [...others, [column, Math.ceil(x[column]), upper[column]]] };
      open.push(...(Math.round(x[column]) > x[column] ? [down, up] : [up, down]));
    }
    this.floor = Math.max(this.floor, leftBehind);
  }
}

/** `relaxation` is the optimum without integers; null when Clarabel gave none, and cuts alone must do. */
export function searchCone(
  problem: Problem,
  uncertainty: Uncertainty<EllipsoidRisk>,
  relaxation: ConeFound | null,
  budget: Budget,
): Promise<Outcome> {
  return new ConeSearch(problem, uncertainty, budget).run(relaxation);
}
