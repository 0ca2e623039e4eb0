import { beforeAll, expect, test } from 'vitest';
import { buildModel, linearModel } from '../../scripts/onnx-graph.js';
import { seededRandom } from '../../src/core/random.js';
import { dayModel, node } from '../predictors/models.js';
import { codesOf, CSV, csvOf, range, useService } from './support.js';

const api = useService();

/** Day, temperature and cost. Row r, from 1 to 19, is mispredicted by r, and every fifth lacks its temperature. */
const ROWS = range(19).map((at) => {
  const [isWeekend, temperature] = [at % 3 === 0, at % 5 === 4 ? null : at];
  return [
    isWeekend ? 'weekend' : 'weekday',
    temperature,
    (isWeekend ? 20 : 10) + (temperature ?? 5) + at + 1,
  ];
});
const FILE = csvOf(
  'cost,Air Temp,note,day',
  ROWS.map(([day, temperature, cost]) => [cost, temperature, 'x', day]),
);
const QUERY = 'costColumns=cost&scale.kind=fixed&scale.value=1&allowMissing=true';
const FIXED = {
  model: 'day',
  scale: { kind: 'fixed', value: 1 },
  allowMissing: true,
  costs: ROWS.map((row) => row[2]),
};

const calibrate = (query, file = FILE) => api.ok(`POST /calibrations?${query}`, file, CSV);
const setOf = (name, z, fields = {}) => api.ok(`POST /calibrations/${name}/set`, { z, ...fields });
const detail = async (request, body, headers) => {
  const { status, body: error } = await api.send(request, body, headers);
  return `${status} ${error.code}: ${error.detail}`;
};

beforeAll(async () => {
  await api.ok('PUT /models/day', dayModel());
  await api.ok('PUT /models/lenient', dayModel(false));
  await calibrate(`name=days&model=day&${QUERY}`);
});

test("a table's features default to the model's inputs, however the exporter spelt them", async () => {
  expect(await api.ok('GET /calibrations/days')).toMatchObject({
    eta: 18,
    featureNames: ['day', 'Air Temp'],
    textFeatures: [0],
    allowMissing: true,
    perItem: false,
  });
  for (const z of [['weekend', 3], { 'air temp': 3, day: 'weekend' }, { air_temp: 3, day: 'weekend' }])
    expect((await setOf('days', z)).centre).toEqual([23]);
  expect((await api.ok('POST /calibrations/days/evaluate', FILE, CSV)).setCoverage).toBe(18 / 19);
});

test.each([
  ['in order', { z: ROWS.map((row) => row.slice(0, 2)) }, ['weekend', 3]],
  ['by name', { z: ROWS.map(([day, temperature]) => ({ 'air temp': temperature, day })) }, ['weekend', 3]],
  [
    'in an order of their own',
    { z: ROWS.map(([day, temperature]) => [temperature, day]), featureNames: ['air temp', 'day'] },
    [3, 'weekend'],
  ],
])('features %s calibrate alike, and later arrays follow featureNames', async (_, rows, z) => {
  const { id, eta } = await api.ok('POST /calibrations', { ...FIXED, ...rows });
  expect(eta).toBe(18);
  for (const given of [z, { day: 'weekend', 'air temp': 3 }])
    expect((await setOf(id, given)).centre).toEqual([23]);
  for (const path of ['', '&zColumns=Air Temp,day'])
    expect(
      (await api.ok(`POST /calibrations/${id}/evaluate?costColumns=cost${encodeURI(path)}`, FILE, CSV))
        .setCoverage,
    ).toBe(18 / 19);
  const swapped = {
    z: ROWS.map(([day, temperature]) => [temperature, day]),
    featureNames: ['air_temp', 'day'],
    costs: FIXED.costs,
  };
  expect((await api.ok(`POST /calibrations/${id}/evaluate`, swapped)).setCoverage).toBe(18 / 19);
});

test.each(['NA', 'NaN', '#N/A', 'null', ' '])('%j is a missing number', async (gap) => {
  expect((await calibrate(`model=day&${QUERY}`, FILE.replaceAll(',,', `,${gap},`))).eta).toBe(18);
});

test('a gap is certified only where some calibration row had one', async () => {
  expect(await setOf('days', ['weekend', null])).toMatchObject({
    centre: [25],
    certificate: { kind: 'set' },
    warnings: [],
  });
  await calibrate(`name=whole&model=day&${QUERY}`, FILE.replaceAll(',,', ',5,'));
  const answer = await api.ok('POST /solve', {
    calibration: 'whole',
    z: ['weekend', null],
    A: [[1]],
    b: [1],
  });
  expect(answer).toMatchObject({ predictedCost: 25, certificate: { kind: 'estimate', certified: null } });
  expect(answer.warnings).toEqual([
    { code: 'missing_feature', message: expect.stringContaining('"Air Temp"') },
  ]);
});

