/** Samples as one row-major block, which crosses processes and enters the store without conversion. */
export interface Table {
  rowCount: number;
  columnCount: number;
  values: Float64Array;
}

export function emptyTable(rowCount: number, columnCount: number): Table {
  return { rowCount, columnCount, values: new Float64Array(rowCount * columnCount) };
}

/** A view of one row, not a copy. */
export function rowOf(table: Table, row: number): Float64Array {
  return table.values.subarray(row * table.columnCount, (row + 1) * table.columnCount);
}

export function columnOf(table: Table, column: number): Float64Array {
  const values = new Float64Array(table.rowCount);
  for (let row = 0; row < table.rowCount; row++) values[row] = table.values[row * table.columnCount + column];
  return values;
}

/** One number for each column. */
export function perColumn(table: Table, measure: (values: Float64Array) => number): Float64Array {
  return new Float64Array(table.columnCount).map((_, column) => measure(columnOf(table, column)));
}

export function buildTable(
  rowCount: number,
  columnCount: number,
  rowAt: (row: number) => ArrayLike<number>,
): Table {
  const table = emptyTable(rowCount, columnCount);
  for (let row = 0; row < rowCount; row++) table.values.set(rowAt(row), row * columnCount);
  return table;
}

/** The rows must be of one length. */
export function tableOf(rows: readonly ArrayLike<number>[]): Table {
  return buildTable(rows.length, rows[0]?.length ?? 0, (row) => rows[row]);
}

export function selectRows(table: Table, rows: ArrayLike<number>): Table {
  return buildTable(rows.length, table.columnCount, (index) => rowOf(table, rows[index]));
}

export function toArrays(table: Table): number[][] {
  return Array.from({ length: table.rowCount }, (_, row) => Array.from(rowOf(table, row)));
}
