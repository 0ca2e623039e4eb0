import { expect, test } from 'vitest';
import { toArrays } from '../../src/core/table.js';
import { dayModel, graph, integers, load, node, oneHot, product, toFloat } from './models.js';

test('text and gaps reach the model, alone and in a batch', async () => {
  const predictor = await load(dayModel());
  expect(predictor).toMatchObject({ featureCount: 2, costCount: 1, textFeatures: [0] });
  const rows = [
    ['weekday', 1],
    ['weekend', 2],
    ['weekend', NaN],
  ];
  expect(toArrays(await predictor.predictRows(rows))).toEqual([[11], [22], [25]]);
  expect([...(await predictor.predictRow(rows[2]))]).toEqual([25]);
});

test('missing text reaches the model as the empty string', async () => {
  const weights = { name: 'w', shape: [2, 1], values: [3, 4] };
  const predictor = await load(
    graph(['n', 1], [oneHot('z', 'hot', ['', 'NaN']), product('hot')], [weights], 'string'),
  );
  expect(toArrays(await predictor.predictRows([[NaN], ['NaN']]))).toEqual([[3], [4]]);
});

test('a rejected category is named, with those that are known', async () => {
  const predictor = await load(dayModel());
  await expect(
    predictor.predictRows([
      ['weekday', 1],
      ['holiday', 2],
    ]),
  ).rejects.toMatchObject({
    code: 'prediction_failed',
    errors: [
      {
        path: 'z[1]',
        message: expect.stringMatching(/^z\[1\]\[0\] is "holiday", .* input "day" .* "weekday", "weekend"/),
      },
    ],
  });
});

// No made-up row has these categories, and each encoder has its own column of one tensor.
test.each([
  ['Gather', (index) => node('Gather', ['z', `i${index}`], `x${index}`, { axis: { int: 1 } })],
  [
    'ArrayFeatureExtractor',
    (index) => ({ ...node('ArrayFeatureExtractor', ['z', `i${index}`], `x${index}`), domain: 'ai.onnx.ml' }),
  ],
])('strict encoders behind %s are tried with their own categories', async (_, pick) => {
  const nodes = [
    pick(0),
    pick(1),
    oneHot('x0', 'h0', [-7, 2024]),
    oneHot('x1', 'h1', [30, 40]),
    node('Concat', ['h0', 'h1'], 'hot', { axis: { int: 2 } }),
    product('hot'),
  ];
  const constants = [
    integers('i0', [2]),
    integers('i1', [0]),
    { name: 'w', shape: [4, 1], values: [1, 2, 10, 20] },
  ];
  const predictor = await load(graph(['n', 3], nodes, constants, 'int64'));
  expect(
    toArrays(
      await predictor.predictRows([
        [30, 0, 2024],
        [40, 9, -7],
      ]),
    ),
  ).toEqual([[12], [21]]);
  await expect(predictor.predictRow([30, 0, 2025])).rejects.toThrow(/^z\[2\] is 2025, .* -7, 2024,/);
  await expect(predictor.predictRow([50, 0, 2024])).rejects.toThrow(/^z\[0\] is 50, .* 30, 40,/);
});

test('an integer input cannot take a gap, nor a number input text', async () => {
  const predictor = await load(graph(['n', 1], [toFloat('z', 'c')], [], 'int64'));
  await expect(predictor.predictRow([NaN])).rejects.toThrow(
    /z\[0\] is missing, .* export that input as a float/,
  );
  await expect(predictor.predictRow(['1'])).rejects.toMatchObject({ code: 'feature_out_of_range' });
});
