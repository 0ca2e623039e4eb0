import { describe, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { emptyTable, tableOf, toArrays } from '../../src/core/table.js';
import { graph, integers, load, node, product, toFloat, WEIGHTS } from './models.js';

const ROWS = Array.from({ length: 601 }, (_, row) => [row % 200, (row * 7) % 11]);
const PRODUCTS = ROWS.map(([a, b]) => [a + 4 * b, 2 * a + 5 * b, 3 * a + 6 * b]);
const concat = (inputs, axis) => node('Concat', inputs, 'joined', { axis: { int: axis } });
const columns = (shape) => ['b', 'a'].map((name) => ({ name, shape }));

describe('the same function, as exporters write it', () => {
  test.each(
    Object.entries({
      plain: linearModel(
        [
          [1, 2, 3],
          [4, 5, 6],
        ],
        [0, 0, 0],
      ),
      'a fixed batch of one': graph([1, 2], [product()], [WEIGHTS]),
      'a fixed batch of four': graph([4, 2], [product()], [WEIGHTS]),
      'a fixed batch of 32': graph([32, 2], [product()], [WEIGHTS]),
      'no batch dimension': graph([2], [product()], [WEIGHTS]),
      'an extra dimension': graph(['n', 1, 2], [product()], [WEIGHTS]),
      'a flattened output': graph(
        ['n', 2],
        [product('z', 'y'), node('Reshape', ['y', 's'], 'c')],
        [WEIGHTS, integers('s', [-1, 1])],
      ),
      'a transposed output': graph(['n', 2], [product('z', 'y'), node('Transpose', ['y'], 'c')], [WEIGHTS]),
      'a dynamic batch that only runs one row': graph(
        ['n', 2],
        [node('Reshape', ['z', 's'], 'y'), product('y')],
        [WEIGHTS, integers('s', [1, 2])],
      ),
      'a wrongly declared output': {
        ...graph(['n', 2], [product()], [WEIGHTS]),
        outputs: [{ name: 'c', shape: ['n', 1] }],
      },
      float64: {
        ...graph(['n', 2], [product()], [{ ...WEIGHTS, type: 'float64' }], 'float64'),
        outputs: [{ name: 'c', type: 'float64' }],
      },
      int64: graph(['n', 2], [toFloat('z', 'y'), product('y')], [WEIGHTS], 'int64'),
      int32: graph(['n', 2], [toFloat('z', 'y'), product('y')], [WEIGHTS], 'int32'),
      uint8: graph(['n', 2], [toFloat('z', 'y'), product('y')], [WEIGHTS], 'uint8'),
      'one input per column, in graph order': {
        ...graph([], [concat(['b', 'a'], 1), product('joined')], [WEIGHTS]),
        inputs: columns(['n', 1]),
      },
      'one input per column, without a batch': {
        ...graph([], [concat(['b', 'a'], 0), product('joined')], [WEIGHTS]),
        inputs: columns([1]),
      },
      'columns of two types': {
        ...graph([], [toFloat('count', 'a'), concat(['b', 'a'], 1), product('joined')], [WEIGHTS]),
        inputs: [
          { name: 'b', shape: ['n', 1] },
          { name: 'count', type: 'int64', shape: ['n', 1] },
        ],
      },
      'weights listed among the inputs': {
        ...graph([], [product()], [WEIGHTS]),
        inputs: [
          { name: 'z', shape: ['n', 2] },
          { name: 'w', shape: [2, 3] },
        ],
      },
    }),
  )('%s', async (_, model) => {
    const predictor = await load(model);
    expect(predictor).toMatchObject({ featureCount: 2, costCount: 3, output: 'c' });
    expect([...(await predictor.predictRow(Float64Array.of(1, 10)))]).toEqual([41, 52, 63]);
    expect(toArrays(await predictor.predictRows(tableOf(ROWS)))).toEqual(PRODUCTS);
    expect(await predictor.predictRows(emptyTable(0, 2))).toEqual(emptyTable(0, 3));
  });
});

test.each([[[]], [['n']]])('an input of shape %j is one feature', async (shape) => {
  const predictor = await load(graph(shape, [node('Neg', ['z'], 'c')]));
  expect(toArrays(await predictor.predictRows(tableOf([[1], [2], [3]])))).toEqual([[-1], [-2], [-3]]);
});

test('a float64 model keeps every digit', async () => {
  const model = {
    ...graph(['n', 1], [node('Neg', ['z'], 'c')], [], 'float64'),
    outputs: [{ name: 'c', type: 'float64' }],
  };
  expect([...(await (await load(model)).predictRow(Float64Array.of(1e300 / 3)))]).toEqual([-1e300 / 3]);
});

test('one of several outputs is chosen by name', async () => {
  const model = {
    ...graph(['n', 2], [product(), node('Neg', ['z'], 'other')], [WEIGHTS]),
    outputs: [{ name: 'c' }, { name: 'other' }],
  };
  const predictor = await load(model, { output: 'other' });
  expect(predictor).toMatchObject({ output: 'other', costCount: 2 });
  expect([...(await predictor.predictRow(Float64Array.of(1, 2)))]).toEqual([-1, -2]);
  await expect(load(model)).rejects.toMatchObject({
    code: 'model_output_ambiguous',
    message: expect.stringContaining('"c", "other"'),
  });
  await expect(load(model, { output: 'costs' })).rejects.toMatchObject({ code: 'model_output_unknown' });
});

describe('rows that affect each other in a batch are run alone', () => {
  const lessMean = (input) => [
    node('ReduceMean', [input], 'mean', { axes: { ints: [0] } }),
    node('Sub', ['z', 'mean'], 'c'),
  ];

  test('when the trial rows show it', async () => {
    const predictor = await load(graph(['n', 1], lessMean('z')));
    expect(toArrays(await predictor.predictRows(tableOf([[1], [5], [3]])))).toEqual([[0], [0], [0]]);
  });

  test('when only real rows show it', async () => {
    const nodes = [node('Sub', ['z', 'far'], 'excess'), node('Relu', ['excess'], 'y'), ...lessMean('y')];
    const predictor = await load(graph(['n', 1], nodes, [{ name: 'far', shape: [], values: [1e6] }]));
    expect(toArrays(await predictor.predictRows(tableOf([[2e6], [5]])))).toEqual([[1e6], [5]]);
  });
});

describe('a row that the model cannot take is refused with its place', () => {
  const lookUp = graph(
    ['n', 1],
    [node('Gather', ['table', 'z'], 'c')],
    [{ name: 'table', shape: [3], values: [10, 20, 30] }],
    'int64',
  );
  const positives = graph(
    ['n', 1],
    [
      node('Greater', ['far', 'z'], 'keep'),
      node('Reshape', ['keep', 's'], 'flat'),
      node('Compress', ['z', 'flat'], 'c'),
    ],
    [{ name: 'far', shape: [], values: [1e6] }, integers('s', [-1])],
  );

  test.each([
    ['beyond float32', linearModel([[1]], [0]), 1e39, 'feature_out_of_range', 'float32'],
    ['a fraction for an integer', lookUp, 1.5, 'feature_out_of_range', 'whole numbers'],
    [
      'beyond uint8',
      graph(['n', 1], [toFloat('z', 'c')], [], 'uint8'),
      256,
      'feature_out_of_range',
      '0 to 255',
    ],
    [
      'neither 0 nor 1',
      graph(['n', 1], [toFloat('z', 'c')], [], 'bool'),
      2,
      'feature_out_of_range',
      '0 to 1',
    ],
    ['an unknown category', lookUp, 7, 'prediction_failed', '"Gather"'],
    ['an output of another size', positives, 2e6, 'prediction_failed', '0 values'],
  ])('%s', async (_, model, value, code, cause) => {
    const predictor = await load(model);
    const refusal = (path) => ({
      kind: 'invalid',
      code,
      errors: [{ path, message: expect.stringContaining(cause) }],
    });
    await expect(predictor.predictRow(Float64Array.of(value))).rejects.toMatchObject(refusal('z'));
    await expect(predictor.predictRows(tableOf([[0], [1], [value], [1]]))).rejects.toMatchObject(
      refusal('z[2]'),
    );
    expect(await predictor.predictRow(Float64Array.of(1))).toHaveLength(1);
  });
});

test('a table of predictions over the limit is refused', async () => {
  const predictor = await load(linearModel([[1, 2, 3]], [0, 0, 0]), {
    limits: { ...DEFAULT_LIMITS, cells: 20 },
  });
  await expect(predictor.predictRows(emptyTable(7, 1))).rejects.toMatchObject({ kind: 'too-large' });
});

test('release waits for the predictions under way', async () => {
  const predictor = await load(graph([1, 2], [product()], [WEIGHTS]));
  const [table] = await Promise.all([
    predictor.predictRows(tableOf(ROWS)),
    predictor.release(),
    predictor.release(),
  ]);
  expect(toArrays(table)).toEqual(PRODUCTS);
  await expect(predictor.predictRow(Float64Array.of(1, 2))).rejects.toThrow('after its release');
});
