import { gzipSync } from 'node:zlib';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { buildModel, linearModel } from '../../scripts/onnx-graph.js';
import { node } from '../predictors/models.js';
import { range, useService } from './support.js';

const api = useService();

const z = range(20).map((row) => [row + 1]);
const residuals = range(20).map((row) => [row, -row / 2]);
const ROWS = { name: 'good', model: 'line', z, residuals };
const SOLVE = { calibration: 'good', z: [1], A: [[1, 1]], b: [1] };
const SPARSE = { shape: [1, 2], rows: [0, 0], columns: [0, 1], values: [1, 1] };
/** JSON.stringify cannot write a number that overflows. */
const HUGE = 'HUGE';
const textOf = (body) => JSON.stringify(body).replace('"HUGE"', '1e999');

const everything = () =>
  Promise.all(
    ['/models', '/problems', '/calibrations', '/calibrations/good/monitor'].map((path) =>
      api.ok(`GET ${path}`),
    ),
  );
let before;

beforeAll(async () => {
  await api.ok('PUT /models/line', linearModel([[1, 2]], [0, 0]));
  const graph = { inputs: [{ name: 'z', shape: ['rows', 1] }], outputs: [{ name: 'c' }] };
  await api.ok('PUT /models/root', buildModel({ ...graph, nodes: [node('Sqrt', ['z'], 'c')] }));
  await api.ok('POST /calibrations', ROWS);
  await api.ok('POST /calibrations', { name: 'root', model: 'root', z, residuals: range(20) });
  before = await everything();
});

afterEach(async () => {
  expect(await everything()).toEqual(before);
  expect((await api.ok('POST /solve', SOLVE)).status).toBe('optimal');
});

function refuses(request, base, cases) {
  test.each(cases)(`${request}: %s (%#)`, async (path, change, detail) => {
    const { body } = await api.send(request, textOf({ ...base, ...change }));
    expect(body).toMatchObject({ status: 422, detail: expect.stringMatching(detail) });
    expect(body.errors[0].path).toBe(path);
  });
}

const BAD_ROWS = [
  [
    'residuals[17]',
    { residuals: residuals.with(17, [1]) },
    /^residuals\[17\] has 1 value; the other rows have 2\. Make/,
  ],
  ['residuals[0]', { residuals: residuals.with(0, [1, 2, 3]) }, /has 3 values; the other rows have 2/],
  ['residuals[3][1]', { residuals: residuals.with(3, [1, null]) }, /is null; it must be a finite number/],
  ['residuals[3]', { residuals: residuals.with(3, null) }, /is null; it must be an array/],
  ['residuals[4][0]', { residuals: residuals.with(4, [HUGE, 1]) }, /too large to be a finite number/],
  ['residuals[4][0]', { residuals: residuals.with(4, [1e200, 1]) }, /change its unit/],
  ['residuals[5][0]', { residuals: residuals.with(5, ['1.5', 1]) }, /is the text "1.5"; it must be/],
  ['residuals', { residuals: [] }, /has no rows\. Send at least one/],
  ['residuals[0]', { residuals: range(20) }, /has 1 value, but the \w+ has 2 costs\. Give/],
  ['z', { z: z.slice(1) }, /^z has 19 rows, but residuals has 20\. Give/],
  ['z[0]', { z: z.flat() }, /each row must be an array/],
  ['z[0]', { z: z.map(() => [1, 2]) }, /has 2 values, but .* 1 feature/],
  ['z', { z: undefined }, /z is missing.* Send/],
  ['z[6]', { z: z.with(6, [1e39]) }, /float32/],
  ['costs', { costs: residuals }, /both given\. Send one/],
  ['costs', { residuals: undefined }, /missing\. Send/],
  ['groups', { groups: ['a'] }, /groups has 1 row, but residuals has 20/],
  ['groups[0]', { groups: range(20) }, /it must be a string/],
  ['alpha', { alpha: 0.1 }, /Use coverage/],
  ['Residuals', { Residuals: [] }, /is not a field/],
];
refuses('POST /calibrations', ROWS, BAD_ROWS);
for (const route of ['evaluate', 'observations'])
  refuses(`POST /calibrations/good/${route}`, { z, residuals }, BAD_ROWS);

