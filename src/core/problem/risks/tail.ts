import { perColumn, rowOf, type Table } from '../../table.js';
import { dot, range, typicalSize } from '../../vector.js';
import type { Problem } from '../problem.js';
import { addExposures, type LinearProgram, nominalProgram, ProgramBuilder } from '../program.js';
import type { RiskKind } from './kind.js';

/** Conditional value at risk: the mean of the worst 1 − coverage of these weighted deviations. */
export interface TailRisk {
  kind: 'tail';
  deviations: Table;
  weights: Float64Array;
  coverage: number;
}

/** The mean deviation over the tail, and the loss at which the tail begins, which is the value at risk. */
export function tailOf(
  { deviations, weights, coverage }: TailRisk,
  exposure: Float64Array,
): { deviation: Float64Array; threshold: number } {
  const losses = weights.map((_, row) => dot(rowOf(deviations, row), exposure));
  const deviation = new Float64Array(exposure.length);
  let threshold = 0;
  let left = 1 - coverage;
  for (const row of range(weights.length).sort((a, b) => losses[b] - losses[a])) {
    threshold = losses[row];
    const share = Math.max(0, Math.min(weights[row], left)) / (1 - coverage);
    rowOf(deviations, row).forEach((value, i) => (deviation[i] += share * value));
    left -= weights[row];
    // A tail that ends exactly on a row has its threshold at the next one.
    if (left < -1e-12) break;
  }
  return { deviation, threshold };
}

/** Rockafellar and Uryasev's form: γ + Σ wₜ(rₜ'y − γ)⁺/(1 − α). */
function tailProgram(problem: Problem, centre: Float64Array, risk: TailRisk): LinearProgram {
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

export const tail: RiskKind<TailRisk> = {
  worstDeviation: (risk, exposure) => tailOf(risk, exposure).deviation,
  sizes: ({ deviations }) => perColumn(deviations, (column) => typicalSize(column) ?? 0),
  scaled(risk, factors) {
    const values = risk.deviations.values.map((value, i) => value * factors[i % factors.length]);
    return { ...risk, deviations: { ...risk.deviations, values } };
  },
  counterpart: tailProgram,
  entries: ({ deviations }) => 10 * deviations.values.length,
  nonzeros: ({ deviations }) => deviations.values.length,
};
