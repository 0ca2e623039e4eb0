import { expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { boxOf, CSV, range, useService } from './support.js';

const api = useService();

const calibrate = (name, eta, fields = {}, headers = {}) =>
  api.ok('POST /calibrations', boxOf(name, 1, eta, fields), headers);
const solveRequest = (calibration) => ({ calibration, prediction: [0], lower: 1 });
/** The version that answers to a name, and its bound, which is its η. */
async function served(name) {
  const { calibration, bound } = await api.ok('POST /solve', solveRequest(name));
  return [calibration, bound];
}
const idsOf = async (name) => (await api.ok(`GET /calibrations?name=${name}`)).items.map(({ id }) => id);

test('a new calibration is described, with the defaults, at its Location', async () => {
  const { status, headers, body } = await api.send('POST /calibrations', boxOf('first', 2, 9));
  expect([status, headers.get('location')]).toEqual([201, '/calibrations/first@1']);
  expect(body).toMatchObject({
    id: 'first@1',
    name: 'first',
    version: 1,
    active: true,
    method: 'box',
    coverage: 0.9,
    model: null,
    featureCount: null,
    costCount: 2,
    eta: 9,
    certificate: { kind: 'set', requested: 0.9, certified: 0.9, rank: 9, sampleSize: 9 },
  });
  expect(new Date(body.createdAt).toISOString()).toBe(body.createdAt);
  for (const id of ['first', 'first@1', 'first%401'])
    expect(await api.ok(`GET /calibrations/${id}`)).toEqual(body);
});

test('a name is generated where none is given', async () => {
  const [one, other] = [await calibrate(undefined, 9), await calibrate(undefined, 18)];
  expect([await served(one.name), await served(other.name)]).toEqual([
    [one.id, 9],
    [other.id, 18],
  ]);
});

test('a version is staged, backtested, released and rolled back', async () => {
  await calibrate('release', 9);
  expect(await served('release')).toEqual(['release@1', 9]);
  expect(await calibrate('release', 18, { activate: false })).toMatchObject({
    id: 'release@2',
    active: false,
  });
  expect(await served('release')).toEqual(['release@1', 9]);
  expect(await served('release@2')).toEqual(['release@2', 18]);
  const backtest = await api.ok('POST /calibrations/release@2/evaluate', {
    predictions: [0, 0],
    costs: [10, 20],
  });
  expect(backtest).toMatchObject({ calibration: 'release@2', setCoverage: 0.5 });

  expect((await api.ok('POST /calibrations/release@2/activate')).active).toBe(true);
  expect(await served('release')).toEqual(['release@2', 18]);
  expect((await api.ok('GET /calibrations/release@1')).active).toBe(false);
  await api.ok('POST /calibrations/release@1/activate');
  expect(await served('release')).toEqual(['release@1', 9]);
  expect(await api.refusal('POST /calibrations/release/activate')).toBe('422 version_required id');
  expect(await api.refusal('POST /calibrations/release@3/activate')).toBe('404 calibration_not_found');
});

test('a name with only staged versions serves nothing', async () => {
  await calibrate('staged', 9, { activate: false });
  expect(await api.refusal('POST /solve', solveRequest('staged'))).toBe('404 no_active_version');
});

test('the active version is deleted last, and its number is never used again', async () => {
  for (const eta of [9, 18]) await calibrate('old', eta);
  expect(await served('old@1')).toEqual(['old@1', 9]);
  expect(await api.refusal('DELETE /calibrations/old')).toBe('422 version_required id');
  expect(await api.refusal('DELETE /calibrations/old@2')).toBe('409 version_active');
  for (const id of ['old@1', 'old@2']) {
    expect((await api.send(`DELETE /calibrations/${id}`)).status).toBe(204);
    expect(await api.refusal('POST /solve', solveRequest(id))).toBe('404 calibration_not_found');
  }
  expect(await api.refusal('GET /calibrations/old')).toBe('404 calibration_not_found');
  await calibrate('old', 27);
  expect(await served('old')).toEqual(['old@3', 27]);
});

test('include adds the covariance and the sorted scores', async () => {
  const covariance = [
    [4, 0],
    [0, 1],
  ];
  const residuals = [5, 3, 9, 1, 7, 2, 8, 4, 6].map((size) => [-2 * size, 0]);
  await calibrate('parts', 1, { method: 'ellipsoid', covariance, residuals });
  const partsOf = async (query) => {
    const { covariance, scores } = await api.ok(`GET /calibrations/${query}`);
    return { covariance, scores };
  };
  const scores = [1, 2, 3, 4, 5, 6, 7, 8, 9];
  expect(await partsOf('parts')).toEqual({});
  expect(await partsOf('parts?include=scores')).toEqual({ scores });
  expect(await partsOf('parts?include=covariance,scores')).toEqual({ covariance, scores });
  expect(await api.refusal('GET /calibrations/parts?include=rows')).toBe('422 invalid_request include');

  await calibrate('parts', 1, { coverage: 0.5, residuals: [4, 20, 2, 10], groups: ['a', 'b', 'a', 'b'] });
  expect(await api.ok('GET /calibrations/parts?include=covariance,scores')).toMatchObject({
    covariance: null,
    scores: null,
    groups: [
      { label: 'a', scores: [2, 4] },
      { label: 'b', scores: [10, 20] },
    ],
  });
});

async function pagesOf(path, limit) {
  const pages = [];
  for (let after = ''; after !== null;) {
    const { items, next } = await api.ok(`GET ${path}limit=${limit}${after}`);
    pages.push(items.map(({ id, name }) => id ?? name));
    after = next && `&after=${encodeURIComponent(next)}`;
  }
  return pages;
}

test('versions are paged in the order of their numbers', async () => {
  await Promise.all(range(11).map(() => calibrate('paged', 9)));
  await calibrate('paged-too', 9);
  const ids = range(11).map((index) => `paged@${index + 1}`);
  expect(await pagesOf('/calibrations?name=paged&', 5)).toEqual([
    ids.slice(0, 5),
    ids.slice(5, 10),
    ids.slice(10),
  ]);
  const [all] = await pagesOf('/calibrations?', 1000);
  expect(all).toEqual(expect.arrayContaining([...ids, 'paged-too@1']));
  expect((await pagesOf('/calibrations?', 3)).flat()).toEqual(all);
  expect(await api.refusal('GET /calibrations?after=paged')).toBe('422 invalid_cursor after');
});

test.each([
  ['models', linearModel([[1]], [0])],
  ['problems', { upper: 1 }],
])('%s are paged by name', async (kind, body) => {
  for (const name of ['b', 'a.1', 'a', 'B']) await api.ok(`PUT /${kind}/${name}`, body);
  expect(await pagesOf(`/${kind}?`, 2)).toEqual([
    ['B', 'a'],
    ['a.1', 'b'],
  ]);
  for (const limit of ['0', '1001', '1.5', 'ten'])
    expect(await api.refusal(`GET /${kind}?limit=${limit}`)).toBe('422 invalid_request limit');
});

test('retries with one Idempotency-Key make one version, even side by side', async () => {
  const key = { 'idempotency-key': 'first try' };
  const answers = await Promise.all(range(3).map(() => calibrate('once', 9, {}, key)));
  const retry = await api.send('POST /calibrations', boxOf('once', 1, 9), key);
  expect([retry.status, retry.headers.get('location')]).toEqual([201, '/calibrations/once@1']);
  expect(answers).toEqual(range(3).map(() => retry.body));
  expect(await api.refusal('POST /calibrations', boxOf('once', 1, 18), key)).toBe('409 idempotency_mismatch');
  expect(await idsOf('once')).toEqual(['once@1']);
});

test('a key covers the query of a CSV request, and a refused request does not use it up', async () => {
  const headers = { ...CSV, 'idempotency-key': 'csv' };
  const post = (coverage) =>
    api.send(
      `POST /calibrations?name=keyed&scale.kind=fixed&scale.value=1&coverage=${coverage}`,
      'r\n1\n2\n3\n',
      headers,
    );
  const statuses = [];
  for (const coverage of [0.9, 0.5, 0.5, 0.75]) statuses.push((await post(coverage)).status);
  expect(statuses).toEqual([422, 201, 201, 409]);
  expect(await idsOf('keyed')).toEqual(['keyed@1']);
});

test('recalibrating takes a key, the latest window, and activate', async () => {
  await calibrate('again', 9);
  const costs = range(12).map((row) => 100 - row);
  await api.ok('POST /calibrations/again/observations', { predictions: costs.map(() => 0), costs });
  const again = () =>
    api.ok(
      'POST /calibrations/again/recalibrate',
      { window: 9, activate: false },
      { 'idempotency-key': 'again' },
    );
  for (const answer of [await again(), await again()])
    expect(answer).toMatchObject({ id: 'again@2', eta: 97, active: false });
  expect(await idsOf('again')).toEqual(['again@1', 'again@2']);
});
