import { expect, test } from 'vitest';
import { buildModel, linearGraph } from '../../scripts/onnx-graph.js';
import { load } from './models.js';

const stamped = (irVersion) => buildModel({ ...linearGraph([[2]], [1]), irVersion });

test.each([14, 16])('a model stamped with IR version %d loads', async (irVersion) => {
  const predictor = await load(stamped(irVersion));
  expect([...(await predictor.predictRow([3]))]).toEqual([7]);
});

// Protobuf merges a repeated message, so these add field 99, of value 1, to the model and to its graph.
test.each([
  ['itself', [0x98, 0x06, 1]],
  ['its graph', [0x3a, 3, 0x98, 0x06, 1]],
])('it is refused where %s has a field that the runtime would skip', async (_, field) => {
  await expect(load(Buffer.concat([stamped(16), Buffer.from(field)]))).rejects.toMatchObject({
    code: 'model_unsupported',
    message: expect.stringContaining('IR version 16'),
  });
});
