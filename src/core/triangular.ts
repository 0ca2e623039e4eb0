// Dense symmetric matrices and their triangular factors. The two cubic steps work on two rows by four at once, so that
// a value read from memory serves several products. That is several times faster than ml-matrix.
import { emptyTable, type Table } from './table.js';
import { zeros } from './vector.js';

const sums = new Float64Array(8);

/** Fills `sums` with the products of rows i and i + 1 with rows j to j + 3, over their first `length` columns. */
function sumTile({ values, rowCount, columnCount }: Table, i: number, j: number, length: number): void {
  // Past the last row the last is used again, and the caller ignores those sums.
  const last = rowCount - 1;
  const a0 = i * columnCount;
  const a1 = Math.min(last, i + 1) * columnCount;
  const b0 = j * columnCount;
  const b1 = Math.min(last, j + 1) * columnCount;
  const b2 = Math.min(last, j + 2) * columnCount;
  const b3 = Math.min(last, j + 3) * columnCount;
  // prettier-ignore
  let s0 = 0, s1 = 0, s2 = 0, s3 = 0, s4 = 0, s5 = 0, s6 = 0, s7 = 0;
  for (let k = 0; k < length; k++) {
    const first = values[a0 + k];
    const second = values[a1 + k];
    let other = values[b0 + k];
    s0 += first * other;
    s4 += second * other;
    other = values[b1 + k];
    s1 += first * other;
    s5 += second * other;
    other = values[b2 + k];
    s2 += first * other;
    s6 += second * other;
    other = values[b3 + k];
    s3 += first * other;
    s7 += second * other;
  }
  sums.set([s0, s1, s2, s3, s4, s5, s6, s7]);
}

/** The product of each row with each earlier one, as a lower triangle. */
export function rowProducts(table: Table): Table {
  const { rowCount: size, columnCount } = table;
  const products = emptyTable(size, size);
  for (let i = 0; i < size; i += 2) {
    for (let j = 0; j <= i; j += 4) {
      sumTile(table, i, j, columnCount);
      for (let row = i; row < Math.min(size, i + 2); row++)
        for (let column = j; column < Math.min(row, j + 4); column++)
          products.values[row * size + column] = sums[4 * (row - i) + column - j];
    }
  }
  return products;
}

/** The lower triangular L with LL' = matrix. A pivot that is not positive leaves a zero or NaN on its diagonal. */
export function choleskyFactor(matrix: Table): Table {
  const size = matrix.rowCount;
  const factor = emptyTable(size, size);
  const { values } = factor;
  for (let i = 0; i < size; i += 2) {
    for (let j = 0; j <= i; j += 4) {
      sumTile(factor, i, j, j);
      for (let row = i; row < Math.min(size, i + 2); row++) {
        for (let column = j; column < Math.min(row + 1, j + 4); column++) {
          let known = sums[4 * (row - i) + column - j];
          for (let k = j; k < column; k++) known += values[row * size + k] * values[column * size + k];
          const rest = matrix.values[row * size + column] - known;
          values[row * size + column] =
            column < row ? rest / values[column * size + column] : Math.sqrt(rest);
        }
      }
    }
  }
  return factor;
}

/** L⁻¹v. */
export function solveLower({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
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
export function lowerTimes({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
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

/** L'v. */
export function lowerTransposeTimes({ values, rowCount: size }: Table, vector: Float64Array): Float64Array {
  const result = zeros(size);
  for (let i = 0; i < size; i++) {
    const weight = vector[i];
    if (weight !== 0) for (let j = 0; j <= i; j++) result[j] += values[i * size + j] * weight;
  }
  return result;
}

/** The entries of a symmetric matrix times v for these rows, which hold all that is not zero in v. */
export function symmetricTimes(
  { values, rowCount: size }: Table,
  vector: Float64Array,
  rows: Int32Array,
): Float64Array {
  const result = zeros(size);
  // By symmetry a row serves as a column, and four at once share each access to the result.
  const held = rows.filter((i) => vector[i] !== 0);
  for (let place = 0; place < held.length; place += 4) {
    const [a, b, c, d] = [0, 1, 2, 3].map((next) => size * (held[place + next] ?? 0));
    const [va, vb, vc, vd] = [0, 1, 2, 3].map((next) => vector[held[place + next]] ?? 0);
    for (let k = 0; k < rows.length; k++) {
      const j = rows[k];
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
