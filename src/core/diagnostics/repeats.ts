import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import { columnOf, rowOf, type Table } from '../table.js';
import { maxAbs, range, spacedIndices } from '../vector.js';

/** Values closer than this share of their column's interquartile range differ only by rounding error. */
const ROUNDING = 1e-9;

function compareRows(tables: Table[], a: number, b: number): number {
  for (const { values, columnCount } of tables) {
    for (let column = 0; column < columnCount; column++) {
      const difference = values[a * columnCount + column] - values[b * columnCount + column];
      if (difference !== 0) return difference;
    }
  }
  return 0;
}

/** Estimates the chance that two unrelated rows agree in this column: its finest step over its interquartile range. */
function chanceOfAgreeing(column: Float64Array): number {
  column.sort();
  const middle = column[Math.floor(0.75 * column.length)] - column[Math.floor(0.25 * column.length)];
  let step = Infinity;
  for (let row = 1; row < column.length; row++) {
    const gap = column[row] - column[row - 1];
    if (gap > ROUNDING * middle) step = Math.min(step, gap);
  }
  return middle > 0 ? Math.min(1, step / middle) : 1;
}

/** Copies of a row make the sample look larger than it is. Repeats that coarse data would give by chance are allowed. */
export function repeatedRows({ z, predictions, residuals }: Samples): Warning | null {
  // With z, the predictions follow from it and tell no two rows apart.
  const tables = [residuals, z ?? predictions].filter((table) => table !== null);
  // An exact prediction is common in healthy data, and says nothing about copying.
  const rows = range(residuals.rowCount).filter((row) => maxAbs(rowOf(residuals, row)) > 0);
  rows.sort((a, b) => compareRows(tables, a, b) || a - b);
  const copies = range(rows.length).filter(
    (place) => place > 0 && compareRows(tables, rows[place - 1], rows[place]) === 0,
  );
  if (copies.length < Math.max(3, 0.01 * residuals.rowCount)) return null;

  // Columns may be correlated, so every chance but the smallest enters the product as its square root.
  const chances = tables.map((table) =>
    Array.from(spacedIndices(table.columnCount, 20), (column) => chanceOfAgreeing(columnOf(table, column))),
  );
  const chance = chances
    .flat()
    .sort((a, b) => a - b)
    .reduce((product, next, place) => product * next ** (place === 0 ? 1 : 0.5), 1);
  if (copies.length < Math.min(0.5 * rows.length ** 2 * chance * 5, rows.length)) return null;
  return {
    code: 'repeated_rows',
    message: `${copies.length} of ${residuals.rowCount} rows repeat an earlier row (row ${rows[copies[0]]} repeats row ${rows[copies[0] - 1]}). Copies make the certificate look better founded than it is: remove them, unless they are separate cases.`,
  };
}
