import { rowOf } from '../table.js';
import { added, maxAbs, scaled, zeros } from '../vector.js';
import { perConstraints } from './memo.js';
import { type Constraints, perVariable, type Problem } from './problem.js';
import { identity, SparseBuilder, type SparseMatrix } from './sparse.js';
import type { BoxRisk, EllipsoidRisk, TailRisk, Uncertainty } from './uncertainty.js';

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

/** 1 where the bounds keep yᵢ from being negative, −1 where they keep it from being positive, else 0. */
function exposureSign({ costMap, lower, upper }: Problem, cost: number): number {
  if (costMap === null) return lower[cost] >= 0 ? 1 : upper[cost] <= 0 ? -1 : 0;
  let least = 0;
  let most = 0;
  for (let entry = costMap.rowStarts[cost]; entry < costMap.rowStarts[cost + 1]; entry++) {
    const [weight, column] = [costMap.values[entry], costMap.columns[entry]];
    least += weight * (weight > 0 ? lower : upper)[column];
    most += weight * (weight > 0 ? upper : lower)[column];
  }
  return least >= 0 ? 1 : most <= 0 ? -1 : 0;
}

/** The sign of each yᵢ, and the constraints with a variable for |yᵢ| wherever it can take both. */
const boxLayoutOf = perConstraints((problem: Problem): { sides: Int8Array; extended: Constraints | null } => {
  const sides = new Int8Array(problem.costCount).map((_, cost) => exposureSign(problem, cost));
  if (!sides.includes(0)) return { sides, extended: null };
  const builder = new ProgramBuilder(nominalProgram(problem, new Float64Array(problem.costCount)));
  const costMap = problem.costMap ?? identity(problem.costCount);
  sides.forEach((known, cost) => {
    if (known !== 0) return;
    const size = builder.addVariable(0, 0);
    for (const side of [1, -1]) {
      builder.rows.addRowOf(costMap, cost, side);
      builder.rows.add(size, -1);
      builder.endRow(-Infinity, 0);
    }
  });
  return { sides, extended: builder.build() };
});

/** f'y + Σ hᵢ|yᵢ|. Where yᵢ has one sign, its width simply joins its cost. */
export function boxProgram(problem: Problem, { centre, risk }: Uncertainty<BoxRisk>): LinearProgram {
  const { halfWidths } = risk;
  if (maxAbs(halfWidths) === 0) return nominalProgram(problem, centre);
  const { sides, extended } = boxLayoutOf(problem);
  const worst = zeros(centre.length);
  for (let cost = 0; cost < worst.length; cost++)
    worst[cost] = centre[cost] + problem.sign * sides[cost] * halfWidths[cost];
  const program = nominalProgram(problem, worst);
  if (extended === null) return program;
  const costs = zeros(extended.lower.length);
  costs.set(program.costs);
  for (let cost = 0, helper = problem.variableCount; cost < sides.length; cost++)
    if (sides[cost] === 0) costs[helper++] = halfWidths[cost];
  return { ...extended, costs, offset: program.offset };
}

/** Gives y variables of its own, so that dense rows over the costs leave a sparse costMap sparse. Returns the first. */
function addExposures(builder: ProgramBuilder, { costMap, variableCount }: Problem): number {
  if (costMap === null) return 0;
  for (let cost = 0; cost < costMap.rowCount; cost++) {
    builder.rows.addRowOf(costMap, cost);
    builder.rows.add(builder.addVariable(0, -Infinity), -1);
    builder.endRow(0, 0);
  }
  return variableCount;
}

/** Rockafellar and Uryasev's form: γ + Σ wₜ(rₜ'y − γ)⁺/(1 − α). */
export function tailProgram(problem: Problem, { centre, risk }: Uncertainty<TailRisk>): LinearProgram {
  const builder = new ProgramBuilder(nominalProgram(problem, centre));
  const firstExposure = addExposures(builder, problem);
  const threshold = builder.addVariable(1, -Infinity);
  risk.weights.forEach((weight, row) => {
    rowOf(risk.deviations, row).forEach((value, cost) =>
      builder.rows.add(firstExposure + cost, problem.sign * value),
    );
    builder.rows.add(threshold, -1);
    builder.rows.add(builder.addVariable(weight / (1 - risk.coverage), 0), -1);
    builder.endRow(-Infinity, 0);
  });
  return builder.build();
}

/** f'y + t, with t ≥ ‖L'(scales ∘ y)‖₂. */
export function coneProgram(problem: Problem, { centre, risk }: Uncertainty<EllipsoidRisk>): ConeProgram {
  const builder = new ProgramBuilder(nominalProgram(problem, centre));
  const firstExposure = addExposures(builder, problem);
  const cone = new SparseBuilder();
  cone.add(builder.addVariable(1, -Infinity), 1);
  cone.endRow();
  const size = problem.costCount;
  const factor = risk.covariance?.factor.values;
  for (let row = 0; row < size; row++) {
    if (factor === undefined) cone.add(firstExposure + row, risk.scales[row]);
    else
      for (let cost = row; cost < size; cost++)
        cone.add(firstExposure + cost, factor[cost * size + row] * risk.scales[cost]);
    cone.endRow();
  }
  const program = builder.build();
  return { ...program, cone: cone.build(program.costs.length) };
}
