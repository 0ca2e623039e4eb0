import { expect, it } from 'vitest';
import { exactInterval } from '../../src/core/conformal/interval.js';

function binomialAtMost(successes, trials, rate) {
  let [term, total] = [(1 - rate) ** trials, 0];
  for (let count = 0; count <= successes; count++) {
    total += term;
    term *= ((trials - count) / (count + 1)) * (rate / (1 - rate));
  }
  return total;
}

it.each([
  [1, 2],
  [9, 10],
  [45, 50],
  [3, 200],
])('leaves 0.025 in each binomial tail of %d in %d', (successes, trials) => {
  const [lower, upper] = exactInterval(successes, trials);
  expect(1 - binomialAtMost(successes - 1, trials, lower)).toBeCloseTo(0.025, 9);
  expect(binomialAtMost(successes, trials, upper)).toBeCloseTo(0.025, 9);
});

it('reaches the ends', () => {
  expect(exactInterval(10, 10)).toEqual([expect.closeTo(0.025 ** 0.1, 12), 1]);
  expect(exactInterval(0, 10)).toEqual([0, expect.closeTo(1 - 0.025 ** 0.1, 12)]);
  expect(exactInterval(0, 0)).toEqual([0, 1]);
});

it('meets the normal interval for a huge count', () => {
  const halfWidth = 1.959964 * Math.sqrt(0.09 / 1e9);
  expect(exactInterval(9e8, 1e9)).toEqual([
    expect.closeTo(0.9 - halfWidth, 8),
    expect.closeTo(0.9 + halfWidth, 8),
  ]);
});
