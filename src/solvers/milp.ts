import {
  freeSwitchOf,
  type Indicator,
  indicatorsOf,
  withModestIndicators,
  withoutIndicators,
} from '../core/problem/big-m.js';
import { type LinearProgram, lossAt, withoutCosts } from '../core/problem/program.js';
import { FAR_LIMIT, limitSizes, withoutLimitsBeyond } from '../core/problem/far-limits.js';
import type { Inequality } from '../core/problem/propagation.js';
import { translated, withIntegersFixed } from '../core/problem/reshape.js';
import { tightened } from '../core/problem/tightening.js';
import { isFeasible, verified } from '../core/problem/verify.js';
import { added, maxAbs, range, subtract, zeros } from '../core/vector.js';
import {
  branchAndBound,
  childrenAround,
  childrenAt,
  type Explored,
  Incumbent,
  mostFractional,
  withSwitchesThrown,
} from './branch-and-bound.js';
import { librariesFor, solveOn } from './libraries.js';
import { provenVertex, solveLp, VERTEX_PRECISION, withGrace } from './lp.js';
import { type Budget, gaveUp, isWithinGap, type Outcome, secondsLeft } from './outcome.js';

/** The gap of a search whose point only serves to bound the variables. */
const ROUGH_GAP = 0.5;

/**
 * The libraries search a relaxation without big-Ms or far limits. Their tolerances only relax it further, so their dual
 * bound is valid, but their point may break a row. This class branches only when that happens.
 */
class MilpSearch {
  private readonly incumbent: Incumbent;
  private isUnbounded = false;

  constructor(
    private readonly program: LinearProgram,
    private readonly budget: Budget,
  ) {
    this.incumbent = new Incumbent((x) => lossAt(program, x), budget.gap);
  }

  async run(): Promise<Outcome> {
    const { program, incumbent, budget } = this;
    // With a point in hand, the objective often bounds the variables, and so the big-Ms.
    for (const gap of [Math.max(ROUGH_GAP, budget.gap), budget.gap]) {
      const [root, indicators] = this.presolved(program);
      if (!indicators.some(({ modest }) => modest)) break;
      // A repeatable solve must not move on because of the clock, so it may spend all of its time here.
      const deadline = budget.deadline - (budget.repeatable ? 0 : 500 * secondsLeft(budget));
      const restriction = withModestIndicators(root, indicators);
      const restricted = await solveLinear(restriction, { ...budget, gap, deadline });
      if (restricted.status === 'found') await this.offer(restricted.x);
    }
    const dualBound = await branchAndBound(program, -Infinity, incumbent, budget, (branch) =>
      this.explore(branch),
    );
    return this.isUnbounded ? { status: 'unbounded' } : incumbent.outcome(dualBound, budget);
  }

  /** The objective cutoff: an inequality that every point better than the incumbent keeps. */
  private cutoff(): Inequality | undefined {
    const { costs, offset } = this.program;
    const { x, loss } = this.incumbent;
    const columns = Array.from(range(costs.length)).filter((column) => costs[column] !== 0);
    const limit = loss - offset + 1e-6 * Math.max(1, Math.abs(loss), Math.abs(offset));
    return x ? { row: -1, columns, values: columns.map((column) => costs[column]), limit } : undefined;
  }

  private presolved(branch: LinearProgram): [LinearProgram, Indicator[]] {
    const tight = tightened(branch, this.cutoff());
    return [tight, indicatorsOf(tight)];
  }

  /** Offers the point with its integers whole, and the rest solved for again if rounding moved them. */
  private async offer(point: Float64Array): Promise<void> {
    const { program } = this;
    const x = verified(program, point, VERTEX_PRECISION);
    if (program.integer?.includes(0) && (x === null || mostFractional(program, point) >= 0)) {
      const rest = await solveLp(withIntegersFixed(program, point), withGrace(this.budget));
      this.isUnbounded ||= rest.status === 'unbounded';
      const completed = rest.status === 'found' && verified(program, rest.x, VERTEX_PRECISION);
      if (completed) return this.incumbent.offer(completed);
    }
    this.incumbent.offer(x);
  }

