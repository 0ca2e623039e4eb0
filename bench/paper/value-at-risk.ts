import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import type { SetAnswer } from '../../src/schemas/calibrations.js';
import { seededRandom } from '../../src/core/random.js';
import { mean, quantile } from '../../src/core/vector.js';
import type { Decision, Rows } from '../experiment/api.js';

/** For each test context, many cost vectors end to end. Every method is judged on the same ones. */
export type Draws = Float32Array[];

export interface Risk {
  /** The mean over the contexts of the quantile of the decision's cost. */
  valueAtRisk: number;
  meanCost: number;
  meanBound: number;
  boundHeld: number;
}

export type CostSet = Pick<SetAnswer, 'centre' | 'lower' | 'upper' | 'covariance' | 'radius'>;

/** Each cost is its mean times independent noise, uniform on 1 ± `noise`. */
export function drawCosts(means: Rows, noise: number, count: number, seed: number): Draws {
  const random = seededRandom(seed);
  return means.map((row) =>
    new Float32Array(count * row.length).map(
      (_, i) => row[i % row.length] * (1 + noise * (2 * random() - 1)),
    ),
  );
}

/** `decisions` runs through the contexts once for each problem. With `sign` −1, gains count as negative costs. */
export function riskOf(draws: Draws, decisions: Decision[], level: number, sign: number): Risk {
  const risks = decisions.map(({ x, bound }, index): Risk => {
    const costs = draws[index % draws.length];
    const totals = new Float64Array(costs.length / x.length);
    x.forEach((amount, i) => {
      if (amount === 0) return;
      for (let draw = 0; draw < totals.length; draw++)
        totals[draw] += sign * amount * costs[draw * x.length + i];
    });
    return {
      valueAtRisk: quantile(totals, level),
      meanCost: mean(totals),
      meanBound: sign * bound,
      boundHeld: totals.filter((total) => total <= sign * bound).length / totals.length,
    };
  });
  const meanOf = (figure: keyof Risk): number => mean(risks.map((risk) => risk[figure]));
  return {
    valueAtRisk: meanOf('valueAtRisk'),
    meanCost: meanOf('meanCost'),
    meanBound: meanOf('meanBound'),
    boundHeld: meanOf('boundHeld'),
  };
}

/** Follows the API's definition of each set, and shares no code with the service's scores. */
function membership({ centre, lower, upper, covariance, radius }: CostSet): (costs: Float32Array) => boolean {
  if (lower && upper) return (costs) => costs.every((cost, i) => lower[i] <= cost && cost <= upper[i]);
  if (!covariance || radius === undefined) throw new Error('A set is neither a box nor an ellipsoid.');
  const matrix = new Matrix(covariance);
  const symmetric = Matrix.add(matrix, matrix.transpose()).div(2);
  const factor = new CholeskyDecomposition(symmetric).lowerTriangularMatrix
    .to2DArray()
    .map((row) => Float64Array.from(row));
  const whitened = new Float64Array(centre.length);
  return (costs) => {
    let squares = 0;
    for (let i = 0; i < whitened.length; i++) {
      const row = factor[i];
      let rest = costs[i] - centre[i];
      for (let j = 0; j < i; j++) rest -= row[j] * whitened[j];
      whitened[i] = rest / row[i];
      squares += whitened[i] * whitened[i];
    }
    return squares <= radius * radius;
  };
}

/** For each context, the share of its draws that lie in its set. */
export function coverages(draws: Draws, sets: CostSet[]): number[] {
  return sets.map((set, context) => {
    const [contains, costs, size] = [membership(set), draws[context], set.centre.length];
    let inside = 0;
    for (let start = 0; start < costs.length; start += size) {
      if (contains(costs.subarray(start, start + size))) inside++;
    }
    return (inside * size) / costs.length;
  });
}
