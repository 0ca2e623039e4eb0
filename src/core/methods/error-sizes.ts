import { type Covariance, variancesOf } from '../covariance.js';
import { buildTable, rowOf, type Table } from '../table.js';
import { multiplied, norm } from '../vector.js';

export function absoluteErrors(residuals: Table): Table {
  return { ...residuals, values: residuals.values.map(Math.abs) };
}

export function errorLengths(residuals: Table): Table {
  return buildTable(residuals.rowCount, 1, (row) => [norm(rowOf(residuals, row))]);
}

/** How far the set reaches along each cost at η = 1. */
export function extentsOf(scales: Float64Array, covariance: Covariance | null): Float64Array {
  return covariance === null ? scales : multiplied(scales, variancesOf(covariance).map(Math.sqrt));
}
