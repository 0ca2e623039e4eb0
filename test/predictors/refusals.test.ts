import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { buildModel, linearModel } from '../../scripts/onnx-graph.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { graph, integers, load, node, product, toFloat, WEIGHTS } from './models.js';

const plain = graph(['n', 2], [product()], [WEIGHTS]);
const good = buildModel(plain);
const bytes = (text) => Buffer.from(text, 'latin1');
const external = (externalFile) => graph(['n', 2], [product()], [{ ...WEIGHTS, externalFile }]);
const failing = graph(['n', 2], [node('Gather', ['z', 'i'], 'c')], [integers('i', [99])]);

const classify = {
  op: 'LinearClassifier',
  domain: 'ai.onnx.ml',
  inputs: ['z'],
  outputs: ['label', 'scores'],
  attributes: {
    coefficients: { floats: [1, 0, 0, 1] },
    intercepts: { floats: [0, 0] },
    classlabels_ints: { ints: [0, 1] },
  },
};
const zipMap = {
  op: 'ZipMap',
  domain: 'ai.onnx.ml',
  inputs: ['scores'],
  outputs: ['maps'],
  attributes: { classlabels_int64s: { ints: [0, 1] } },
};
const label = { name: 'label', type: 'int64' };
const classifier = { ...graph(['n', 2], [classify]), outputs: [label, { name: 'scores' }] };

test.each([
  ['no bytes', bytes(''), 'model_not_onnx', 'empty'],
  ['a pickle', bytes('\x80\x04\x95\x10\0\0sklearn'), 'model_not_onnx', 'pickle'],
  ['a zip', bytes('PK\x03\x04archive/data.pkl'), 'model_not_onnx', 'zip'],
  ['HDF5', bytes('\x89HDF\r\n'), 'model_not_onnx', 'HDF5'],
  ['gzip', gzipSync(good), 'model_not_onnx', 'gzip'],
  [
    'a Git LFS pointer',
    bytes('version https://git-lfs.github.com/spec/v1\noid sha256:0\n'),
    'model_not_onnx',
    'git lfs pull',
  ],
  ['a web page', bytes('\n<!DOCTYPE html>'), 'model_not_onnx', 'web page'],
  ['JSON', bytes('{"learner": {}}'), 'model_not_onnx', 'JSON'],
  ['a form', bytes('--x\r\nContent-Disposition: form-data'), 'model_not_onnx', 'multipart'],
  ['half a model', good.slice(0, good.length / 2), 'model_not_onnx', 'cut short'],
  ['a classifier', classifier, 'model_is_classifier', 'regressor'],
  [
    'a classifier with ZipMap',
    { ...graph(['n', 2], [classify, zipMap]), outputs: [label, { name: 'maps', sequenceOfMaps: true }] },
    'model_is_classifier',
    'regressor',
  ],
  ['float16', graph(['n', 1], [toFloat('z', 'c')], [], 'float16'), 'model_input_unsupported', 'float32'],
  ['bfloat16', graph(['n', 1], [toFloat('z', 'c')], [], 'bfloat16'), 'model_unsupported', 'float32'],
  [
    'an unknown feature count',
    graph(['n', 'm'], [product()], [WEIGHTS]),
    'model_input_unsupported',
    'FloatTensorType([None, n])',
  ],
  [
    'an unknown rank',
    graph(undefined, [product()], [WEIGHTS]),
    'model_run_failed',
    'FloatTensorType([None, n])',
  ],
  [
    'no inputs',
    { ...graph([], [node('Neg', ['w'], 'c')], [WEIGHTS]), inputs: [] },
    'model_input_unsupported',
    'no inputs',
  ],
  [
    'a fixed batch whose rows mix',
    graph([4, 2], [node('Softmax', ['z'], 'c', { axis: { int: 0 } })]),
    'model_input_unsupported',
    'exactly 4 rows',
  ],
  ['external data', external('weights.bin'), 'model_external_data', 'external_data=False'],
  ['external data further up', external('../weights.bin'), 'model_external_data', 'one file'],
  ['external data by full path', external(join(tmpdir(), 'weights.bin')), 'model_external_data', 'one file'],
  ['noise', graph(['n', 2], [node('RandomNormalLike', ['z'], 'c')]), 'model_not_repeatable', 'model.eval()'],
  [
    'dropout left on',
    graph(
      ['n', 2],
      [node('Dropout', ['z', 'ratio', 'training'], 'c', { seed: { int: 1 } })],
      [
        { name: 'ratio', shape: [], values: [0.2] },
        { name: 'training', type: 'bool', shape: [], values: [1] },
      ],
    ),
    'model_not_repeatable',
    'dropout',
  ],
  [
    'an output whose size varies',
    graph(['n', 2], [node('NonZero', ['z'], 'y'), toFloat('y', 'c')]),
    'model_output_unsupported',
    'size depends on z',
  ],
  ['a model that never runs', failing, 'model_run_failed', '"Gather"'],
  [
    'a custom operator',
    graph(['n', 2], [{ ...node('Magic', ['z'], 'c'), domain: 'custom' }]),
    'model_unsupported',
    'Magic',
  ],
  ['an unknown operator', graph(['n', 2], [node('Magic', ['z'], 'c')]), 'model_unsupported', 'Magic'],
  ['a future opset', { ...plain, opset: 99 }, 'model_unsupported', 'target_opset'],
  ['a future IR version', { ...plain, irVersion: 99 }, 'model_unsupported', 'ir_version'],
  ['shapes that do not fit', graph(['n', 5], [product()], [WEIGHTS]), 'model_unsupported', '"MatMul"'],
  [
    'absurdly many features',
    graph(['n', 1e12], [node('Neg', ['z'], 'c')]),
    'limit_exceeded',
    'PTC_MAX_FEATURES',
  ],
  ['an absurd fixed batch', graph([1e12, 2], [product()], [WEIGHTS]), 'limit_exceeded', 'PTC_MAX_ROWS'],
  [
    'absurdly many costs',
    graph([1, 1], [node('Expand', ['z', 's'], 'c')], [integers('s', [1, 1e12])]),
    'limit_exceeded',
    'PTC_MAX_COSTS',
  ],
])('refuses %s', async (_, model, code, reason) => {
  const refusal = await load(model).catch((error) => error);
  expect(refusal).toMatchObject({ code, message: expect.stringContaining(reason) });
  expect(refusal.message).not.toMatch(/\/\w+\/|\.cc\b|onnxruntime::/);
});

