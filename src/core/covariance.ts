import {
  type LowRankCovariance,
  lowRankCovariance,
  lowRankEntry,
  lowRankFactorTimes,
  lowRankTimes,
  lowRankTransposeTimes,
  solveLowRank,
} from './low-rank.js';
import { perObject } from './problem/memo.js';
import { counted, invalid } from './refusal.js';
import { buildTable, columnOf, rowOf, type Table } from './table.js';
import {
  choleskyFactor,
  diagonalOf,
  lowerTimes,
  lowerTransposeTimes,
  rowProducts,
  solveLower,
  symmetricTimes,
} from './triangular.js';
import { copyOf, dot, mean, range, scaled } from './vector.js';

/** Σ̂ with its Cholesky factor L, lower triangular, such that Σ̂ = LL'. */
interface DenseCovariance {
  matrix: Table;
  factor: Table;
}

export type Covariance = DenseCovariance | LowRankCovariance;

export const isDense = (covariance: Covariance): covariance is DenseCovariance => 'matrix' in covariance;

/** Keeps the factor well conditioned when costs are exactly collinear. */
const MIN_SHRINKAGE = 1e-4;
/** The variance given to a cost that was always predicted exactly, as a share of the mean variance. */
const VARIANCE_FLOOR = 1e-10;
/** The low-rank form is the faster from this many costs, with at least this many times as many costs as rows. */
const MIN_LOW_RANK_COSTS = 100;
const LOW_RANK_RATIO = 4;

/** Null unless the matrix is positive definite. */
export function factorised(matrix: Table): Covariance | null {
  const factor = choleskyFactor(matrix);
  const variances = diagonalOf(matrix);
  // Rounding can leave a singular matrix with a pivot just above zero.
  const isSingular = diagonalOf(factor).some(
    (pivot, i) => !(pivot > 0 && pivot * pivot > 1e-13 * variances[i]),
  );
  return isSingular ? null : { matrix, factor };
}

function factorise(matrix: Table, ...refusal: Parameters<typeof invalid>): Covariance {
  const covariance = factorised(matrix);
  if (covariance === null) throw invalid(...refusal);
  return covariance;
}

/** A stored problem asks for the same costs of the same covariance at every solve. */
const lastMarginals = new WeakMap<Int32Array, { whole: Covariance; part: Covariance }>();

/** The covariance of some of the costs, which ascend. */
export function marginalCovariance(whole: Covariance, costs: Int32Array): Covariance {
  if (costs.length === (isDense(whole) ? whole.matrix : whole.loadings).rowCount) return whole;
  const last = lastMarginals.get(costs);
  if (last?.whole === whole) return last.part;
  const matrix = buildTable(costs.length, costs.length, (place) =>
    Float64Array.from(costs, (cost) => entryOf(whole, costs[place], cost)),
  );
  // Leaving costs out only raises the pivots, so the part is positive definite as the whole is.
  const part = { matrix, factor: choleskyFactor(matrix) };
  lastMarginals.set(costs, { whole, part });
  return part;
}

export function givenCovariance(table: Table, costCount: number): Covariance {
  if (table.rowCount !== costCount || table.columnCount !== costCount) {
    throw invalid(
      'size_mismatch',
      'covariance',
      `covariance is ${table.rowCount} × ${table.columnCount}; with ${counted(costCount, 'cost')} it must be ${costCount} × ${costCount}.`,
    );
  }
  const values = table.values.slice();
  const variances = diagonalOf(table);
  for (let i = 0; i < costCount; i++) {
    for (let j = 0; j < i; j++) {
      const [below, above] = [values[i * costCount + j], values[j * costCount + i]];
      if (Math.abs(below - above) > 1e-6 * Math.sqrt(Math.abs(variances[i] * variances[j]))) {
        throw invalid(
          'not_symmetric',
          `covariance[${i}][${j}]`,
          `covariance[${i}][${j}] is ${below}, but covariance[${j}][${i}] is ${above}. Make the matrix symmetric.`,
        );
      }
      values[i * costCount + j] = values[j * costCount + i] = (below + above) / 2;
    }
  }
  return factorise(
    { ...table, values },
    'not_positive_definite',
    'covariance',
    'covariance is not positive definite. Add a little to its diagonal, or leave it out to have it fitted.',
  );
}

/**
 * The second moment of the rows, not centred, with its correlations shrunk toward zero by Ledoit and Wolf's
 * rule: the summed sampling variance of the correlations over their summed squares.
 */
export function shrunkSecondMoment(rows: Table): Covariance {
  const { rowCount, columnCount: size } = rows;
  const deviations = rootMeanSquares(rows);
  const standard = buildTable(size, rowCount, (i) => columnOf(rows, i).map((value) => value / deviations[i]));
  const variances = deviations.map((deviation) => deviation ** 2);
  if (size >= MIN_LOW_RANK_COSTS && LOW_RANK_RATIO * rowCount <= size) {
    const unit = Math.sqrt((1 - shrinkageOf(standard, squaredCorrelationsOf(standard))) / rowCount);
    const loadings = buildTable(size, rowCount, (i) => scaled(columnOf(rows, i), unit));
    const covariance = lowRankCovariance(variances, loadings);
    if (covariance.pivots.every((pivot) => pivot > 0 && pivot < Infinity)) return covariance;
  }

  const matrix = rowProducts(standard);
  const { values } = matrix;
  const shrinkage = shrinkageOf(
    standard,
    values.reduce((total, product) => total + (product / rowCount) ** 2, 0),
  );
  for (let i = 0; i < size; i++) {
    values[i * size + i] = variances[i];
    for (let j = 0; j < i; j++) {
      const entry = (1 - shrinkage) * (values[i * size + j] / rowCount) * deviations[i] * deviations[j];
      values[i * size + j] = values[j * size + i] = entry;
    }
  }
  return factorise(
    matrix,
    'overflow',
    'residuals',
    'The residuals over their scale are too large or too small to square. Use a scale nearer to their size.',
  );
}