const ellipsoid = (covariance) => ({ method: 'ellipsoid', covariance });
refuses('POST /calibrations', ROWS, [
  ['residuals', { coverage: 0.99 }, /needs at least 99 .* 197 in all.* Send more rows/],
  ['costs', { coverage: 0.99, residuals: undefined, costs: residuals }, /needs at least 99 /],
  ['coverage', { coverage: 90 }, /is 90; it must be below 1/],
  ['coverage', { coverage: 0 }, /it must be above 0/],
  ['residuals', { confidence: 0.99 }, /needs at least 44 /],
  ['groups', { coverage: 0.6, groups: range(20).map((row) => (row ? 'many' : 'lone')) }, /"lone"/],
  [
    'covariance',
    ellipsoid([
      [1, 2],
      [2, 1],
    ]),
    /not positive definite/,
  ],
  [
    'covariance',
    ellipsoid([
      [1, 1],
      [1, 1],
    ]),
    /not positive definite/,
  ],
  [
    'covariance[1][0]',
    ellipsoid([
      [2, 1],
      [0, 2],
    ]),
    /symmetric/,
  ],
  ['covariance', ellipsoid([[1]]), /2 costs/],
  ['covariance', { covariance: [[1]] }, /is for ellipsoid, decision, and the method is box/],
  ['scale.value', { scale: { kind: 'fixed', value: [1, 2, 3] } }, /3 values/],
  ['scale.value[1]', { scale: { kind: 'fixed', value: [1, 0] } }, /a positive number/],
  ['scale.kind', { scale: { kind: 'forest' } }, /is the text "forest"; it must be one of auto, constant/],
  ['scale', { scale: 'linear' }, /it must be an object/],
  ['split.seeds', { split: { seeds: 1 } }, /is not a field/],
  ['method', { method: 'Box' }, /one of "box", "ellipsoid"/],
  ['name', { name: 'good@2' }, /1 to 64 letters/],
  ['predictions', { predictions: residuals }, /model and predictions are both given/],
  ['predictions', { model: undefined, residuals: undefined, costs: residuals }, /Send model, or predictions/],
  [
    'z[7]',
    { model: 'root', residuals: range(20), z: z.with(7, [-1]) },
    /gives NaN for cost 0 at z\[7\].* Check/,
  ],
  ['z', { method: 'local', model: undefined, z: undefined }, /z is missing/],
  ['problem', { method: 'decision' }, /problem is missing/],
  ['problem.b[0]', { method: 'decision', problem: { b: [null] } }, /a finite number/],
  [
    'instances[2].b',
    {
      method: 'decision',
      problem: { A: [[1, 1]] },
      instances: range(20).map((row) => ({ b: row === 2 ? [1, 2] : [1] })),
    },
    /instances\[2\]: b has 2 values/,
  ],
  ['featureNames', { featureNames: ['a', 'b'] }, /has 2 names, but the rows have 1 feature/],
  ['costNames', { costNames: ['toll', 'Toll'] }, /"Toll" twice/],
]);

refuses('POST /solve', SOLVE, [
  ['calibration', { calibration: undefined }, /is missing; it must be a string/],
  ['z', { z: [1, 2] }, /has 2 values, but the calibration has 1 feature/],
  ['z[0]', { z: [[1]] }, /is an array; it must be a finite number/],
  ['z', { calibration: 'root', z: [-1], A: [[1]] }, /gives NaN/],
  ['A[1]', { A: [[1, 1], [1], [1, 1]] }, /has 1 value; the other rows have 2/],
  ['A[0][1]', { A: [[1, HUGE]] }, /too large/],
  ['A', { A: [[1, 1, 1]] }, /3 columns, but the calibration has 2 costs.* costMap/],
  ['A.columns[1]', { A: { ...SPARSE, columns: [1, 2] } }, /a zero-based index below 2/],
  ['A', { A: { ...SPARSE, values: [1] } }, /must be of one length/],
  ['A.data', { A: { ...SPARSE, data: [] } }, /not a field of a sparse matrix/],
  ['b', { b: [1, 2] }, /has 2 values, but A has 1 row/],
  ['relations', { relations: '==' }, /"=", "<=" or ">="/],
  ['ranges[0]', { ranges: [1] }, /row 0 is an equality/],
  ['upper[1]', { upper: [1, HUGE] }, /null for no bound/],
  ['lower[0]', { upper: -1 }, /lower is 0 unless given/],
  ['integer[0]', { integer: [1, 0] }, /true or false/],
  ['costMap', { costMap: [[1, 1]] }, /1 row, but the calibration has 2 costs/],
  ['timeLimit', { timeLimit: 0 }, /above 0/],
  ['group', { group: 'a' }, /no groups/],
]);

