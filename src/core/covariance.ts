import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { counted, invalid } from './refusal.js';
import { buildTable, emptyTable, rowOf, type Table, tableOf, toArrays } from './table.js';
import { mean, zeros } from './vector.js';

/** Σ̂ with its Cholesky factor L, lower triangular, such that Σ̂ = LL'. */
export interface Covariance {
  matrix: Table;
  factor: Table;
}

/** Keeps the factor well conditioned when costs are exactly collinear. */
const MIN_SHRINKAGE = 1e-4;
/** The variance given to a cost that was always predicted exactly, as a share of the mean variance. */
const VARIANCE_FLOOR = 1e-10;

/** Null unless the matrix is positive definite. */
export function factorised(matrix: Matrix): Covariance | null {
  const cholesky = new CholeskyDecomposition(matrix);
  const factor = cholesky.lowerTriangularMatrix;
  // Rounding can leave a singular matrix with a pivot just above zero.
  const isSingular = factor.diag().some((pivot, i) => !(pivot * pivot > 1e-13 * matrix.get(i, i)));
  if (!cholesky.isPositiveDefinite() || isSingular) return null;
  return { matrix: tableOf(matrix.to2DArray()), factor: tableOf(factor.to2DArray()) };
}

function factorise(matrix: Matrix, ...refusal: Parameters<typeof invalid>): Covariance {
  const covariance = factorised(matrix);
  if (covariance === null) throw invalid(...refusal);
  return covariance;
}

/** A stored problem asks for the same costs of the same covariance at every solve. */
const lastMarginals = new WeakMap<Int32Array, { whole: Covariance; part: Covariance }>();

/** The covariance of some of the costs, which ascend. */
export function marginalCovariance(whole: Covariance, costs: Int32Array): Covariance {
  if (costs.length === whole.matrix.rowCount) return whole;
  const last = lastMarginals.get(costs);
  if (last?.whole === whole) return last.part;
  const matrix = buildTable(costs.length, costs.length, (place) => {
    const row = rowOf(whole.matrix, costs[place]);
    return Float64Array.from(costs, (cost) => row[cost]);
  });
  // Leaving costs out only raises the pivots, so the part is positive definite as the whole is.
  const factor = new CholeskyDecomposition(toArrays(matrix)).lowerTriangularMatrix;
  const part = { matrix, factor: tableOf(factor.to2DArray()) };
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
  const matrix = new Matrix(toArrays(table));
  for (let i = 0; i < costCount; i++) {
    for (let j = 0; j < i; j++) {
      const [below, above] = [matrix.get(i, j), matrix.get(j, i)];
      if (Math.abs(below - above) > 1e-6 * Math.sqrt(Math.abs(matrix.get(i, i) * matrix.get(j, j)))) {
        throw invalid(
          'not_symmetric',
          `covariance[${i}][${j}]`,
          `covariance[${i}][${j}] is ${below}, but covariance[${j}][${i}] is ${above}. Make the matrix symmetric.`,
        );
      }
      matrix.set(i, j, (below + above) / 2).set(j, i, (below + above) / 2);
    }
  }
  return factorise(
    matrix,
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
  const products = emptyTable(size, size).values;
  const standard = new Float64Array(size);
  let squaredProducts = 0;
  for (let row = 0; row < rowCount; row++) {
    let earlierSquares = 0;
    for (let i = 0; i < size; i++) {
      const value = (standard[i] = rows.values[row * size + i] / deviations[i]);
      for (let j = 0; j < i; j++) products[i * size + j] += value * standard[j];
      squaredProducts += value * value * earlierSquares;
      earlierSquares += value * value;
    }
  }
  const squaredCorrelations = products.reduce((total, product) => total + (product / rowCount) ** 2, 0);
  const samplingVariance = (squaredProducts / rowCount - squaredCorrelations) / (rowCount - 1);
  const ratio = samplingVariance / squaredCorrelations;
  const shrinkage = rowCount > 1 && ratio < 1 ? Math.max(ratio, MIN_SHRINKAGE) : 1;

  const matrix = Matrix.diag(Array.from(deviations, (deviation) => deviation ** 2));
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < i; j++) {
      const entry = (1 - shrinkage) * (products[i * size + j] / rowCount) * deviations[i] * deviations[j];
      matrix.set(i, j, entry).set(j, i, entry);
    }
  }
  return factorise(
    matrix,
    'overflow',
    'residuals',
    'The residuals over their scale are too large or too small to square. Use a scale nearer to their size.',
  );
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
export function whiten({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
  const result = zeros(size);
  for (let i = 0; i < size; i++) {
    let rest = vector[i];
    for (let j = 0; j < i; j++) rest -= values[i * size + j] * result[j];
    result[i] = rest / values[i * size + i];
  }
  return result;
}

/** Lv. */
export function applyFactor({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
  const result = zeros(size);
  for (let i = 0; i < size; i++) {
    let total = 0;
    for (let j = 0; j <= i; j++) total += values[i * size + j] * vector[j];
    result[i] = total;
  }
  return result;
}

/** L'v, whose length is √(v'Σ̂v). */
export function applyFactorTransposed({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
  const result = zeros(size);
  for (let i = 0; i < size; i++) {
    const weight = vector[i];
    if (weight !== 0) for (let j = 0; j <= i; j++) result[j] += values[i * size + j] * weight;
  }
  return result;
}

export function diagonalOf({ values, rowCount: size }: Table): Float64Array {
  const diagonal = zeros(size);
  for (let i = 0; i < size; i++) diagonal[i] = values[i * size + i];
  return diagonal;
}
