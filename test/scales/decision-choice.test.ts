import { expect, test } from 'vitest';
import { normal, seededRandom } from '../../src/core/random.js';
import { average, calibrate, times } from '../methods/support.js';
import { MIX } from '../methods/worlds.js';

/** Three costs with uniform errors, whose size is `spread` to the power of z. */
function source(seed, spread) {
  const random = seededRandom(seed);
  return (count, z = () => normal(random)) =>
    times(count, () => {
      const context = z();
      const prediction = times(3, () => 10 + random());
      const costs = prediction.map((cost) => cost + spread ** context * (2 * random() - 1));
      return { z: [context], prediction, costs };
    });
}

const SETTINGS = { method: 'decision', problem: MIX, scale: { kind: 'auto' } };

test('for a decision, `auto` does not give up on the noisy cases to keep the mean bound low', async () => {
  for (const seed of [1, 2, 3]) {
    const draw = source(seed, 1.8);
    const { decide } = await calibrate(draw(800), SETTINGS);
    const held = [];
    for (const row of draw(200, () => 2)) held.push((await decide(row)).held);
    // A constant scale holds about three times in four here.
    expect(average(held)).toBeGreaterThan(0.8);
  }
});

test('and mostly stays constant where the errors are', async () => {
  const kinds = [];
  for (const seed of [1, 2, 3, 4])
    kinds.push((await calibrate(source(seed, 1)(280), SETTINGS)).fit.shape.scale.kind);
  expect(kinds.filter((kind) => kind === 'constant').length).toBeGreaterThanOrEqual(3);
});