refuses('POST /models/root/predict', {}, [
  ['z[1]', { z: [[1], [-1]] }, /gives NaN/],
  ['z[0]', { z: [[1, 2]] }, /the model takes 1 feature/],
]);

test.each([
  ['no bytes', new Uint8Array(), /empty/],
  ['text', Buffer.from('a model, honestly'), /not .*ONNX/],
  ['a pickle', Uint8Array.of(0x80, 4, 0x95, 1, 2, 3), /pickle.*skl2onnx/s],
])('%s in place of a model', async (_, bytes, detail) => {
  expect((await api.send('PUT /models/line', bytes)).body).toMatchObject({
    status: 422,
    code: 'model_not_onnx',
    detail: expect.stringMatching(detail),
  });
});

test.each([
  ['POST /solve', '{"calibration": "good",}', {}, '400 malformed_json'],
  ['POST /solve', '{"z": [NaN]}', {}, '400 malformed_json'],
  ['POST /solve', '', {}, '400 malformed_json'],
  ['POST /solve', '[]', {}, '422 invalid_request body'],
  ['POST /solve', 'null', {}, '422 invalid_request body'],
  ['POST /solve', '{"__proto__": {"calibration": "good"}}', {}, '422 invalid_request calibration'],
  ['POST /solve', '['.repeat(100_000), {}, '413 limit_exceeded'],
  [
    'POST /solve',
    SOLVE,
    { 'content-type': 'application/x-www-form-urlencoded' },
    '415 unsupported_media_type',
  ],
  ['POST /solve', SOLVE, { 'content-encoding': 'gzip' }, '400 malformed_gzip'],
  ['POST /solve?coverage=0.5', SOLVE, {}, '422 invalid_request coverage'],
  ['POST /calibrations', { ...ROWS, model: 'none' }, {}, '404 model_not_found'],
  ['PUT /problems/.hidden', {}, {}, '422 invalid_request name'],
  [`PUT /problems/${'n'.repeat(65)}`, {}, {}, '422 invalid_request name'],
  ['GET /calibrations/good@0', undefined, {}, '404 calibration_not_found'],
  ['GET /calibrations/%E0%A4', undefined, {}, '400 malformed_request'],
  ['GET /nowhere', undefined, {}, '404 route_not_found'],
  ['GET /docs/static/nothing.js', undefined, {}, '404 route_not_found'],
])('%s is refused as a whole (%#)', async (request, body, headers, refusal) => {
  expect(await api.refusal(request, body, headers)).toBe(refusal);
});

test('the wrong method is told the right ones, as problem details', async () => {
  const { headers, body } = await api.send('POST /models/line?output=c', {});
  expect(headers.get('content-type')).toMatch(/^application\/problem\+json/);
  expect(headers.get('allow')).toBe('GET, HEAD, PUT, DELETE');
  expect(body).toMatchObject({ status: 405, title: 'Method Not Allowed', code: 'method_not_allowed' });
});

test('JSON with a byte-order mark, in UTF-16, or gzipped is not bad input', async () => {
  const text = `\ufeff${JSON.stringify(SOLVE)}`;
  const json = { 'content-type': 'application/json' };
  const clean = await api.ok('POST /solve', SOLVE);
  expect(await api.ok('POST /solve', text)).toEqual(clean);
  expect(await api.ok('POST /solve', Buffer.from(text, 'utf16le'), json)).toEqual(clean);
  expect(await api.ok('POST /solve', gzipSync(text), { ...json, 'content-encoding': 'gzip' })).toEqual(clean);
});
