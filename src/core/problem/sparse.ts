import { zeros } from '../vector.js';

/** Compressed sparse rows. Each row's columns ascend, and none repeats or holds a zero. */
export interface SparseMatrix {
  rowCount: number;
  columnCount: number;
  rowStarts: Int32Array;
  columns: Int32Array;
  values: Float64Array;
}

/** Of matrix · x + constants, the first entry must be at least the length of the rest. */
export interface AffineCone {
  matrix: SparseMatrix;
  constants: Float64Array;
}

/** Coordinate form, as in SciPy. */
export interface Triplets {
  shape: [number, number];
  rows: ArrayLike<number>;
  columns: ArrayLike<number>;
  values: ArrayLike<number>;
}

/** Collects a matrix row by row. Within a row, the caller adds columns in ascending order. */
export class SparseBuilder {
  private readonly rowStarts = [0];
  private readonly columns: number[] = [];
  private readonly values: number[] = [];

  add(column: number, value: number): void {
    if (value === 0) return;
    this.columns.push(column);
    this.values.push(value);
  }

  addRowOf(matrix: SparseMatrix, row: number, factor = 1): void {
    for (let entry = matrix.rowStarts[row]; entry < matrix.rowStarts[row + 1]; entry++) {
      this.add(matrix.columns[entry], factor * matrix.values[entry]);
    }
  }

  endRow(): void {
    this.rowStarts.push(this.values.length);
  }

  build(columnCount: number): SparseMatrix {
    return {
      rowCount: this.rowStarts.length - 1,
      columnCount,
      rowStarts: new Int32Array(this.rowStarts),
      columns: new Int32Array(this.columns),
      values: new Float64Array(this.values),
    };
  }
}

export type SparseRow = Pick<SparseMatrix, 'columns' | 'values'>;

/** A view of one row's entries, not a copy. */
export function sparseRowOf({ rowStarts, columns, values }: SparseMatrix, row: number): SparseRow {
  const [start, end] = [rowStarts[row], rowStarts[row + 1]];
  return { columns: columns.subarray(start, end), values: values.subarray(start, end) };
}

export function fromDense(rows: readonly ArrayLike<number>[], columnCount: number): SparseMatrix {
  const builder = new SparseBuilder();
  for (const row of rows) {
    for (let column = 0; column < columnCount; column++) builder.add(column, row[column]);
    builder.endRow();
  }
  return builder.build(columnCount);
}

/** Repeated entries are summed. */
export function fromTriplets({ shape, rows, columns, values }: Triplets): SparseMatrix {
  const [rowCount, columnCount] = shape;
  // Two stable bucket passes, by column and then by row, sort the entries in linear time.
  const loose = transpose(bucket(columnCount, rowCount, columns, rows, values));
  const builder = new SparseBuilder();
  for (let row = 0; row < rowCount; row++) {
    const end = loose.rowStarts[row + 1];
    for (let entry = loose.rowStarts[row]; entry < end;) {
      const column = loose.columns[entry];
      let total = 0;
      while (entry < end && loose.columns[entry] === column) total += loose.values[entry++];
      builder.add(column, total);
    }
    builder.endRow();
  }
  return builder.build(columnCount);
}

export function toTriplets({ rowCount, columnCount, rowStarts, columns, values }: SparseMatrix): Triplets {
  const rows = new Int32Array(values.length);
  for (let row = 0; row < rowCount; row++) rows.fill(row, rowStarts[row], rowStarts[row + 1]);
  return { shape: [rowCount, columnCount], rows, columns, values };
}

export function transpose(matrix: SparseMatrix): SparseMatrix {
  return bucket(matrix.columnCount, matrix.rowCount, matrix.columns, toTriplets(matrix).rows, matrix.values);
}

export function identity(size: number): SparseMatrix {
  const rowStarts = Int32Array.from({ length: size + 1 }, (_, row) => row);
  const values = new Float64Array(size).fill(1);
  return { rowCount: size, columnCount: size, rowStarts, columns: rowStarts.slice(0, size), values };
}

export function noEntries(rowCount: number, columnCount: number): SparseMatrix {
  const rowStarts = new Int32Array(rowCount + 1);
  return { rowCount, columnCount, rowStarts, columns: new Int32Array(), values: new Float64Array() };
}

export function multiply(matrix: SparseMatrix, vector: ArrayLike<number>): Float64Array {
  const { rowCount, rowStarts, columns, values } = matrix;
  const product = zeros(rowCount);
  for (let row = 0; row < rowCount; row++) {
    let total = 0;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      total += values[entry] * vector[columns[entry]];
    }
    product[row] = total;
  }
  return product;
}

export function multiplyTransposed(matrix: SparseMatrix, vector: ArrayLike<number>): Float64Array {
  const { rowCount, rowStarts, columns, values } = matrix;
  const product = zeros(matrix.columnCount);
  for (let row = 0; row < rowCount; row++) {
    const factor = vector[row];
    if (factor === 0) continue;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      product[columns[entry]] += values[entry] * factor;
    }
  }
  return product;
}

/** Groups entries by row, keeping their order within each. */
function bucket(
  rowCount: number,
  columnCount: number,
  entryRows: ArrayLike<number>,
  entryColumns: ArrayLike<number>,
  entryValues: ArrayLike<number>,
): SparseMatrix {
  const rowStarts = new Int32Array(rowCount + 1);
  for (let entry = 0; entry < entryRows.length; entry++) rowStarts[entryRows[entry] + 1]++;
  for (let row = 0; row < rowCount; row++) rowStarts[row + 1] += rowStarts[row];
  const next = rowStarts.slice(0, rowCount);
  const columns = new Int32Array(entryRows.length);
  const values = new Float64Array(entryRows.length);
  for (let entry = 0; entry < entryRows.length; entry++) {
    const place = next[entryRows[entry]]++;
    columns[place] = entryColumns[entry];
    values[place] = entryValues[entry];
  }
  return { rowCount, columnCount, rowStarts, columns, values };
}
