import {
  applyFactor,
  applyFactorTransposed,
  type Covariance,
  factorOf,
  marginalCovariance,
  matrixOf,
  variancesOf,
} from '../../covariance.js';
import { rowOf } from '../../table.js';
import { dot, maxAbs, multiplied, norm } from '../../vector.js';
import type { Problem } from '../problem.js';
import {
  addExposures,
  type ConeProgram,
  type LinearProgram,
  nominalProgram,
  ProgramBuilder,
} from '../program.js';
import { SparseBuilder } from '../sparse.js';
import type { RiskKind } from './kind.js';

/** The deviations scales ∘ Lw with ‖w‖₂ ≤ 1, where LL' is the covariance. A null covariance is the identity. */
export interface EllipsoidRisk {
  kind: 'ellipsoid';
  scales: Float64Array;
  covariance: Covariance | null;
}

/** A counterpart that needs a second-order cone. It stays an ellipsoid, since each cone solver has its own form of it. */
export interface Cone {
  centre: Float64Array;
  risk: EllipsoidRisk;
}

/** L'(scales ∘ y), whose length is the risk of y. */
export function loadingsOf({ scales, covariance }: EllipsoidRisk, exposure: Float64Array): Float64Array {
  const weighted = multiplied(scales, exposure);
  return covariance === null ? weighted : applyFactorTransposed(covariance, weighted);
}

/** scales ∘ Lw: the point of the ellipsoid for a w in the unit ball. */
export function deviationAt({ scales, covariance }: EllipsoidRisk, direction: Float64Array): Float64Array {
  return multiplied(scales, covariance === null ? direction : applyFactor(covariance, direction));
}

/** It reads the covariance itself, since a factor for each row's costs would take far more time and memory. */
export function worstDeviationOn(
  { scales, covariance }: EllipsoidRisk,
  costs: Int32Array,
  exposure: Float64Array,
): Float64Array {
  const weighted = exposure.map((paid, place) => paid * scales[costs[place]]);
  const largest = maxAbs(weighted);
  if (largest === 0) return weighted;
  // In units of its largest entry, so that no square overflows.
  const unit = weighted.map((value) => value / largest);
  const pulls = !covariance
    ? unit
    : unit.map((_, place) => {
        const row = rowOf(matrixOf(covariance), costs[place]);
        return unit.reduce((total, value, other) => total + value * row[costs[other]], 0);
      });
  const length = Math.sqrt(dot(unit, pulls));
  return pulls.map((pull, place) => (scales[costs[place]] * pull) / length);
}

/** The ellipsoid's shadow on some of the costs. */
export function marginalEllipsoid(
  { kind, scales, covariance }: EllipsoidRisk,
  costs: Int32Array,
): EllipsoidRisk {
  return {
    kind,
    scales: Float64Array.from(costs, (cost) => scales[cost]),
    covariance: covariance && marginalCovariance(covariance, costs),
  };
}

/** Minimises centre'y + t, with t ≥ ‖L'(scales ∘ y)‖₂. */
export function coneProgram(problem: Problem, { centre, risk }: Cone): ConeProgram {
  const builder = new ProgramBuilder(nominalProgram(problem, centre));
  const firstExposure = addExposures(builder, problem);
  const cone = new SparseBuilder();
  cone.add(builder.addVariable(1, -Infinity), 1);
  cone.endRow();
  const size = problem.costCount;
  const factor = risk.covariance ? factorOf(risk.covariance).values : undefined;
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

export const ellipsoid: RiskKind<EllipsoidRisk, LinearProgram | Cone> = {
  worstDeviation(risk, exposure) {
    const loadings = loadingsOf(risk, exposure);
    const length = norm(loadings);
    if (length === 0) return loadings;
    for (let i = 0; i < loadings.length; i++) loadings[i] /= length;
    return deviationAt(risk, loadings);
  },
  sizes(risk) {
    if (risk.covariance === null) return risk.scales;
    const sizes = variancesOf(risk.covariance);
    for (let i = 0; i < sizes.length; i++) sizes[i] = risk.scales[i] * Math.sqrt(sizes[i]);
    return sizes;
  },
  scaled: (risk, factors) => ({ ...risk, scales: multiplied(risk.scales, factors) }),
  worstDeviationOn,
  asEllipsoid: (risk) => risk,
  counterpart: (problem, centre, risk) =>
    maxAbs(risk.scales) === 0 ? nominalProgram(problem, centre) : { centre, risk },
  entries: ({ scales, covariance }) => (covariance === null ? 0 : scales.length ** 2 / 2),
  nonzeros: () => 0,
};
