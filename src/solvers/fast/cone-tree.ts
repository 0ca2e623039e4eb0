import { hasWideRow } from '../../core/problem/big-m.js';
import type { Problem } from '../../core/problem/problem.js';
import { type LinearProgram, nominalProgram } from '../../core/problem/program.js';
import { withWholeBounds } from '../../core/problem/reshape.js';
import type { Cone } from '../../core/problem/risks/ellipsoid.js';
import { verified } from '../../core/problem/verify.js';
import { copyOf, zeros } from '../../core/vector.js';
import { childrenAround, type Incumbent, isNearlyWhole, mostFractional } from '../branch-and-bound.js';
import { lagrangianBound } from '../optimality.js';
import { BLEND_PRECISION, Decomposition } from './decomposition.js';
import { Tableau } from './tableau.js';
import { suitsTableau } from './vertex.js';

/** The most work, in matrix cells over all rounds, before the libraries take over. A count repeats, as a clock does not. */
const MAX_WORK = 3e8;
/** What a round costs apart from its cells. */
const ROUND_WORK = 2_000;
const MAX_ROUNDS = 200;
/** A branch is divided once its bound is known to this share of what it lacks to be pruned. */
const ROUGH_SHARE = 0.5;
/** Pivots pile up rounding error, so the tableau is set back this often. */
const BRANCHES_PER_RESTART = 200;

interface Branch {
  lower: Float64Array;
  upper: Float64Array;
  dualBound: number;
  /** The variables' prices at the point of the ellipsoid that gave the best bound so far. */
  prices: Float64Array;
}

/**
 * Branch and bound for a small cone program, with one tableau for all branches and a few rounds of decomposition in
 * each. Every bound is computed from row prices, so a wrong pivot can cost time but cannot cut off the optimum.
 */
class ConeTree {
  private readonly nominal: LinearProgram;
  private readonly tableau: Tableau;
  private readonly open: Branch[];
  /** The lowest dual bound among the parts that are closed. */
  private lowest = Infinity;
  private roundsLeft: number;

  constructor(
    private readonly problem: Problem,
    private readonly cone: Cone,
    private readonly incumbent: Incumbent,
  ) {
    const { matrix, lower, upper, costCount, variableCount } = problem;
    this.nominal = nominalProgram(problem, cone.centre);
    this.tableau = new Tableau(problem);
    this.open = [
      { lower: copyOf(lower), upper: copyOf(upper), dualBound: -Infinity, prices: this.nominal.costs },
    ];
    this.roundsLeft = MAX_WORK / (ROUND_WORK + costCount ** 2 + 10 * (1 + matrix.rowCount) * variableCount);
  }

  run(deadline: number): number {
    const { open, tableau } = this;
    if (!tableau.findFeasibleBasis()) return -Infinity;
    for (let count = 1; this.roundsLeft > 0 && performance.now() < deadline; count++) {
      const branch = open.pop();
      if (branch === undefined) break;
      if (count % BRANCHES_PER_RESTART === 0) tableau.restart();
      if (this.incumbent.prunes(branch.dualBound) || !this.divide(branch))
        this.lowest = Math.min(this.lowest, branch.dualBound);
    }
    return open.reduce((lowest, { dualBound }) => Math.min(lowest, dualBound), this.lowest);
  }

  /** Raises the branch's bound, and opens its children. False where it has none. */
  private divide(branch: Branch): boolean {
    const program = { ...this.nominal, lower: branch.lower, upper: branch.upper };
    const conflict = this.tableau.moveWithin(branch.lower, branch.upper);
    if (conflict !== null) {
      if (lagrangianBound(program, zeros(program.costs.length), conflict).bound > 0)
        branch.dualBound = Infinity;
      return false;
    }
    const relaxed = this.relax(branch, program);
    if (relaxed === null) return false;
    const { x, bound, reducedCosts } = relaxed;
    this.fixByReducedCosts(branch, bound, reducedCosts);
    const column = mostFractional(program, x);
    if (column < 0) this.open.push(branch);
    else
      for (const { lower, upper } of childrenAround(program, column, x[column])) {
        const child = { ...branch, lower: copyOf(branch.lower), upper: copyOf(branch.upper) };
        [child.lower[column], child.upper[column]] = [lower, upper];
        this.open.push(child);
      }
    return true;
  }

  /** A fractional point near the branch's optimum, with the best bound found. Null where there is nothing to branch on. */
  private relax(
    branch: Branch,
    program: LinearProgram,
  ): { x: Float64Array; bound: number; reducedCosts: Float64Array } | null {
    const { problem, tableau, incumbent } = this;
    const decomposition = new Decomposition(problem, this.cone, this.nominal);
    let best = { bound: -Infinity, reducedCosts: branch.prices };
    for (let round = 0, { prices } = branch; round < MAX_ROUNDS; round++, { prices } = decomposition) {
      this.roundsLeft--;
      if (!tableau.minimise(prices)) return null;
      const proven = lagrangianBound(program, prices, tableau.rowPrices());
      proven.bound += program.offset;
      if (proven.bound > best.bound) [best, branch.prices] = [proven, prices];
      branch.dualBound = Math.max(branch.dualBound, best.bound);
      if (incumbent.prunes(branch.dualBound)) return null;

      const vertex = tableau.point();
      const isOptimal = round > 0 && decomposition.isOptimalBeside(vertex);
      if (!isOptimal && !decomposition.add(vertex)) return null;
      const loss = decomposition.loss() + program.offset;
      if (!isOptimal && (incumbent.prunes(loss) || loss - best.bound > ROUGH_SHARE * (incumbent.loss - loss)))
        continue;
      const x = decomposition.blend();
      if (!isNearlyWhole(program, x)) return { x, ...best };
      incumbent.offer(verified(problem, x, BLEND_PRECISION));
      if (isOptimal)
        return mostFractional(program, x) < 0 || incumbent.prunes(branch.dualBound) ? null : { x, ...best };
    }
    return null;
  }

  /** Fixes each integer whose first step from its cheaper bound would already be pruned. */
  private fixByReducedCosts({ lower, upper }: Branch, bound: number, reducedCosts: Float64Array): void {
    const { integer } = this.problem;
    for (let column = 0; column < lower.length; column++) {
      const stepped = bound + Math.abs(reducedCosts[column]);
      if (!integer?.[column] || lower[column] === upper[column] || !this.incumbent.prunes(stepped)) continue;
      this.lowest = Math.min(this.lowest, stepped);
      if (reducedCosts[column] > 0) upper[column] = lower[column];
      else lower[column] = upper[column];
    }
  }
}

/** Offers what it finds to the incumbent, and returns the dual bound that it proves: −∞ for a problem it does not suit. */
export function searchConeTree(problem: Problem, cone: Cone, incumbent: Incumbent, deadline: number): number {
  const isBounded = problem.lower.every(Number.isFinite) && problem.upper.every(Number.isFinite);
  if (!isBounded || !suitsTableau(problem) || hasWideRow(problem)) return -Infinity;
  return new ConeTree(withWholeBounds(problem), cone, incumbent).run(deadline);
}
