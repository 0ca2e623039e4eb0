import { added, concatenated, dot, scaled } from '../vector.js';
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

/** Collects rows with their limits. Add a row's entries to `rows`, and then call `endRow`. */
export class RowBuilder {
  readonly rows = new SparseBuilder();
  private readonly rowLower: number[] = [];
  private readonly rowUpper: number[] = [];

  get rowCount(): number {
    return this.rowLower.length;
  }

  endRow(lower: number, upper: number): void {
    this.rows.endRow();
    this.rowLower.push(lower);
    this.rowUpper.push(upper);
  }

  buildRows(columnCount: number): Pick<Constraints, 'matrix' | 'rowLower' | 'rowUpper'> {
    const [rowLower, rowUpper] = [new Float64Array(this.rowLower), new Float64Array(this.rowUpper)];
    return { matrix: this.rows.build(columnCount), rowLower, rowUpper };
  }
}

/** Extends a program with rows, and with continuous helper variables that have no upper bound. */
export class ProgramBuilder extends RowBuilder {
  private readonly costs: number[] = [];
  private readonly lower: number[] = [];

  constructor(private readonly base: LinearProgram) {
    super();
    for (let row = 0; row < base.matrix.rowCount; row++) {
      this.rows.addRowOf(base.matrix, row);
      this.endRow(base.rowLower[row], base.rowUpper[row]);
    }
  }

  /** Returns the new variable's column. */
  addVariable(cost: number, lower: number): number {
    this.lower.push(lower);
    return this.base.costs.length + this.costs.push(cost) - 1;
  }

  build(): LinearProgram {
    const { base } = this;
    const costs = concatenated(base.costs, this.costs);
    const { matrix, rowLower, rowUpper } = this.buildRows(costs.length);
    const lower = concatenated(base.lower, this.lower);
    const upper = concatenated(base.upper, new Float64Array(this.costs.length).fill(Infinity));
    const integer = base.integer && new Uint8Array(costs.length);
    integer?.set(base.integer ?? []);
    return { matrix, rowLower, rowUpper, lower, upper, integer, costs, offset: base.offset };
  }
}

export function lossAt({ costs, offset }: LinearProgram, x: Float64Array): number {
  return dot(costs, x) + offset;
}

/** A program whose every feasible point is optimal. */
export function withoutCosts(constraints: Constraints): LinearProgram {
  return { ...constraints, costs: new Float64Array(constraints.lower.length), offset: 0 };
}

/** The program that minimises the loss if the costs are known for certain. */
export function nominalProgram(problem: Problem, costs: Float64Array): LinearProgram {
  const { matrix, rowLower, rowUpper, lower, upper, integer, sign } = problem;
  const losses = scaled(added(perVariable(problem, costs), problem.knownCosts), sign);
  return { matrix, rowLower, rowUpper, lower, upper, integer, costs: losses, offset: sign * problem.offset };
}

/** Adds a variable for each exposure yᵢ, so that dense rows over y stay small. Returns the column of the first. */
export function addExposures(builder: ProgramBuilder, { costMap, variableCount }: Problem): number {
  if (costMap === null) return 0;
  for (let cost = 0; cost < costMap.rowCount; cost++) {
    builder.rows.addRowOf(costMap, cost);
    builder.rows.add(builder.addVariable(0, -Infinity), -1);
    builder.endRow(0, 0);
  }
  return variableCount;
}
