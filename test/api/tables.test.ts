import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { buildModel, linearModel } from '../../scripts/onnx-graph.js';
import { seededRandom } from '../../src/core/random.js';
import { node } from '../predictors/models.js';
import { boxOf, codesOf, CSV, csvOf, range, useService } from './support.js';

const api = useService();

const random = seededRandom(5);
const rounded = (value) => Math.round(100 * value) / 100;
/** Rain and hour, then minutes by bridge and by tunnel. */
const DAYS = range(60).map(() => {
  const [rain, hour] = [random(), 20 * random()];
  return [rain, hour, 30 + 5 * rain + 4 * random(), 10 + hour + 9 * random()].map(rounded);
});
const HEADER = 'z_rain,z_hour,c_bridge,c_tunnel';
const FILE = csvOf(HEADER, DAYS);
const BACKWARDS = csvOf(
  'C_Tunnel,C_Bridge,Z_Hour,Z_Rain',
  DAYS.map((day) => day.toReversed()),
);
const ROWS = { z: DAYS.map((day) => day.slice(0, 2)), costs: DAYS.map((day) => day.slice(2)) };

const fromCsv = (query, body = FILE, headers = {}) =>
  api.ok(`POST /calibrations?${query}`, body, { ...CSV, ...headers });
const fitted = ({ id, name, version, createdAt, featureNames, costNames, ...rest }) => rest;

beforeAll(async () => {
  await api.ok(
    'PUT /models/trip',
    linearModel(
      [
        [5, 0],
        [0, 1],
      ],
      [32, 14.5],
    ),
  );
  await api.ok('PUT /models/spread', linearModel([[1], [0]], [1]));
  await api.ok('PUT /problems/one', { A: [[1, 1]], b: [1] });
  await fromCsv('name=trip&model=trip');
});

test.each([
  ['', {}],
  ['method=ellipsoid&coverage=0.8&confidence=0.6', { method: 'ellipsoid', coverage: 0.8, confidence: 0.6 }],
  [
    'scale.kind=linear&split.fraction=0.4&split.seed=7',
    { scale: { kind: 'linear' }, split: { fraction: 0.4, seed: 7 } },
  ],
  ['split.shuffle=false&activate=False', { split: { shuffle: false }, activate: false }],
  ['scale.kind=fixed&scale.value=2', { scale: { kind: 'fixed', value: 2 } }],
  ['scale.kind=fixed&scale.value=2,4.5', { scale: { kind: 'fixed', value: [2, 4.5] } }],
  ['scale.kind=onnx&scale.model=spread', { scale: { kind: 'onnx', model: 'spread' } }],
  [
    'method=dro&radius=1&kernel.kind=nearest&kernel.neighbours=9',
    { method: 'dro', radius: 1, kernel: { kind: 'nearest', neighbours: 9 } },
  ],
  ['method=decision&problem=one&gap=0.1', { method: 'decision', problem: 'one', gap: 0.1 }],
])('CSV with ?%s gives the calibration that JSON gives', async (query, fields) => {
  const made = await fromCsv(`model=trip&${query}`);
  expect(made).toMatchObject({ featureNames: ['z_rain', 'z_hour'], costNames: ['c_bridge', 'c_tunnel'] });
  expect(fitted(made)).toEqual(
    fitted(await api.ok('POST /calibrations', { model: 'trip', ...ROWS, ...fields })),
  );
});

const EUROPEAN = FILE.replaceAll(',', ';').replaceAll('.', ',').replaceAll('\n', '\r\n');
test.each([
  ['a byte-order mark', `\ufeff${FILE}`, {}],
  ['UTF-16 and tabs', Buffer.from(`\ufeff${FILE.replaceAll(',', '\t')}`, 'utf16le'), {}],
  ['a title in a code page, with decimal commas', Buffer.from(`Zürich\r\n\r\n${EUROPEAN}`, 'latin1'), {}],
  [
    'a pandas index',
    csvOf(
      `,${HEADER}`,
      DAYS.map((day, row) => [row, ...day]),
    ),
    {},
  ],
  ['gzip', gzipSync(FILE), { 'content-encoding': 'gzip' }],
  ['a charset', FILE, { 'content-type': 'Text/CSV; charset="windows-1250"' }],
])('a file with %s gives the same η', async (_, body, headers) => {
  const { eta, rowCount } = await api.ok('GET /calibrations/trip');
  expect(await fromCsv('model=trip', body, headers)).toMatchObject({ eta, rowCount });
});

