import { copyOf, maxAbs, multiplied, zeros } from '../../vector.js';
import { perConstraints } from '../memo.js';
import type { Constraints, Problem } from '../problem.js';
import { type LinearProgram, nominalProgram, ProgramBuilder } from '../program.js';
import { identity } from '../sparse.js';
import type { RiskKind } from './kind.js';

/** Each cost strays by at most its half-width, whatever the others do. */
export interface BoxRisk {
  kind: 'box';
  halfWidths: Float64Array;
}

/** 1 where the bounds imply yᵢ ≥ 0, −1 where they imply yᵢ ≤ 0, and otherwise 0. */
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

/** Minimises centre'y + Σ hᵢ|yᵢ|. Where yᵢ has a known sign, its half-width hᵢ is simply added to its cost. */
function boxProgram(problem: Problem, centre: Float64Array, { halfWidths }: BoxRisk): LinearProgram {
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

export const box: RiskKind<BoxRisk> = {
  worstDeviation({ halfWidths }, exposure) {
    const deviation = copyOf(halfWidths);
    for (let i = 0; i < deviation.length; i++) if (exposure[i] < 0) deviation[i] = -deviation[i];
    return deviation;
  },
  sizes: (risk) => risk.halfWidths,
  scaled: (risk, factors) => ({ ...risk, halfWidths: multiplied(risk.halfWidths, factors) }),
  worstDeviationOn: ({ halfWidths }, costs, exposure) =>
    exposure.map((paid, place) => (paid < 0 ? -1 : 1) * halfWidths[costs[place]]),
  counterpart: boxProgram,
  entries: () => 0,
  nonzeros: () => 0,
};