/** `standard` has a row for each cost: its errors over their root mean square. */
function shrinkageOf(standard: Table, squaredCorrelations: number): number {
  const { rowCount: size, columnCount: sampleSize } = standard;
  let squaredProducts = 0;
  for (let sample = 0; sample < sampleSize; sample++) {
    let earlierSquares = 0;
    for (let i = 0; i < size; i++) {
      const value = standard.values[i * sampleSize + sample];
      squaredProducts += value * value * earlierSquares;
      earlierSquares += value * value;
    }
  }
  const samplingVariance = (squaredProducts / sampleSize - squaredCorrelations) / (sampleSize - 1);
  const ratio = samplingVariance / squaredCorrelations;
  return sampleSize > 1 && ratio < 1 ? Math.max(ratio, MIN_SHRINKAGE) : 1;
}

/** The sum over all pairs of costs, without forming them: SS' and the much smaller S'S have the same sum of squares. */
function squaredCorrelationsOf(standard: Table): number {
  const { rowCount: size, columnCount: sampleSize } = standard;
  const samples = buildTable(sampleSize, size, (sample) => columnOf(standard, sample));
  const diagonalSquares = (table: Table): number =>
    range(table.rowCount).reduce((total, row) => total + dot(rowOf(table, row), rowOf(table, row)) ** 2, 0);
  const { values } = rowProducts(samples);
  const squares = dot(values, values) + (diagonalSquares(samples) - diagonalSquares(standard)) / 2;
  return Math.max(0, squares) / sampleSize ** 2;
}

export function rootMeanSquares(rows: Table): Float64Array {
  const squares = new Float64Array(rows.columnCount);
  for (let row = 0; row < rows.rowCount; row++) {
    rowOf(rows, row).forEach((value, i) => (squares[i] += (value * value) / rows.rowCount));
  }
  const floor = VARIANCE_FLOOR * mean(squares) || 1;
  return squares.map((square) => Math.sqrt(Math.max(square, floor)));
}

/** L⁻¹v, whose length is the Mahalanobis length of v. */
export function whiten(covariance: Covariance, vector: Float64Array): Float64Array {
  return isDense(covariance) ? solveLower(covariance.factor, vector) : solveLowRank(covariance, vector);
}

/** Lv. */
export function applyFactor(covariance: Covariance, vector: Float64Array): Float64Array {
  return isDense(covariance) ? lowerTimes(covariance.factor, vector) : lowRankFactorTimes(covariance, vector);
}

/** L'v, whose length is √(v'Σ̂v). */
export function applyFactorTransposed(covariance: Covariance, vector: Float64Array): Float64Array {
  return isDense(covariance)
    ? lowerTransposeTimes(covariance.factor, vector)
    : lowRankTransposeTimes(covariance, vector);
}

/** Σ̂v. Given some costs, which hold all that is not zero in v, it computes only their entries. */
export function covarianceTimes(
  covariance: Covariance,
  vector: Float64Array,
  costs = range(vector.length),
): Float64Array {
  return isDense(covariance)
    ? symmetricTimes(covariance.matrix, vector, costs)
    : lowRankTimes(covariance, vector, costs);
}

/** The diagonal of Σ̂, as a new vector. */
export function variancesOf(covariance: Covariance): Float64Array {
  return isDense(covariance) ? diagonalOf(covariance.matrix) : copyOf(covariance.variances);
}

/** The diagonal of L. */
export function pivotsOf(covariance: Covariance): Float64Array {
  return isDense(covariance) ? diagonalOf(covariance.factor) : covariance.pivots;
}

export function entryOf(covariance: Covariance, i: number, j: number): number {
  if (!isDense(covariance)) return lowRankEntry(covariance, i, j);
  return covariance.matrix.values[i * covariance.matrix.columnCount + j];
}

const expandedMatrix = perObject(({ variances, loadings }: LowRankCovariance): Table => {
  const matrix = rowProducts(loadings);
  const { values, rowCount: size } = matrix;
  for (let i = 0; i < size; i++) {
    values[i * size + i] = variances[i];
    for (let j = 0; j < i; j++) values[j * size + i] = values[i * size + j];
  }
  return matrix;
});
const expandedFactor = perObject((covariance: LowRankCovariance) =>
  choleskyFactor(expandedMatrix(covariance)),
);

/** Σ̂ in full. A low-rank one is expanded once, so prefer the functions above where they will do. */
export function matrixOf(covariance: Covariance): Table {
  return isDense(covariance) ? covariance.matrix : expandedMatrix(covariance);
}

/** L in full, likewise. */
export function factorOf(covariance: Covariance): Table {
  return isDense(covariance) ? covariance.factor : expandedFactor(covariance);
}
