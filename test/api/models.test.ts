import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { buildModel, linearModel } from '../../scripts/onnx-graph.js';
import { node } from '../predictors/models.js';
import { codesOf, near, range, useService } from './support.js';

/** z gives (z + 10, 2z + 20). */
const FIRST = linearModel([[1, 2]], [10, 20]);
const SECOND = linearModel([[0, 0]], [500, 400]);
/** z gives z as "same" and −z as "negated". */
const TWO_OUTPUTS = buildModel({
  inputs: [{ name: 'z', shape: ['rows', 1] }],
  outputs: [{ name: 'same' }, { name: 'negated' }],
  nodes: [node('Identity', ['z'], 'same'), node('Neg', ['z'], 'negated')],
});
const digestOf = (bytes) => `sha256:${createHash('sha256').update(bytes).digest('hex')}`;

const folder = mkdtempSync(join(tmpdir(), 'ptc-models-'));
writeFileSync(join(folder, 'at-start.onnx'), FIRST);
writeFileSync(join(folder, 'broken.onnx'), 'no model');
afterAll(() => rmSync(folder, { recursive: true }));
const api = useService([], { PTC_MODELS_DIR: folder });

/** Under FIRST, row i is off by i + 1 in its first cost alone. */
const z = range(9).map((row) => [row]);
const costs = range(9).map((row) => [row + 10 + (row + 1), 2 * row + 20]);
const UNIT_SCALE = { kind: 'fixed', value: 1 };

test('the files in PTC_MODELS_DIR are registered, and a broken one is left out', async () => {
  expect((await api.ok('GET /models')).items).toMatchObject([{ name: 'at-start', digest: digestOf(FIRST) }]);
});

test('a model is stored, run, replaced and deleted', async () => {
  const stored = await api.send('PUT /models/m', FIRST);
  expect(stored.status).toBe(201);
  expect(stored.body).toEqual({
    name: 'm',
    digest: digestOf(FIRST),
    output: 'c',
    featureCount: 1,
    costCount: 2,
  });
  expect(await api.ok('GET /models/m')).toEqual(stored.body);
  const predict = async () => (await api.ok('POST /models/m/predict', { z: [[1], [3]] })).predictions.flat();
  expect(await predict()).toEqual([11, 22, 13, 26]);

  expect((await api.send('PUT /models/m', SECOND)).status).toBe(200);
  expect(await predict()).toEqual([500, 400, 500, 400]);

  expect((await api.send('DELETE /models/m')).status).toBe(204);
  for (const request of ['GET /models/m', 'DELETE /models/m'])
    expect(await api.refusal(request)).toBe('404 model_not_found');
  expect(await api.refusal('POST /models/m/predict', { z: [[1]] })).toBe('404 model_not_found');
});

test('a refused upload leaves the model that had the name', async () => {
  await api.ok('PUT /models/kept', FIRST);
  expect(await api.refusal('PUT /models/kept', SECOND.subarray(0, 40))).toMatch(/^422 model_not_onnx/);
  expect((await api.ok('GET /models/kept')).digest).toBe(digestOf(FIRST));
});

test('a calibration answers the same after its model is replaced, and after it is deleted', async () => {
  await api.ok('PUT /models/pinned', FIRST);
  const made = await api.ok('POST /calibrations', {
    name: 'p',
    model: 'pinned',
    scale: UNIT_SCALE,
    z,
    costs,
  });
  expect(made).toMatchObject({ eta: 9, model: { name: 'pinned', digest: digestOf(FIRST) } });
  const solve = () => api.ok('POST /solve', { calibration: 'p', z: [2], A: [[1, 1]], b: [1] });

  await api.ok('PUT /models/pinned', SECOND);
  const afterReplacing = await solve();
  expect(afterReplacing).toMatchObject({ x: near([1, 0]), predictedCost: 12, bound: 21 });
  await api.ok('DELETE /models/pinned');
  expect(await solve()).toEqual(afterReplacing);

  await api.ok('POST /calibrations/p/observations', { z, costs });
  expect(await api.ok('POST /calibrations/p/recalibrate', { window: 9 })).toMatchObject({
    eta: 9,
    model: made.model,
  });
});

test('the chosen output is pinned too', async () => {
  expect(await api.refusal('PUT /models/two', TWO_OUTPUTS)).toMatch(/^422 model_output_ambiguous/);
  expect(await api.refusal('PUT /models/two?output=other', TWO_OUTPUTS)).toMatch(/^422 model_output_unknown/);
  for (const name of ['negated', 'same']) {
    await api.ok(`PUT /models/two?output=${name}`, TWO_OUTPUTS);
    await api.ok('POST /calibrations', { name, model: 'two', scale: UNIT_SCALE, z, residuals: range(9) });
  }
  expect((await api.ok('POST /calibrations/negated/set', { z: [3] })).centre).toEqual([-3]);
  expect((await api.ok('POST /calibrations/same/set', { z: [3] })).centre).toEqual([3]);
});

test('an onnx scale sets the widths, uses every row, and is pinned', async () => {
  // The scales (z + 1) / 2 and z + 3 make every row's score 2.
  const scales = linearModel([[0.5, 1]], [0.5, 3]);
  await api.ok('PUT /models/spread', scales);
  const scale = { kind: 'onnx', model: 'spread' };
  expect(await api.ok('POST /calibrations', { name: 's', model: 'at-start', scale, z, costs })).toMatchObject(
    {
      eta: 2,
      splitSizes: { shape: 0, calibration: 9 },
      scale: { kind: 'onnx', model: { name: 'spread', digest: digestOf(scales) } },
    },
  );
  await api.ok('PUT /models/spread', SECOND);
  expect(await api.ok('POST /calibrations/s/set', { z: [3] })).toMatchObject({
    lower: near([9, 14]),
    upper: near([17, 38]),
  });
  expect(await api.refusal('POST /calibrations/s/set', { z: [-1] })).toBe('422 scale_not_positive z');
});

test('an onnx scale gives one value or one per cost', async () => {
  const request = { scale: { kind: 'onnx', model: 'width' }, model: 'at-start', z, costs };
  await api.ok('PUT /models/width', linearModel([[1]], [1]));
  const { id } = await api.ok('POST /calibrations', request);
  expect((await api.ok(`POST /calibrations/${id}/set`, { z: [3] })).upper).toEqual(near([17, 30]));
  await api.ok('PUT /models/width', linearModel([[1, 1, 1]], [1, 1, 1]));
  expect(await api.refusal('POST /calibrations', request)).toBe('422 size_mismatch scale.model');
});

test("a prediction in place of the model's is a what-if, with no certificate", async () => {
  const { id } = await api.ok('POST /calibrations', { model: 'at-start', scale: UNIT_SCALE, z, costs });
  const answer = await api.ok('POST /solve', {
    calibration: id,
    z: [2],
    prediction: [7, 3],
    A: [[1, 1]],
    b: [1],
  });
  expect(answer).toMatchObject({ bound: 12, certificate: { kind: 'estimate', certified: null } });
  expect(codesOf(answer)).toEqual(['what_if']);
});