test('columns are picked by name, and those not used are named', async () => {
  const header = 'day,site,wet,actual a,actual b,guess b,guess a,need,note';
  const rows = DAYS.map(([rain, , a, b], row) => [
    row,
    'NS'[row % 2],
    rain,
    a,
    b,
    25,
    33,
    1 + (row % 3),
    'x',
  ]);
  const file = csvOf(header, rows);
  const columns =
    'zColumns=wet&costColumns=actual*&predictionColumns=guess*&groupColumn=site&instanceColumns.b=need';
  const made = await fromCsv(`method=decision&problem=one&${columns}`, file);
  expect(made.warnings[0]).toEqual({
    code: 'ignored_columns',
    message: expect.stringMatching(/"day", "note"/),
  });
  const cases = {
    z: DAYS.map(([rain]) => [rain]),
    costs: ROWS.costs,
    predictions: DAYS.map(() => [33, 25]),
    groups: rows.map(([, site]) => site),
    instances: rows.map((row) => ({ b: [row[7]] })),
  };
  const { groups } = await api.ok('POST /calibrations', { method: 'decision', problem: 'one', ...cases });
  expect(made.groups).toEqual(groups);

  // The calibration remembers every role, so a later file needs no options.
  const { warnings, ...figures } = await api.ok(`POST /calibrations/${made.id}/evaluate`, file, CSV);
  expect(await api.ok(`POST /calibrations/${made.id}/evaluate`, cases)).toMatchObject(figures);
  const observe = () => api.ok(`POST /calibrations/${made.id}/observations?idColumn=day`, file, CSV);
  expect([await observe(), await observe()]).toMatchObject([
    { observed: 60, duplicates: 0 },
    { observed: 60, duplicates: 60 },
  ]);
});

test('a backtest and the monitor match columns by name, in CSV and in JSON', async () => {
  const reversed = (rows) => rows.map((row) => row.toReversed());
  const forms = [
    [BACKWARDS, CSV],
    [{ ...ROWS, z: DAYS.map(([rain, hour]) => ({ hour, rain })), problem: 'one' }],
    [
      {
        z: reversed(ROWS.z),
        costs: reversed(ROWS.costs),
        featureNames: ['z_hour', 'z_rain'],
        costNames: ['tunnel', 'bridge'],
        problem: 'one',
      },
    ],
  ];
  const backtest = await api.ok('POST /calibrations/trip/evaluate', { ...ROWS, problem: 'one' });
  expect(backtest.setCoverage).toBeGreaterThan(0.8);
  for (const [body, headers] of forms) {
    const query = headers ? '?problem=one' : '';
    expect(await api.ok(`POST /calibrations/trip/evaluate${query}`, body, headers)).toEqual(backtest);
    expect(await api.ok(`POST /calibrations/trip/observations${query}`, body, headers)).toMatchObject({
      observed: 60,
      coverage: backtest.setCoverage,
      boundHeld: backtest.boundHeld,
    });
    await api.ok('DELETE /calibrations/trip/observations');
  }
});

test('bounds and realised costs come as CSV too', async () => {
  const { id } = await fromCsv('model=trip');
  const answer = await api.ok(`POST /calibrations/${id}/observations`, 'bound,realised\n40,35\n40,41\n', CSV);
  expect(answer).toMatchObject({ observed: 2, boundHeld: 0.5, coverage: null });
});

test('z may be sent by name, with or without its prefix', async () => {
  const solve = (z) => api.send('POST /solve', { calibration: 'trip', problem: 'one', z });
  const { body } = await solve([0.5, 9]);
  expect(body.predictedCost).toBe(23.5);
  for (const z of [
    { z_hour: 9, z_rain: 0.5 },
    { Hour: 9, rain: 0.5 },
  ])
    expect((await solve(z)).body).toEqual(body);
  expect((await solve({ rain: 0.5, wind: 9 })).body).toMatchObject({
    code: 'names_differ',
    detail: 'z lacks "z_hour" and has the unknown "wind". The features are "z_rain", "z_hour".',
  });
  expect((await solve({ rain: 0.5, z_rain: 1, hour: 9 })).body.detail).toMatch(
    /does not name each feature once/,
  );
});

test('a prediction may be sent by name, where the costs have names', async () => {
  await api.ok('POST /calibrations', boxOf('named', 2, 9, { costNames: ['toll', 'fuel'] }));
  await api.ok('POST /calibrations', boxOf('unnamed', 2, 9));
  const request = { prediction: { fuel: 2, toll: 1 } };
  expect((await api.ok('POST /calibrations/named/set', request)).centre).toEqual([1, 2]);
  expect(await api.refusal('POST /calibrations/unnamed/set', request)).toBe('422 no_names prediction');

  const evaluate = (name, costNames) =>
    api.send(`POST /calibrations/${name}/evaluate`, {
      costs: [[100, 0]],
      predictions: [[100, 0]],
      costNames,
    });
  expect((await evaluate('named', ['fuel', 'toll'])).body.setCoverage).toBe(1);
  expect((await evaluate('unnamed', ['fuel', 'toll'])).body.setCoverage).toBe(1);
  expect((await evaluate('named', ['fuel', 'tax'])).body.code).toBe('names_differ');
  expect((await evaluate('named', ['fuel'])).body.code).toBe('size_mismatch');
});

