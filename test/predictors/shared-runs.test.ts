import { expect, test, vi } from 'vitest';
import { graph, load, node, product, WEIGHTS } from './models.js';

const rows = (count, from = 0) => Array.from({ length: count }, (_, row) => [from + row, row % 7]);
const productOf = ([a, b]) => [a + 4 * b, 2 * a + 5 * b, 3 * a + 6 * b];

async function warmed(model) {
  const predictor = await load(model);
  for (let row = 0; row < 20; row++) await predictor.predictRow(Float64Array.of(1, 1));
  const together = (z, mayShare = true) =>
    Promise.all(
      z.map(async (row) => [...(await predictor.predictRow(new Float64Array(row), 'z', mayShare))]),
    );
  return { together, runs: vi.spyOn(predictor.runner, 'run') };
}

test('rows that arrive together share runs, and each gets its own answer', async () => {
  const { together, runs } = await warmed(graph(['n', 2], [product()], [WEIGHTS]));
  expect(await together(rows(300))).toEqual(rows(300).map(productOf));
  runs.mockClear();
  expect(await together(rows(65, 5))).toEqual(rows(65, 5).map(productOf));
  expect(runs).toHaveBeenCalledTimes(3);
  await together(rows(10), false);
  expect(runs).toHaveBeenCalledTimes(13);
});

test('a model whose rows mix only on real features never shares again', async () => {
  // Adds to every row how far the batch's largest value passes a million, which no trial row does.
  const nodes = [
    product('z', 'y'),
    node('ReduceMax', ['z'], 'largest'),
    node('Sub', ['largest', 'million'], 'over'),
    node('Relu', ['over'], 'excess'),
    node('Add', ['y', 'excess'], 'c'),
  ];
  const model = graph(['n', 2], nodes, [WEIGHTS, { name: 'million', shape: [1], values: [1e6] }]);
  const { together, runs } = await warmed(model);
  const mixed = [
    [1, 1],
    [1e6 + 5, 0],
  ];
  const alone = [
    [5, 7, 9],
    [1e6 + 10, 2e6 + 15, 3e6 + 20],
  ];
  expect(await together(mixed)).toEqual(alone);
  await together(rows(300));
  runs.mockClear();
  expect(await together(mixed)).toEqual(alone);
  expect(runs).toHaveBeenCalledTimes(2);
});
