import { expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { evaluateScale, fitScale } from '../../src/core/scales/index.js';
import { tableOf } from '../../src/core/table.js';

const SIZES = [1, 10, 1000, 0];

// Each error is uniform up to its item's size, or four times that on offer. The last item is never mispredicted.
function offers() {
  const random = seededRandom(3);
  const items = Array.from({ length: 400 }, () => SIZES.map(() => Number(random() < 0.3)));
  const targets = items.map((row) =>
    row.map((isOnOffer, item) => SIZES[item] * (1 + 3 * isOnOffer) * random()),
  );
  return {
    z: null,
    items: tableOf(items),
    predictions: null,
    targets: tableOf(targets),
    coverage: 0.9,
    seed: 0,
  };
}

test.each(['linear', 'boosted'])("a %s scale follows each item's own features", (kind) => {
  const scale = fitScale(kind, offers());
  for (const items of [
    [1, 0, 0, 1],
    [0, 1, 1, 0],
  ]) {
    const scales = evaluateScale(scale, { z: null, prediction: null, items: Float64Array.from(items) });
    for (const item of [0, 1, 2]) {
      const quantile = 0.9 * SIZES[item] * (1 + 3 * items[item]);
      expect(Math.abs(scales[item] / quantile - 1)).toBeLessThan(0.15);
    }
    expect(scales[3]).toBeGreaterThan(0);
    expect(scales[3]).toBeLessThan(1e-5);
  }
});
