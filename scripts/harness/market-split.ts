const ROWS = 6;
const ITEMS = 50;

const range = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/**
 * A problem that runs to any time limit: halve six random sums with one choice among 50 items, and pay each of
 * the costs for every unit missed. Its relaxation misses by nothing, so branch and bound has no bound to go by.
 */
export function marketSplit(costCount = 1): {
  A: number[][];
  b: number[];
  upper: (number | null)[];
  integer: boolean[];
  costMap: number[][];
} {
  let state = 1;
  const weights = range(ROWS).map(() => range(ITEMS).map(() => (state = (state * 48271) % 2147483647) % 100));
  const isItem = range(ITEMS + 2 * ROWS).map((column) => column < ITEMS);
  const misses = (row: number): number[] =>
    range(ROWS).flatMap((other) => (other === row ? [1, -1] : [0, 0]));
  return {
    A: weights.map((weight, row) => [...weight, ...misses(row)]),
    b: weights.map((weight) => Math.floor(weight.reduce((sum, value) => sum + value) / 2)),
    upper: isItem.map((item) => (item ? 1 : null)),
    integer: isItem,
    costMap: range(costCount).map(() => isItem.map((item) => (item ? 0 : 1))),
  };
}
