import { counted, invalid, quoted } from '../refusal.js';
import type { CoefficientMap, ProblemFields } from './fields.js';
import { fromTriplets, type SparseMatrix, sparseRowOf } from './sparse.js';

/**
 * A row that `bMap` or `AMap` touches. With c the few costs that it depends on, its coefficients are those of A plus
 * c' coefficients, and its limits are those of b plus c' rightSide.
 */
export interface UncertainRow {
  row: number;
  /** Ascending. */
  costs: Int32Array;
  rightSide: Float64Array;
  /** One row for each of `costs`, and one column per variable. */
  coefficients: SparseMatrix;
}

export function hasRowMaps({ bMap, AMap }: ProblemFields): boolean {
  return bMap !== undefined || AMap !== undefined;
}

/** "row 3", with its name where it has one. */
export function describeConstraint({ constraintNames }: ProblemFields, row: number): string {
  return constraintNames ? `row ${row} (${quoted(constraintNames[row])})` : `row ${row}`;
}

function checkRightSideMap(bMap: SparseMatrix, rowCount: number, costCount: number): void {
  if (bMap.rowCount !== rowCount) {
    const message = `bMap has ${counted(bMap.rowCount, 'row')}, but A has ${rowCount}. Give one per row of A, with zeros where the right-hand side is certain.`;
    throw invalid('size_mismatch', 'bMap', message);
  }
  if (rowCount > 0 && bMap.columnCount !== costCount) {
    const message = `bMap has ${counted(bMap.columnCount, 'column')}, but ${counted(costCount, 'cost')} ${costCount === 1 ? 'is' : 'are'} predicted. Give one column per predicted value.`;
    throw invalid('size_mismatch', 'bMap', message);
  }
}

function checkCoefficientMap(
  AMap: CoefficientMap,
  counts: Record<'rows' | 'columns' | 'costs', number>,
): void {
  for (const key of ['rows', 'columns', 'costs'] as const) {
    const entry = AMap[key].findIndex((index) => index >= counts[key]);
    if (entry < 0) continue;
    const path = `AMap.${key}[${entry}]`;
    const owner = key === 'costs' ? 'the prediction' : 'A';
    const message = `${path} is ${AMap[key][entry]}, but ${owner} has ${counted(counts[key], key.slice(0, -1))}. Count from 0.`;
    throw invalid('size_mismatch', path, message);
  }
}

/** The rows that the maps touch, in order; null where neither map is given. */
export function uncertainRowsOf(
  fields: ProblemFields,
  variableCount: number,
  costCount: number,
): UncertainRow[] | null {
  if (!hasRowMaps(fields)) return null;
  const { bMap, AMap = { rows: [], columns: [], costs: [], values: [] } } = fields;
  const rowCount = fields.A?.rowCount ?? 0;
  if (bMap) checkRightSideMap(bMap, rowCount, costCount);
  checkCoefficientMap(AMap, { rows: rowCount, columns: variableCount, costs: costCount });
  const entriesByRow = new Map<number, number[]>();
  AMap.rows.forEach((row, entry) => {
    if (AMap.values[entry] !== 0 && !entriesByRow.get(row)?.push(entry)) entriesByRow.set(row, [entry]);
  });

  const uncertainRows = [];
  for (let row = 0; row < rowCount; row++) {
    const entries = entriesByRow.get(row) ?? [];
    const onRight = bMap && sparseRowOf(bMap, row);
    const touched = new Set([...(onRight?.columns ?? []), ...entries.map((entry) => AMap.costs[entry])]);
    if (touched.size === 0) continue;
    const costs = Int32Array.from(touched).sort();
    const places = new Map(Array.from(costs, (cost, place) => [cost, place]));
    const rightSide = new Float64Array(costs.length);
    onRight?.columns.forEach((cost, entry) => (rightSide[places.get(cost) ?? 0] = onRight.values[entry]));
    // Sorting takes time in proportion to the width, so it is done among the row's own columns.
    const columns = Int32Array.from(new Set(entries.map((entry) => AMap.columns[entry]))).sort();
    const columnPlaces = new Map(Array.from(columns, (column, place) => [column, place]));
    const narrow = fromTriplets({
      shape: [costs.length, columns.length],
      rows: entries.map((entry) => places.get(AMap.costs[entry]) ?? 0),
      columns: entries.map((entry) => columnPlaces.get(AMap.columns[entry]) ?? 0),
      values: entries.map((entry) => AMap.values[entry]),
    });
    // Repeated entries may cancel, and a row with no spread would have no score.
    if (narrow.values.length === 0 && rightSide.every((value) => value === 0)) continue;
    const coefficients = {
      ...narrow,
      columnCount: variableCount,
      columns: narrow.columns.map((place) => columns[place]),
    };
    uncertainRows.push({ row, costs, rightSide, coefficients });
  }
  return uncertainRows;
}
