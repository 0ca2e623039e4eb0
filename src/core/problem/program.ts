import { added, scaled } from '../vector.js';
import { type Constraints, perVariable, type Problem } from './problem.js';
import { SparseBuilder, type SparseMatrix } from './sparse.js';

/** Minimise costs' x + offset. The problem's own variables come first, and helpers after them. */
export interface LinearProgram extends Constraints {
  costs: Float64Array;
  offset: number;
}

/** A linear program with one more constraint: of cone · x, the first entry is at least the length of the rest. */
export interface ConeProgram extends LinearProgram {
  cone: SparseMatrix;
}

/** Extends a program with helper variables and rows. */
export class ProgramBuilder {
  readonly rows = new SparseBuilder();
  private readonly rowLower: number[] = [];
  private readonly rowUpper: number[] = [];
  private readonly costs: number[] = [];
  private readonly lower: number[] = [];

  constructor(private readonly base: LinearProgram) {
    for (let row = 0; row < base.matrix.rowCount; row++) {
      this.rows.addRowOf(base.matrix, row);
      this.endRow(base.rowLower[row], base.rowUpper[row]);
    }
  }

  addVariable(cost: number, lower: number): number {
    this.lower.push(lower);
    return this.base.costs.length + this.costs.push(cost) - 1;
  }

  endRow(lower: number, upper: number): void {
    this.rows.endRow();
    this.rowLower.push(lower);
    this.rowUpper.push(upper);
  }

  build(): LinearProgram {
    const { base } = this;
    const count = base.costs.length + this.costs.length;
    const extended = (own: Float64Array, helpers: number[]): Float64Array => {
      const values = new Float64Array(count);
      values.set(own);
      values.set(helpers, own.length);
      return values;
    };
    const integer = base.integer && new Uint8Array(count);
    integer?.set(base.integer ?? []);
    return {
      matrix: this.rows.build(count),
      rowLower: new Float64Array(this.rowLower),
      rowUpper: new Float64Array(this.rowUpper),
      lower: extended(base.lower, this.lower),
      upper: extended(
        base.upper,
        this.lower.map(() => Infinity),
      ),
      integer,
      costs: extended(base.costs, this.costs),
      offset: base.offset,
    };
  }
}

/** A program whose every feasible point is optimal. */
export function withoutCosts(constraints: Constraints): LinearProgram {
  return { ...constraints, costs: new Float64Array(constraints.lower.length), offset: 0 };
}

/** The loss if the costs were certain. */
export function nominalProgram(problem: Problem, costs: Float64Array): LinearProgram {
  const { matrix, rowLower, rowUpper, lower, upper, integer, sign } = problem;
  const losses = scaled(added(perVariable(problem, costs), problem.knownCosts), sign);
  return { matrix, rowLower, rowUpper, lower, upper, integer, costs: losses, offset: sign * problem.offset };
}

/** Gives y variables of its own, so that dense rows over the costs leave a sparse costMap sparse. Returns the first. */
export function addExposures(builder: ProgramBuilder, { costMap, variableCount }: Problem): number {
  if (costMap === null) return 0;
  for (let cost = 0; cost < costMap.rowCount; cost++) {
    builder.rows.addRowOf(costMap, cost);
    builder.rows.add(builder.addVariable(0, -Infinity), -1);
    builder.endRow(0, 0);
  }
  return variableCount;
}