  private async explore(branch: LinearProgram): Promise<Explored> {
    if (this.isUnbounded) return { dualBound: -Infinity };
    const [tight, indicators] = this.presolved(branch);
    const outcome = await this.solveRelaxation(withoutIndicators(tight, indicators), indicators.length > 0);
    if (outcome.status === 'infeasible') return { dualBound: Infinity };
    if (outcome.status === 'found') {
      const { x, dualBound } = outcome;
      if (!this.incumbent.prunes(dualBound)) await this.offer(withSwitchesThrown(branch, x));
      return { dualBound, children: childrenAt(branch, x) };
    }
    if (outcome.status !== 'unbounded') return { dualBound: -Infinity };
    const column = freeSwitchOf(branch, indicators);
    if (column >= 0) return { dualBound: -Infinity, children: childrenAround(branch, column, 0) };
    // An unbounded ray makes the program unbounded only if it has a feasible point.
    const { status } = await solveLinear(withoutCosts(branch), this.budget);
    this.isUnbounded = status === 'found';
    return { dualBound: status === 'infeasible' ? Infinity : -Infinity };
  }

  /** Measures x from the continuous optimum, so that the limits which matter are near, and leaves out the far ones. */
  private async solveRelaxation(relaxation: LinearProgram, isLoose: boolean): Promise<Outcome> {
    if (maxAbs(limitSizes(relaxation)) <= FAR_LIMIT)
      return this.solveOnLibraries(relaxation, zeros(relaxation.costs.length), isLoose);
    const continuous = { ...relaxation, integer: null };
    let centre = await solveLp(withoutLimitsBeyond(continuous, FAR_LIMIT), this.budget);
    if (centre.status !== 'found' || !isFeasible(continuous, centre.x))
      centre = await solveLp(continuous, this.budget);
    if (centre.status === 'infeasible' || centre.status === 'unbounded') return centre;
    const origin =
      centre.status === 'found'
        ? centre.x.map((value) => (Math.abs(value) > 1e3 ? Math.round(value) : 0))
        : zeros(relaxation.costs.length);
    const near = { ...translated(relaxation, origin), offset: lossAt(relaxation, origin) };
    const outcome = await this.solveOnLibraries(withoutLimitsBeyond(near, FAR_LIMIT), origin, isLoose);
    // The continuous problem was not unbounded, so an unbounded ray here comes only from dropping the far limits.
    return outcome.status === 'unbounded' ? gaveUp(this.budget) : outcome;
  }

  /** One library after another, until one's point closes the gap. Points are `origin` + x. */
  private async solveOnLibraries(
    relaxation: LinearProgram,
    origin: Float64Array,
    isLoose: boolean,
  ): Promise<Outcome> {
    const { incumbent, budget } = this;
    let last: Outcome = gaveUp(budget);
    for (const solver of librariesFor(relaxation, budget)) {
      if (secondsLeft(budget) <= 0) break;
      const start = incumbent.x ? subtract(incumbent.x, origin) : undefined;
      const outcome = await solveOn(solver, relaxation, budget, start);
      if (outcome.status === 'failed') continue;
      if (outcome.status !== 'found') {
        if (last.status === 'found') break;
        last = outcome;
        // A verdict of infeasible stands only if the other tolerances find no point either.
        if (outcome.status === 'infeasible') continue;
        break;
      }
      const earlier: number = last.status === 'found' ? last.dualBound : -Infinity;
      const dualBound = Math.max(earlier, outcome.dualBound);
      last = { status: 'found', x: added(outcome.x, origin), dualBound };
      await this.offer(last.x);
      // Where rows were left out, no library would close the gap, and branching must.
      const isSolved = isWithinGap(lossAt(relaxation, outcome.x), last.dualBound, budget.gap);
      if (incumbent.prunes(last.dualBound) || (isSolved && (isLoose || solver === 'strict'))) break;
    }
    return last;
  }
}

/** Solves an LP or a MILP to a verified point. */
export async function solveLinear(program: LinearProgram, budget: Budget): Promise<Outcome> {
  if (program.integer === null) return solveLp(program, budget);
  return provenVertex(program, budget) ?? new MilpSearch(program, budget).run();
}
