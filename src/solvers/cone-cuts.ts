import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { type Covariance, matrixOf, variancesOf } from '../core/covariance.js';
import { perObject } from '../core/problem/memo.js';
import { exposureOf, perVariable, type Problem } from '../core/problem/problem.js';
import { ellipsoid, type EllipsoidRisk } from '../core/problem/risks/ellipsoid.js';
import { rowOf, toArrays } from '../core/table.js';
import { dot, multiplied, range } from '../core/vector.js';

// A cut is a g with g'x ≤ risk(x) for every x that the problem allows, and equality at the point it was made for.

/** Beyond this the eigenvalues take longer than the cuts save. */
const MAX_COSTS_TO_SPLIT = 300;

/** The largest share of its diagonal that the covariance can give up and stay positive semidefinite. */
const separableShare = perObject((covariance: Covariance): number => {
  const matrix = matrixOf(covariance);
  const deviations = Array.from(variancesOf(covariance), Math.sqrt);
  const correlations = new Matrix(toArrays(matrix)).divRowVector(deviations).divColumnVector(deviations);
  const { realEigenvalues } = new EigenvalueDecomposition(correlations, { assumeSymmetric: true });
  return Math.max(0, Math.min(...realEigenvalues) - 1e-9);
});

export function tangentCut(problem: Problem, risk: EllipsoidRisk, x: Float64Array): Float64Array {
  return perVariable(problem, ellipsoid.worstDeviation(risk, exposureOf(problem, x)));
}

export function isBinary(problem: Problem, risk: EllipsoidRisk): boolean {
  const { costMap, integer, lower, upper, costCount } = problem;
  if (costMap !== null || integer === null || (risk.covariance !== null && costCount > MAX_COSTS_TO_SPLIT))
    return false;
  return integer.every((flag, column) => flag === 1 && lower[column] >= 0 && upper[column] <= 1);
}

/**
 * A cut for binary x, far stronger than the tangent, which charges no risk of its own to a variable now at zero.
 *
 * Split the risk as √(d'x + x'Qx), using xᵢ² = xᵢ. The part √(d'x) is submodular, so its increments π along any
 * order of the variables give π'x ≤ √(d'x) (Edmonds), with equality at the point if its ones come first. Cauchy and
 * Schwarz join that to the tangent of √(x'Qx). `rank` orders the variables: the lower, the more is charged.
 */
export function binaryCut(
  { scales, covariance }: EllipsoidRisk,
  x: Float64Array,
  rank: Float64Array,
): Float64Array {
  const weighted = multiplied(scales, x);
  const share = covariance === null ? 1 : separableShare(covariance);
  const variances = covariance && variancesOf(covariance);
  const separable = scales.map((scale, i) => share * scale * scale * (variances?.[i] ?? 1));
  const coupled = scales.map((scale, i) =>
    covariance === null ? 0 : scale * dot(rowOf(matrixOf(covariance), i), weighted) - separable[i] * x[i],
  );
  const separableRisk = Math.sqrt(dot(separable, x));
  const risk = Math.sqrt(separableRisk ** 2 + Math.max(0, dot(coupled, x)));

  const cut = new Float64Array(x.length);
  let variance = 0;
  for (const i of range(x.length).sort((a, b) => x[b] - x[a] || rank[a] - rank[b])) {
    const increment = Math.sqrt(variance + separable[i]) - Math.sqrt(variance);
    variance += separable[i];
    cut[i] = risk === 0 ? increment : (separableRisk * increment + coupled[i]) / risk;
  }
  return cut;
}