test('a category that the model accepts, but no row had, is warned of', async () => {
  await calibrate(`name=lenient&model=lenient&${QUERY}`);
  const answer = await setOf('lenient', ['holiday', 3]);
  expect(answer.centre).toEqual([3]);
  expect(answer.warnings).toEqual([
    { code: 'unfamiliar_context', message: expect.stringMatching(/"day".* "holiday"/) },
  ]);
});

test('observations keep text and gaps for a recalibration', async () => {
  await calibrate(`name=watched&model=day&zColumns=Air%20Temp,day&${QUERY}`);
  const halved = ROWS.map(([day, temperature, cost], at) => [day, temperature, cost - (at + 1) / 2]);
  await api.ok('POST /calibrations/watched/observations', csvOf('day,air temp,cost', halved), CSV);
  expect(await api.ok('POST /calibrations/watched/recalibrate', { window: 19 })).toMatchObject({
    eta: 9,
    textFeatures: [1],
  });
  expect(await setOf('watched', [null, 'weekday'])).toMatchObject({
    centre: [15],
    certificate: { kind: 'set' },
  });
});

test('booleans are 1 and 0', async () => {
  await api.ok('PUT /models/flag', linearModel([[7]], [1]));
  expect((await api.ok('POST /models/flag/predict', { z: [[true], [false]] })).predictions).toEqual([
    [8],
    [1],
  ]);
  const file = csvOf(
    'z,cost',
    range(19).map((at) => [at % 2 ? 'TRUE' : 'False', (at % 2 ? 8 : 1) + at + 1]),
  );
  expect((await calibrate(`model=flag&${QUERY}`, file)).eta).toBe(18);
});

/** Errors are uniform up to 1, or up to 10 in the region <EU> or without a reading. NA is a region. */
function regions(count, seed) {
  const random = seededRandom(seed);
  return range(count).map((at) => {
    const [region, reading] = [['NA', 'Asia', 'E<U>'][at % 3], random() < 0.2 ? null : random()];
    return [region, reading, (region === 'E<U>' || reading === null ? 10 : 1) * (2 * random() - 1)];
  });
}

test.each(['scale.kind=boosted', 'method=local&kernel.kind=nearest&kernel.neighbours=60'])(
  'with %s the width follows categories and gaps, with no model',
  async (query) => {
    const file = csvOf('z_region,z_reading,r', regions(1500, 1));
    const { id, textFeatures } = await calibrate(`allowMissing=true&${query}`, file);
    expect(textFeatures).toEqual([0]);
    for (const [z, size] of [
      [['NA', 0.5], 1],
      [['E<U>', 0.5], 10],
      [['Asia', null], 10],
    ]) {
      const set = await setOf(id, z, { prediction: [0] });
      const reach = set.upper?.[0] ?? set.centre[0] + set.radius * Math.sqrt(set.covariance[0][0]);
      expect(Math.abs(reach / (0.9 * size) - 1), String(z)).toBeLessThan(0.25);
      expect(codesOf(set)).toEqual([]);
    }
    expect((await api.send(`GET /calibrations/${id}/report`)).text).toContain('z_region is E&lt;U&gt;');
  },
);

test('the features of the rows that are scored do not bear on the shape', async () => {
  const [shape, scored] = [regions(200, 1), regions(200, 2)];
  const widths = async (rows) => {
    const fields = { z: rows.map((row) => row.slice(0, 2)), residuals: rows.map((row) => row[2]) };
    const settings = { allowMissing: true, scale: { kind: 'linear' }, split: { shuffle: false } };
    const { id, eta } = await api.ok('POST /calibrations', { ...fields, ...settings });
    return (await setOf(id, ['Asia', null], { prediction: [0] })).upper[0] / eta;
  };
  const moved = scored.map(([, reading, residual]) => ['Africa', reading && reading + 100, residual]);
  expect(await widths([...shape, ...moved])).toBeCloseTo(await widths([...shape, ...scored]), 9);
});

