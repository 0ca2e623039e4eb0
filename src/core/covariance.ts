import { counted, invalid } from './refusal.js';
import { buildTable, columnOf, rowOf, type Table } from './table.js';
import { choleskyFactor, rowProducts } from './triangular.js';
import { addScaled, dot, mean, range, scaled, zeros } from './vector.js';

/** Σ̂ with its Cholesky factor L, lower triangular, such that Σ̂ = LL'. */
export interface Covariance {
  matrix: Table;
  factor: Table;
  /** Σ̂ = diag(own) + loadings · loadings', where it was fitted on so few rows that this multiplies faster. */
  lowRank?: { own: Float64Array; loadings: Table };
}

/** Keeps the factor well conditioned when costs are exactly collinear. */
const MIN_SHRINKAGE = 1e-4;
/** The variance given to a cost that was always predicted exactly, as a share of the mean variance. */
const VARIANCE_FLOOR = 1e-10;
const MIN_LOW_RANK_COSTS = 100;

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
  if (costs.length === whole.matrix.rowCount) return whole;
  const last = lastMarginals.get(costs);
  if (last?.whole === whole) return last.part;
  const matrix = buildTable(costs.length, costs.length, (place) => {
    const row = rowOf(whole.matrix, costs[place]);
    return Float64Array.from(costs, (cost) => row[cost]);
  });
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
  const matrix = rowProducts(standard);
  const { values } = matrix;
  let squaredProducts = 0;
  for (let row = 0; row < rowCount; row++) {
    let earlierSquares = 0;
    for (let i = 0; i < size; i++) {
      const value = rows.values[row * size + i] / deviations[i];
      squaredProducts += value * value * earlierSquares;
      earlierSquares += value * value;
    }
  }
  const squaredCorrelations = values.reduce((total, product) => total + (product / rowCount) ** 2, 0);
  const samplingVariance = (squaredProducts / rowCount - squaredCorrelations) / (rowCount - 1);
  const ratio = samplingVariance / squaredCorrelations;
  const shrinkage = rowCount > 1 && ratio < 1 ? Math.max(ratio, MIN_SHRINKAGE) : 1;

  for (let i = 0; i < size; i++) {
    values[i * size + i] = deviations[i] ** 2;
    for (let j = 0; j < i; j++) {
      const entry = (1 - shrinkage) * (values[i * size + j] / rowCount) * deviations[i] * deviations[j];
      values[i * size + j] = values[j * size + i] = entry;
    }
  }
  const covariance = factorise(
    matrix,
    'overflow',
    'residuals',
    'The residuals over their scale are too large or too small to square. Use a scale nearer to their size.',
  );
  if (size < MIN_LOW_RANK_COSTS || 2 * rowCount > size) return covariance;
  const unit = Math.sqrt((1 - shrinkage) / rowCount);
  const loadings = buildTable(size, rowCount, (i) => scaled(columnOf(rows, i), unit));
  const own = deviations.map((deviation, i) => deviation ** 2 - dot(rowOf(loadings, i), rowOf(loadings, i)));
  return { ...covariance, lowRank: { own, loadings } };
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
  let first = 0;
  while (vector[first] === 0) first++;
  for (let i = first; i < size; i++) {
    let rest = vector[i];
    for (let j = first; j < i; j++) rest -= values[i * size + j] * result[j];
    result[i] = rest / values[i * size + i];
  }
  return result;
}

/** Lv. Four rows are summed at once, since each sum alone would wait on its last addition. */
export function applyFactor({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
  const result = zeros(size);
  let i = 0;
  for (; i < size % 4; i++) for (let j = 0; j <= i; j++) result[i] += values[i * size + j] * vector[j];
  for (; i < size; i += 4) {
    // prettier-ignore
    let first = 0, second = 0, third = 0, fourth = 0;
    for (let j = 0, entry = i * size; j < i + 4; j++, entry++) {
      first += values[entry] * vector[j];
      second += values[entry + size] * vector[j];
      third += values[entry + 2 * size] * vector[j];
      fourth += values[entry + 3 * size] * vector[j];
    }
    result[i] = first;
    result[i + 1] = second;
    result[i + 2] = third;
    result[i + 3] = fourth;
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

/** Σ̂v. Given some costs, which ascend and hold all that is not zero in v, it computes only their entries. */
export function covarianceTimes(
  { matrix: { values, rowCount: size }, lowRank }: Covariance,
  vector: Float64Array,
  costs: Int32Array = range(size),
): Float64Array {
  const result = zeros(size);
  if (lowRank && 2 * lowRank.loadings.columnCount < costs.length) {
    const { own, loadings } = lowRank;
    const exposures = zeros(loadings.columnCount);
    for (const i of costs) if (vector[i] !== 0) addScaled(exposures, vector[i], rowOf(loadings, i));
    for (const i of costs) result[i] = own[i] * vector[i] + dot(rowOf(loadings, i), exposures);
    return result;
  }
  // By symmetry a row serves as a column, and four at once share each access to the result.
  const held = costs.filter((i) => vector[i] !== 0);
  for (let place = 0; place < held.length; place += 4) {
    const [a, b, c, d] = [0, 1, 2, 3].map((next) => size * (held[place + next] ?? 0));
    const [va, vb, vc, vd] = [0, 1, 2, 3].map((next) => vector[held[place + next]] ?? 0);
    for (let k = 0; k < costs.length; k++) {
      const j = costs[k];
      result[j] += va * values[a + j] + vb * values[b + j] + vc * values[c + j] + vd * values[d + j];
    }
  }
  return result;
}

export function diagonalOf({ values, rowCount: size }: Table): Float64Array {
  const diagonal = zeros(size);
  for (let i = 0; i < size; i++) diagonal[i] = values[i * size + i];
  return diagonal;
}
