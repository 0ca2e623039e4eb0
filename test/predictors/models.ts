import { buildModel } from '../../scripts/onnx-graph.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { loadPredictor } from '../../src/predictors/index.js';

export function load(model, options = {}) {
  return loadPredictor(model instanceof Uint8Array ? model : buildModel(model), {
    limits: DEFAULT_LIMITS,
    ...options,
  });
}

export function node(op, inputs, output, attributes = {}) {
  return { op, inputs, outputs: [output], attributes };
}

export function integers(name, values) {
  return { name, type: 'int64', shape: [values.length], values };
}

/** From `z` to `c` through these nodes. */
export function graph(shape, nodes, constants = [], type = 'float32') {
  return { inputs: [{ name: 'z', type, shape }], outputs: [{ name: 'c' }], nodes, constants };
}

/** (a, b) gives (a + 4b, 2a + 5b, 3a + 6b). */
export const WEIGHTS = { name: 'w', shape: [2, 3], values: [1, 2, 3, 4, 5, 6] };
export const product = (input = 'z', output = 'c') => node('MatMul', [input, 'w'], output);
export const oneHot = (input, output, categories, isStrict = true) => ({
  ...node('OneHotEncoder', [input], output, {
    ...(typeof categories[0] === 'string'
      ? { cats_strings: { strings: categories } }
      : { cats_int64s: { ints: categories } }),
    zeros: { int: Number(!isStrict) },
  }),
  domain: 'ai.onnx.ml',
});

/** From the inputs `day` and `air_temp`: 10 on a weekday or 20 on a weekend, plus the temperature, which is 5 if missing. */
export function dayModel(isStrict = true) {
  return buildModel({
    inputs: [
      { name: 'day', type: 'string', shape: ['rows', 1] },
      { name: 'air_temp', shape: ['rows', 1] },
    ],
    outputs: [{ name: 'c' }],
    constants: [
      integers('shape', [-1, 2]),
      { name: 'w', shape: [2, 1], values: [10, 20] },
      { name: 'fill', shape: [], values: [5] },
    ],
    nodes: [
      oneHot('day', 'hot', ['weekday', 'weekend'], isStrict),
      node('Reshape', ['hot', 'shape'], 'flat'),
      product('flat', 'base'),
      node('IsNaN', ['air_temp'], 'gap'),
      node('Where', ['gap', 'fill', 'air_temp'], 'filled'),
      node('Add', ['base', 'filled'], 'c'),
    ],
  });
}
export const toFloat = (input, output) => node('Cast', [input], output, { to: { int: 1 } });
