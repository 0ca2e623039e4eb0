import { range } from '../vector.js';

/** Ranks as shares of the count, centred on zero, with ties sharing theirs. */
export function centredRanks(values: number[]): number[] {
  const order = range(values.length).sort((a, b) => values[a] - values[b]);
  const ranks = new Array<number>(values.length);
  for (let start = 0, end = 0; start < order.length; start = end) {
    while (end < order.length && values[order[end]] === values[order[start]]) end++;
    for (const place of order.subarray(start, end)) ranks[place] = (start + end) / 2 / values.length - 0.5;
  }
  return ranks;
}