test.each([
  ['a blank cell', `${HEADER}\n1,2,3,4\n\n1,,3,4\n`, /^Line 4, column 2 \("z_hour"\) is blank/],
  ['text', `${HEADER}\n1,2,3,4\n1,2,n/a,4\n`, /^Line 3, column 3 \("c_bridge"\): "n\/a"/],
  ['a short row', `${HEADER}\n1,2,3,4\n1,2,3\n`, /^Line 3 has 3 cells/],
  [
    'a feature that the model cannot hold',
    `${HEADER}\n1,2,3,4\n\n1e39,2,3,4\n`,
    /^Line 4: "z_rain" is 1e\+39/,
  ],
  [
    'a prediction that is not finite',
    `${HEADER}\n1,2,3,4\n\n3e38,2,3,4\n`,
    /^Line 4: The model gives Infinity/,
  ],
])('%s is refused by its line on every route, and nothing is stored', async (_, file, detail) => {
  for (const path of ['?name=trip&model=trip', '/trip/evaluate', '/trip/observations']) {
    const { body } = await api.send(`POST /calibrations${path}`, file, CSV);
    expect(body).toMatchObject({ status: 422, detail: expect.stringMatching(detail) });
  }
  expect(await api.ok('GET /calibrations/trip/monitor')).toMatchObject({
    calibration: 'trip@1',
    observed: 0,
  });
});

test.each([
  ['?model=trip&alpha=0.1', '422 invalid_request alpha'],
  ['?model=trip&coverage=90%25', '422 invalid_request coverage'],
  ['?model=trip&coverage=0.8&coverage=0.9', '422 invalid_request coverage'],
  ['?model=trip&scale.value=2', '422 invalid_request scale.kind'],
  ['?model=trip&scale.kind=fixed&scale.value=2,x', '422 invalid_request scale.value[1]'],
  ['?model=trip&zColumns=wind', '422 no_such_name zColumns'],
  ['?model=trip&zColumns=z_rain', '422 size_mismatch z[0]'],
  ['', '422 missing_field predictions'],
  ['/trip/evaluate?problem=none', '404 problem_not_found'],
])('the query %s is refused', async (path, refusal) => {
  expect(await api.refusal(`POST /calibrations${path}`, FILE, CSV)).toBe(refusal);
});

test('a file without a kept column says which, and JSON takes no query', async () => {
  const { body } = await api.send('POST /calibrations/trip/evaluate', FILE.replace('z_hour', 'hours'), CSV);
  expect(body).toMatchObject({ code: 'csv_missing_column', detail: expect.stringContaining('"z_hour"') });
  expect(await api.refusal('POST /calibrations?model=trip', ROWS)).toBe('422 not_applicable model');
  expect(codesOf(await api.ok('POST /calibrations/trip/evaluate', FILE, CSV))).toEqual([]);
});

test("columns in another order than the model's named inputs are matched by name", async () => {
  const inputs = ['rain', 'hour'].map((name) => ({ name, shape: ['rows', 1] }));
  const nodes = [node('Concat', ['rain', 'hour'], 'c', { axis: { int: 1 } })];
  await api.ok('PUT /models/by-column', buildModel({ inputs, outputs: [{ name: 'c' }], nodes }));
  const costs = 'costColumns=c_bridge,c_tunnel';
  for (const query of ['model=by-column', 'model=by-column&scale.kind=onnx&scale.model=by-column']) {
    const [backwards, forwards] = [await fromCsv(`${query}&${costs}`, BACKWARDS), await fromCsv(query)];
    expect(backwards.eta).toBeCloseTo(forwards.eta, 9);
    expect(codesOf(backwards)).toContain('column_order');
  }
  const listed = await fromCsv(
    'model=by-column&zColumns=z_rain,z_hour&costColumns=c_bridge,c_tunnel',
    BACKWARDS,
  );
  expect(listed.eta).toBe((await fromCsv('model=by-column')).eta);
});

test("a version whose columns are the active one's in another order is warned of", async () => {
  const reorderings = async (file) =>
    (await fromCsv('name=moved&model=trip', file)).warnings.filter(({ code }) => code === 'column_order');
  expect([await reorderings(FILE), await reorderings(FILE)]).toEqual([[], []]);
  expect(await reorderings(BACKWARDS)).toMatchObject([
    {
      message: expect.stringContaining(
        'features are "Z_Hour", "Z_Rain", but in moved@2 they are "z_rain", "z_hour"',
      ),
    },
    { message: expect.stringContaining('costs are "C_Tunnel", "C_Bridge"') },
  ]);
});

test('a name that depends on a guessed code page is warned of, in JSON and in a problem file', async () => {
  const calibration = Buffer.from(JSON.stringify(boxOf(undefined, 1, 9, { costNames: ['café'] })), 'latin1');
  const requests = [
    ['POST /calibrations', calibration, 'application/json'],
    ['PUT /problems/cafe', Buffer.from('{"variableNames": ["café"]}', 'latin1'), 'application/json'],
    ['PUT /problems/cafe?format=lp', Buffer.from('min\n café\nst\n café >= 1\nend', 'latin1'), 'text/plain'],
  ];
  for (const [request, body, type] of requests) {
    expect((await api.ok(request, body, { 'content-type': type })).warnings).toContainEqual({
      code: 'charset_guessed',
      message: expect.stringContaining('"café"'),
    });
    const declared = await api.ok(request, body, { 'content-type': `${type}; charset=latin1` });
    expect(codesOf(declared)).not.toContain('charset_guessed');
  }
});