test.each([
  [
    'a gap',
    FILE,
    'allowMissing=false',
    /^422 csv_blank_cell: Line 6, column 2 \("Air Temp"\) .* allowMissing=true/,
  ],
  [
    'an unknown category',
    FILE.replace('weekday', 'Weekday'),
    '',
    /^422 prediction_failed: Line 3: .*"day".* is "Weekday", .* "weekday", "weekend"/,
  ],
  [
    'text for a number',
    FILE.replace(',,', ',warm,'),
    '',
    /^422 csv_not_a_number: Line 6, column 2 .* "warm"/,
  ],
  ['a lost column', FILE.replace('Air Temp', 'heat'), '', /^422 missing_field: .* "air_temp"/],
])('a table with %s is refused', async (_, file, query, message) => {
  expect(
    await detail(`POST /calibrations?model=day&costColumns=cost&${query || 'allowMissing=true'}`, file, CSV),
  ).toMatch(message);
});

test.each([
  [
    ['weekend', '3'],
    /^422 invalid_request: z\[1\] \("Air Temp"\) is the text "3"; it must be a finite number/,
  ],
  [[6, 3], /^422 invalid_request: z\[0\] \("day"\) is 6; it must be text/],
  [{ day: 'weekend' }, /^422 names_differ: z lacks "Air Temp"/],
  [{ day: 'holiday', air_temp: 3 }, /^422 prediction_failed: .*"day".* is "holiday"/],
])('z = %j is refused', async (z, message) => {
  expect(await detail('POST /calibrations/days/set', { z })).toMatch(message);
});

test('JSON is refused for a gap without allowMissing, a missing cost, and numbers in quotes', async () => {
  const z = ROWS.map((row) => row.slice(0, 2));
  expect(await detail('POST /models/day/predict', { z })).toMatch(
    /^422 .* z\[4\]\[1\] is null; .* allowMissing: true/,
  );
  expect(await api.refusal('POST /calibrations', { ...FIXED, z, costs: FIXED.costs.with(2, null) })).toBe(
    '422 invalid_request costs[2]',
  );
  const quotedNumbers = { z: range(20).map((at) => [String(at)]), residuals: range(20) };
  expect(await api.refusal('POST /calibrations', quotedNumbers)).toBe('422 invalid_request z[0][0]');
});

test('a last row is taken for a summary only if its label is no category of the rows above', async () => {
  const rows = range(20).map((at) => [['good', 'poor', 'average'][at % 3], at]);
  expect((await calibrate('', csvOf('z,r', [...rows, ['average', 3]]))).rowCount).toBe(21);
  expect(await detail('POST /calibrations', csvOf('z,r', [...rows, ['Total', 190]]), CSV)).toMatch(
    /^422 csv_summary_row: Line 22/,
  );
});

test('a recorded adaptive decision with an uncalibrated gap is an estimate too', async () => {
  await calibrate(`name=live&model=day&adaptive=true&${QUERY}`, FILE.replaceAll(',,', ',5,'));
  const kindOf = async (id, z) =>
    (await api.ok('POST /solve', { calibration: 'live', id, z, A: [[1]], b: [1] })).certificate.kind;
  expect([await kindOf('a', ['weekend', 1]), await kindOf('b', ['weekend', null])]).toEqual([
    'adaptive',
    'estimate',
  ]);
  await api.ok('POST /calibrations/live/observations', { ids: ['b'], costs: [26] });
  expect((await api.ok('GET /calibrations/live/decisions/b')).outcome).toMatchObject({
    realised: 26,
    held: true,
  });
});

test('features of which only some have the names of inputs go by position, and not in silence', async () => {
  const inputs = ['rain', 'wind'].map((name) => ({ name, shape: ['rows', 1] }));
  await api.ok(
    'PUT /models/two',
    buildModel({ inputs, outputs: [{ name: 'c' }], nodes: [node('Sub', ['rain', 'wind'], 'c')] }),
  );
  const z = range(20).map((at) => [at, 1]);
  const warned = async (featureNames) =>
    (
      await api.ok('POST /calibrations', { model: 'two', featureNames, z, residuals: range(20) })
    ).warnings.filter(({ code }) => code === 'column_order');
  expect(await warned(['gusts', 'rain'])).toEqual([
    expect.objectContaining({ message: expect.stringContaining('"rain" fills "wind"') }),
  ]);
  expect(await warned(['rain', 'gusts'])).toEqual([]);
  expect(await api.refusal('POST /models/two/predict', { z, featureNames: ['gusts', 'rain'] })).toBe(
    '422 feature_order featureNames',
  );
  expect(
    (await api.ok('POST /models/two/predict', { z: [[1, 5]], featureNames: ['wind', 'rain'] })).predictions,
  ).toEqual([[4]]);
});
