import type { Table } from '../table.js';
import { range, spacedIndices } from '../vector.js';

/** The rank tests look at no more rows and costs than these. */
export const MAX_ROWS = 5_000;
const MAX_COSTS = 50;

/** A number to follow from row to row, and its name in a warning. */
export type Series = [name: string, valueOf: (residual: Float64Array) => number];

export function seriesPerCost({ columnCount }: Table): Series[] {
  const costs = Array.from(spacedIndices(columnCount, MAX_COSTS));
  return costs.map((cost) => [`residual of cost ${cost}`, (residual) => residual[cost]]);
}

/** Ranks divided by the count and centred on zero. Tied values get their mean rank. */
export function centredRanks(values: number[]): number[] {
  const order = range(values.length).sort((a, b) => values[a] - values[b]);
  const ranks = new Array<number>(values.length);
  for (let start = 0, end = 0; start < order.length; start = end) {
    while (end < order.length && values[order[end]] === values[order[start]]) end++;
    for (const place of order.subarray(start, end)) ranks[place] = (start + end) / 2 / values.length - 0.5;
  }
  return ranks;
}
