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
export const toFloat = (input, output) => node('Cast', [input], output, { to: { int: 1 } });
