// A covariance from m rows of n costs is a diagonal plus a matrix of rank m. Kept in that form, it takes 2nm numbers
// and not 2n², and so does each use of it or of its Cholesky factor.
import { buildTable, emptyTable, rowOf, type Table } from './table.js';
import { addScaled, dot, zeros } from './vector.js';

/** Σ̂ = diag(own) + UU', for the loadings U. Its factor L has `pivots` on the diagonal, and Lᵢⱼ = Uᵢ · gainsⱼ below. */
export interface LowRankCovariance {
  variances: Float64Array;
  own: Float64Array;
  loadings: Table;
  pivots: Float64Array;
  gains: Table;
}

/** Factors as a Kalman filter would: `left` is the covariance of the m common factors, given the costs so far. */
export function lowRankCovariance(variances: Float64Array, loadings: Table): LowRankCovariance {
  const { rowCount: size, columnCount: rank } = loadings;
  const own = variances.map((variance, i) => variance - dot(rowOf(loadings, i), rowOf(loadings, i)));
  const left = emptyTable(rank, rank);
  for (let k = 0; k < rank; k++) left.values[k * rank + k] = 1;
  const pivots = new Float64Array(size);
  const gains = buildTable(size, rank, (i) => {
    const loading = rowOf(loadings, i);
    const gain = loading.map((_, k) => dot(rowOf(left, k), loading));
    pivots[i] = Math.sqrt(own[i] + dot(loading, gain));
    for (let k = 0; k < rank; k++) gain[k] /= pivots[i];
    for (let k = 0; k < rank; k++) addScaled(rowOf(left, k), -gain[k], gain);
    return gain;
  });
  return { variances, own, loadings, pivots, gains };
}

/** Row i of the table times the vector. Two sums run at once, since one alone would wait on its last addition. */
function rowTimes({ values, columnCount }: Table, i: number, vector: Float64Array): number {
  const start = i * columnCount;
  let k = columnCount % 2;
  let odd = k === 1 ? values[start] * vector[0] : 0;
  let even = 0;
  for (; k < columnCount; k += 2) {
    even += values[start + k] * vector[k];
    odd += values[start + k + 1] * vector[k + 1];
  }
  return even + odd;
}

function addRow(total: Float64Array, weight: number, { values, columnCount }: Table, i: number): void {
  if (weight === 0) return;
  for (let k = 0, entry = i * columnCount; k < columnCount; k++, entry++) total[k] += weight * values[entry];
}

/** L⁻¹v. */
export function solveLowRank(
  { loadings, pivots, gains }: LowRankCovariance,
  vector: Float64Array,
): Float64Array {
  const [result, earlier] = [zeros(pivots.length), zeros(gains.columnCount)];
  for (let i = 0; i < result.length; i++) {
    result[i] = (vector[i] - rowTimes(loadings, i, earlier)) / pivots[i];
    addRow(earlier, result[i], gains, i);
  }
  return result;
}

/** Lv. */
export function lowRankFactorTimes(
  { loadings, pivots, gains }: LowRankCovariance,
  vector: Float64Array,
): Float64Array {
  const [result, earlier] = [zeros(pivots.length), zeros(gains.columnCount)];
  for (let i = 0; i < result.length; i++) {
    result[i] = pivots[i] * vector[i] + rowTimes(loadings, i, earlier);
    addRow(earlier, vector[i], gains, i);
  }
  return result;
}

/** L'v. */
export function lowRankTransposeTimes(
  { loadings, pivots, gains }: LowRankCovariance,
  vector: Float64Array,
): Float64Array {
  const [result, later] = [zeros(pivots.length), zeros(gains.columnCount)];
  for (let i = result.length - 1; i >= 0; i--) {
    result[i] = pivots[i] * vector[i] + rowTimes(gains, i, later);
    addRow(later, vector[i], loadings, i);
  }
  return result;
}

/** The entries of Σ̂v for these costs, which hold all that is not zero in v. */
export function lowRankTimes(
  { own, loadings }: LowRankCovariance,
  vector: Float64Array,
  costs: Int32Array,
): Float64Array {
  const [result, exposures] = [zeros(own.length), zeros(loadings.columnCount)];
  for (const i of costs) addRow(exposures, vector[i], loadings, i);
  for (const i of costs) result[i] = own[i] * vector[i] + rowTimes(loadings, i, exposures);
  return result;
}

export function lowRankEntry({ variances, loadings }: LowRankCovariance, i: number, j: number): number {
  return i === j ? variances[i] : rowTimes(loadings, i, rowOf(loadings, j));
}
