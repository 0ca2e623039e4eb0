import { normal, seededRandom } from '../../src/core/random.js';
import { times } from './support.js';

/** Each gives one error per cost, with mean zero. */
export const NOISES = {
  normal: (random, count) => times(count, () => normal(random)),
  skewed: (random, count) => times(count, () => Math.exp(normal(random)) - Math.exp(0.5)),
  /** Student's t with 2 degrees of freedom, which has no variance. */
  heavy: (random, count) => times(count, () => normal(random) / Math.sqrt(-Math.log(1 - random()))),
  correlated(random, count) {
    const common = normal(random);
    return times(count, (cost) => (cost % 2 ? -1 : 1) * common + 0.3 * normal(random));
  },
};

/** An endless seeded source of rows. The errors grow with z[0], and differ in size from cost to cost. */
export function world(seed, { noise = 'heavy', costCount = 3, bias = () => 0, extra = () => ({}) } = {}) {
  const random = seededRandom(seed);
  function row() {
    const z = [2 * random() - 1, normal(random)];
    const prediction = times(costCount, (cost) => 10 + 2 * Math.sin(2 * cost + 2 * z[1]));
    const { size = 1, ...more } = extra(random);
    const costs = NOISES[noise](random, costCount).map(
      (error, cost) => prediction[cost] + bias(z, cost) + size * Math.exp(z[0]) * (1 + cost / 4) * error,
    );
    return { z, prediction, costs, ...more };
  }
  return (count) => times(count, row);
}

/** Rows that go to a quiet group and a group with five times its errors, in turn. */
export function inTurns() {
  let turn = 0;
  return () => (turn++ % 2 ? { group: 'noisy', size: 5 } : { group: 'quiet' });
}

/** One unit, shared among three costs. */
export const MIX = { A: [[1, 1, 1]], b: [1] };