test("a classifier's scores serve when they are asked for by name", async () => {
  const predictor = await load(classifier, { output: 'scores' });
  expect([...(await predictor.predictRow(Float64Array.of(3, 4)))]).toEqual([3, 4]);
});

test.each([
  ['modelBytes', 10],
  ['features', 1],
  ['costs', 2],
])('heeds the limit on %s', async (name, value) => {
  await expect(load(good, { limits: { ...DEFAULT_LIMITS, [name]: value } })).rejects.toMatchObject({
    kind: 'too-large',
  });
});

test('reads no file from the working directory, prints nothing and turns telemetry off', () => {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-predictor-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const unusedWeights = graph(['n', 2], [node('Neg', ['z'], 'c')], [WEIGHTS]);
  const models = [
    buildModel(external('weights.bin')),
    buildModel(failing),
    buildModel(unusedWeights),
    linearModel([[1]], [0]),
  ];
  writeFileSync(join(folder, 'weights.bin'), Float32Array.from(WEIGHTS.values));
  const script = `
    const { load } = await import(${JSON.stringify(new URL('models.ts', import.meta.url))});
    for (const model of ${JSON.stringify(models.map((model) => [...model]))})
      console.log(await load(Uint8Array.from(model)).then(() => 'loaded', (error) => error.code));
    console.log(process.env.ORT_DISABLE_TELEMETRY);`;
  const tsx = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href;
  const { stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', tsx, '--input-type=module', '-e', script],
    { cwd: folder, encoding: 'utf8' },
  );
  expect(stderr).toBe('');
  expect(stdout).toBe('model_external_data\nmodel_run_failed\nloaded\nloaded\n1\n');
});
