import type { Constraints } from '../core/problem/problem.js';
import { withoutFixedIntegers } from '../core/problem/reshape.js';
import { snapped, violationOf } from '../core/problem/verify.js';
import { type Budget, gaveUp, isWithinGap, type Outcome, secondsLeft } from './outcome.js';

/** The loosest of the solvers' tolerances for a whole number. */
const INTEGER_TOLERANCE = 1e-5;

/** An integer's bounds within a branch. */
interface Range {
  column: number;
  lower: number;
  upper: number;
}

/** What a branch's relaxation showed. With no `children` it is not divided further. */
export interface Explored {
  dualBound: number;
  /** The last is explored first. */
  children?: Range[];
}

/** The best verified point of a search so far. */
export class Incumbent {
  x: Float64Array | null = null;
  loss = Infinity;

  constructor(
    private readonly lossAt: (x: Float64Array) => number,
    private readonly gap: number,
  ) {}

  offer(x: Float64Array | null): void {
    const loss = x === null ? Infinity : this.lossAt(x);
    if (loss < this.loss) [this.x, this.loss] = [x, loss];
  }

  /** Whether nothing with this dual bound could be better by more than the gap. */
  prunes(dualBound: number): boolean {
    return this.x !== null && isWithinGap(this.loss, dualBound, this.gap);
  }

  outcome(dualBound: number, budget: Budget): Outcome {
    if (this.x !== null) return { status: 'found', x: this.x, dualBound: Math.min(dualBound, this.loss) };
    return dualBound === Infinity ? { status: 'infeasible' } : gaveUp(budget);
  }
}

/** Branches around a value: on either side of a fraction, and for a whole value also at it. */
export function childrenAround({ lower, upper }: Constraints, column: number, value: number): Range[] {
  const whole = Math.max(lower[column], Math.min(upper[column], Math.round(value)));
  const range = (least: number, most: number): Range => ({ column, lower: least, upper: most });
  const [below, above] = [range(lower[column], whole - 1), range(whole + 1, upper[column])];
  // A solver would accept a bound this near as kept, and return the same point, so the whole value gets its own branch.
  if (Math.abs(value - whole) < INTEGER_TOLERANCE || value < lower[column] || value > upper[column])
    return [below, above, range(whole, whole)].filter((child) => child.lower <= child.upper);
  return whole > value ? [below, range(whole, upper[column])] : [above, range(lower[column], whole)];
}

/** For each row that the rounded point breaks, its free integer with the largest coefficient. The worst row is first. */
function culpritsOf(constraints: Constraints, point: Float64Array): { column: number; cure: number }[] {
  const { matrix, rowUpper, lower, upper, integer } = constraints;
  const x = snapped(constraints, point, 1e-12);
  const culprits = [];
  for (let row = 0; row < matrix.rowCount; row++) {
    const violation = violationOf(constraints, x, row);
    let [column, largest, activity] = [-1, 0, 0];
    for (let entry = matrix.rowStarts[row]; violation > 0 && entry < matrix.rowStarts[row + 1]; entry++) {
      const [other, value] = [matrix.columns[entry], matrix.values[entry]];
      activity += value * x[other];
      if (integer?.[other] && lower[other] < upper[other] && Math.abs(value) > Math.abs(largest))
        [column, largest] = [other, value];
    }
    if (column >= 0)
      culprits.push({
        column,
        violation,
        cure: x[column] + Math.sign(largest) * (activity > rowUpper[row] ? -1 : 1),
      });
  }
  return culprits.sort((one, other) => other.violation - one.violation);
}

/** The point with each integer that let a row leak moved one step, to the side that keeps the row. */
export function withSwitchesThrown(constraints: Constraints, point: Float64Array): Float64Array {
  const x = point.slice();
  for (const { column, cure } of culpritsOf(constraints, point)) x[column] = cure;
  return x;
}

/** The free integer that is furthest from a whole value, or −1 where all are whole. */
export function mostFractional({ lower, upper, integer }: Constraints, x: Float64Array): number {
  let [found, furthest] = [-1, 0];
  integer?.forEach((flag, column) => {
    const distance = flag && lower[column] < upper[column] ? Math.abs(x[column] - Math.round(x[column])) : 0;
    if (distance > furthest) [found, furthest] = [column, distance];
  });
  return found;
}

/** Whether the integers of x are whole, as far as a solver can tell. */
export function isNearlyWhole(constraints: Constraints, x: Float64Array): boolean {
  const column = mostFractional(constraints, x);
  return column < 0 || Math.abs(x[column] - Math.round(x[column])) < INTEGER_TOLERANCE;
}

/** The branches that rule out a relaxation's point, if it is fractional or breaks a row. */
export function childrenAt(constraints: Constraints, x: Float64Array): Range[] | undefined {
  const culprit = isNearlyWhole(constraints, x) ? (culpritsOf(constraints, x).at(0)?.column ?? -1) : -1;
  const column = culprit >= 0 ? culprit : mostFractional(constraints, x);
  return column < 0 ? undefined : childrenAround(constraints, column, x[column]);
}

/**
 * Depth first, so that memory stays small. `explore` gets each branch's constraints and offers what it finds to the
 * incumbent. Returns the lowest dual bound among the branches that were not ruled out, or ∞ if none is feasible.
 */
export async function branchAndBound<Given extends Constraints>(
  root: Given,
  rootBound: number,
  incumbent: Incumbent,
  budget: Budget,
  explore: (branch: Given) => Promise<Explored>,
): Promise<number> {
  const open = [{ ranges: [] as Range[], dualBound: rootBound }];
  let lowest = Infinity;
  for (let branch = open.pop(); branch !== undefined; branch = open.pop()) {
    const { ranges } = branch;
    let explored: Explored = branch;
    if (!incumbent.prunes(branch.dualBound) && secondsLeft(budget) > 0) {
      const [lower, upper] = [root.lower.slice(), root.upper.slice()];
      for (const range of ranges) [lower[range.column], upper[range.column]] = [range.lower, range.upper];
      explored = await explore(ranges.length === 0 ? root : withoutFixedIntegers({ ...root, lower, upper }));
    }
    const dualBound = Math.max(branch.dualBound, explored.dualBound);
    if (explored.children === undefined || incumbent.prunes(dualBound)) lowest = Math.min(lowest, dualBound);
    else
      for (const child of explored.children)
        open.push({ dualBound, ranges: [...ranges.filter(({ column }) => column !== child.column), child] });
  }
  return lowest;
}
