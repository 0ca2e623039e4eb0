import { beforeAll, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { seededRandom, shuffled } from '../../src/core/random.js';
import { codesOf, CSV, csvOf, near, range, useService } from './support.js';

const api = useService();

const SLOTS = [2, 9, 10];
/** The model gives 2 × load + slot. On day d, from 1 to 19, only slot 9 is mispredicted, by d. */
const ROWS = range(19).flatMap((at) =>
  SLOTS.map((slot) => {
    const [day, load] = [at + 1, (at * slot) % 7];
    return [day, slot, load, 2 * load + slot + (slot === 9 ? day : 0)];
  }),
);
const HEADER = 'day,slot,load,price';
const FILE = csvOf(HEADER, ROWS);
const mixed = (rows) =>
  Array.from(shuffled(Int32Array.from(rows.keys()), seededRandom(1)), (row) => rows[row]);
const COLUMNS = 'caseColumn=day&itemColumn=slot&zColumns=slot,load&costColumns=price';
const QUERY = `model=slot&scale.kind=fixed&scale.value=1&${COLUMNS}`;
const DAYS = range(19).map((at) => ROWS.slice(3 * at, 3 * at + 3));
const JSON_ROWS = {
  z: DAYS.map((day) => day.map((row) => row.slice(1, 3))),
  costs: DAYS.map((day) => day.map((row) => row[3])),
};
/** Predicted at 12, 11 and 10. */
const TOMORROW = [
  [2, 5],
  [9, 1],
  [10, 0],
];
const ONE_SLOT = { A: [[1, 1, 1]], b: [1] };

const calibrate = (query, file = FILE) => api.ok(`POST /calibrations?${query}`, file, CSV);
const detail = async (request, body, headers) => {
  const { status, body: error } = await api.send(request, body, headers);
  return `${status} ${error.code}: ${error.detail}`;
};

beforeAll(async () => {
  await api.ok('PUT /models/slot', linearModel([[1], [2]], [0]));
  await api.ok('PUT /problems/one', ONE_SLOT);
  await calibrate(`name=day&${QUERY}`);
});

test('a case or an item is the same however its accents are stored', async () => {
  const rows = ROWS.map(([day, slot, ...rest], at) => {
    const form = at % 2 === 0 ? 'NFC' : 'NFD';
    return [`día ${day}`.normalize(form), `café ${slot}`.normalize(form), slot, ...rest];
  });
  const query = QUERY.replace('itemColumn=slot', 'itemColumn=shop');
  expect(await calibrate(query, csvOf('day,shop,slot,load,price', rows))).toMatchObject({
    eta: 18,
    rowCount: 19,
    costNames: ['caf\u00e9 2', 'caf\u00e9 9', 'caf\u00e9 10'],
  });
});

test('rows in any order make cases, and numbered items are sorted as numbers', async () => {
  const expected = { eta: 18, rowCount: 19, costNames: ['2', '9', '10'], featureCount: 2, perItem: true };
  expect(await calibrate(QUERY, csvOf(HEADER, mixed(ROWS)))).toMatchObject(expected);
  const asJson = { model: 'slot', scale: { kind: 'fixed', value: 1 }, perItem: true, ...JSON_ROWS };
  expect(await api.ok('POST /calibrations', asJson)).toMatchObject({ ...expected, costNames: null });
});

test('the split is by case, and does not depend on the order of the rows', async () => {
  const query = `model=slot&coverage=0.8&${COLUMNS}`;
  const [sorted, unsorted] = [await calibrate(query), await calibrate(query, csvOf(HEADER, mixed(ROWS)))];
  expect(sorted.splitSizes).toEqual({ shape: 9, calibration: 10 });
  expect(unsorted.eta).toBe(sorted.eta);
});

test.each([
  ['in order', TOMORROW],
  ['by name', { 10: [10, 0], 2: { load: 5, slot: 2 }, 9: [9, 1] }],
])('a solve takes its items %s', async (_, z) => {
  const answer = await api.ok('POST /solve', { calibration: 'day', z, ...ONE_SLOT });
  expect(answer).toMatchObject({ x: [0, 0, 1], bound: expect.closeTo(28, 6), certificate: { kind: 'set' } });
});

test('a backtest finds the kept columns and items, however they are ordered or spelt', async () => {
  const respelt = mixed(ROWS).map(([day, slot, load, price]) => [price, load, `${slot}.0`, day]);
  const reversed = (cases) => cases.map((items) => items.toReversed());
  const reports = [
    await api.ok(
      'POST /calibrations/day/evaluate?include=cases&problem=one',
      csvOf('Price,Load,Slot,Day', respelt),
      CSV,
    ),
    await api.ok('POST /calibrations/day/evaluate', {
      z: reversed(JSON_ROWS.z.map(reversed)),
      costs: reversed(JSON_ROWS.costs),
      costNames: ['10', '9', '2'],
      featureNames: ['load', 'slot'],
    }),
  ];
  for (const report of reports) expect(report).toMatchObject({ rowCount: 19, setCoverage: 18 / 19 });
  expect(reports[0].cases.map(({ id }) => id)).toEqual(range(19).map((at) => String(at + 1)));
});

test('observations keep their items for a recalibration', async () => {
  await calibrate(`name=watched&${QUERY}`);
  const halved = ROWS.map(([day, slot, load, price]) => [
    day,
    slot,
    load,
    price - (slot === 9 ? day / 2 : 0),
  ]);
  await api.ok('POST /calibrations/watched/observations', csvOf(HEADER, mixed(halved)), CSV);
  const next = await api.ok('POST /calibrations/watched/recalibrate', { window: 19 });
  expect(next).toMatchObject({ eta: 9, perItem: true, costNames: ['2', '9', '10'] });
  expect((await api.ok('POST /calibrations/watched/set', { z: TOMORROW })).centre).toEqual([12, 11, 10]);
});

test("a recorded decision's outcome needs only its case, items and costs", async () => {
  await calibrate(`name=recorded&${QUERY}`);
  await api.ok('POST /solve', { calibration: 'recorded', id: '2024-03-01', z: TOMORROW, ...ONE_SLOT });
  const outcome = csvOf('day,slot,price', [
    ['2024-03-01', 10, 33],
    ['2024-03-01', 2, 1],
    ['2024-03-01', 9, 2],
  ]);
  await api.ok('POST /calibrations/recorded/observations', outcome, CSV);
  const decision = await api.ok('GET /calibrations/recorded/decisions/2024-03-01');
  expect(decision.outcome).toMatchObject({ realised: 33, held: false });
});

test('without a model, one column has the predictions, and named items keep their order', async () => {
  const names = { 2: 'night', 9: 'day', 10: 'evening' };
  const file = csvOf(
    'day,slot,forecast,price',
    ROWS.map(([day, slot, load, price]) => [day, names[slot], 2 * load + slot, price]),
  );
  const query =
    'caseColumn=day&itemColumn=slot&costColumns=price&predictionColumns=forecast&scale.kind=fixed&scale.value=1';
  expect(await calibrate(`name=own&${query}`, file)).toMatchObject({
    eta: 18,
    costNames: ['night', 'day', 'evening'],
  });
  expect((await api.ok('POST /calibrations/own/evaluate', file, CSV)).setCoverage).toBe(18 / 19);
});

test('an adaptive calibration replays dates in order, and warns of labels that have none', async () => {
  const labelled = (labelOf) =>
    csvOf(
      HEADER,
      ROWS.toReversed().map(([day, ...rest]) => [labelOf(day), ...rest]),
    );
  const query = `adaptive=true&${QUERY}`;
  const inOrder = await calibrate(query);
  const dated = await calibrate(
    query,
    labelled((day) => `2024-01-${String(day).padStart(2, '0')}`),
  );
  expect([dated.eta, codesOf(dated)]).toEqual([inOrder.eta, []]);
  const backwards = await calibrate(
    query,
    labelled((day) => `day ${day}`),
  );
  expect(codesOf(backwards)).toEqual(['case_order']);
  expect(backwards.eta).not.toBe(inOrder.eta);
});

test('a scale model is run once per item too, and a job gives what a request does', async () => {
  await api.ok('PUT /models/by-slot', linearModel([[1], [0]], [0]));
  const query = `model=slot&scale.kind=onnx&scale.model=by-slot&${COLUMNS}`;
  let job = await api.ok(`POST /calibrations?name=scaled&${query}`, FILE, {
    ...CSV,
    prefer: 'respond-async',
  });
  await expect
    .poll(async () => (job = await api.ok(`GET /jobs/${job.id}`)).result, { timeout: 20_000 })
    .not.toBeNull();
  expect(job.result.eta).toBe(2);
  expect((await api.ok('POST /calibrations/scaled/set', { z: TOMORROW })).upper).toEqual(near([16, 29, 30]));
});

test('the set holds as often as certified, and is wide only for the items that are hard to predict', async () => {
  const random = seededRandom(2);
  const draw = (count) => {
    const z = range(count).map(() => range(6).map(() => [random() < 0.25 ? 'offer' : 'usual']));
    const costs = z.map((items) => items.map(([kind]) => (kind === 'offer' ? 10 : 1) * (2 * random() - 1)));
    return { z, costs, predictions: costs.map((row) => row.map(() => 0)) };
  };
  await api.ok('POST /calibrations', {
    name: 'offers',
    perItem: true,
    featureNames: ['kind'],
    ...draw(1000),
  });
  // With 500 scores and 2,000 cases, the share has a standard deviation of 0.015.
  expect(
    Math.abs((await api.ok('POST /calibrations/offers/evaluate', draw(2000))).setCoverage - 0.9),
  ).toBeLessThan(0.045);
  const z = range(6).map((item) => [item === 4 ? 'offer' : 'usual']);
  const { upper } = await api.ok('POST /calibrations/offers/set', { z, prediction: range(6).map(() => 0) });
  upper.forEach((reach, item) => expect(Math.abs(reach / (item === 4 ? 10 : 1) - 1)).toBeLessThan(0.2));
  expect((await api.send('GET /calibrations/offers/report')).text).toContain(
    'kind is offer (mean over items)',
  );
});

test.each([
  [
    'a missing item',
    ROWS.toSpliced(4, 1),
    /^422 csv_missing_item: Case "2", from line 5, has no row for item "9"/,
  ],
  ['a repeated item', [...ROWS, ROWS[4]], /^422 csv_repeated_item: Lines 6 and 59 .* case "2" and item "9"/],
  [
    'a mistyped item',
    ROWS.with(4, [2, 90, 1, 1]),
    /^422 csv_unknown_item: Line 6: .* "90", which is in only 1 of 19 cases/,
  ],
  ['a blank case', ROWS.with(4, ['', 9, 1, 1]), /^422 csv_blank_cell: Line 6, column 1 \("day"\)/],
  ['a blank cost', ROWS.with(4, [2, 9, 1, '']), /^422 csv_blank_cell: Line 6, column 4 \("price"\)/],
  [
    'a feature beyond the model',
    ROWS.with(4, [2, 9, 1e39, 1]),
    /^422 feature_out_of_range: Line 6: "load" of item "9" is 1e\+39/,
  ],
])('%s is refused by its place, on every route', async (_, rows, message) => {
  for (const path of [`?${QUERY}&allowMissing=true`, '/day/evaluate', '/day/observations'])
    expect(await detail(`POST /calibrations${path}`, csvOf(HEADER, rows), CSV)).toMatch(message);
});

test.each([
  ['caseColumn=day&costColumns=price', /missing_field: itemColumn is missing/],
  ['caseColumn=day&itemColumn=day&costColumns=price', /both pick "day"/],
  ['caseColumn=day&itemColumn=slot&costColumns=load,price', /csv_column_count: .* "load", "price"/],
  ['caseColumn=day&itemColumn=price&costColumns=price', /"price" is a cost/],
  [`${QUERY}&groupColumn=load`, /csv_case_differs: Lines 5 and 7 .* case "2", but differ in groupColumn/],
  [`model=slot&${COLUMNS}&problem=one&instanceColumns.b=load`, /differ in instanceColumns.b/],
])('?%s is refused', async (query, message) => {
  expect(await detail(`POST /calibrations?${query}`, FILE, CSV)).toMatch(message);
});

test.each([
  [
    'without an item',
    csvOf(
      HEADER,
      ROWS.filter((row) => row[1] !== 9),
    ),
    /csv_missing_item: .* item "9"/,
  ],
  [
    'with another item',
    FILE.replaceAll(/^(\d+),9,/gm, '$1,8,'),
    /csv_unknown_item: Line 3: .* "8", .* "2", "9", "10"/,
  ],
  ['without its case column', FILE.replace('day', 'date'), /no column for "day".* caseColumn/],
])('a backtest %s is refused', async (_, file, message) => {
  expect(await detail('POST /calibrations/day/evaluate', file, CSV)).toMatch(message);
});

test.each([
  [TOMORROW.slice(1), /z has 2 items, but the calibration has 3 costs/],
  [TOMORROW.flat(), /z is one row of features, but the calibration is perItem/],
  [{ 2: [2, 5], 9: [9, 1], 11: [10, 0] }, /z lacks "10" and has the unknown "11"/],
  [TOMORROW.with(1, [9]), /z\[1\] has 1 value, but the calibration has 2 features/],
  [TOMORROW.with(1, [9, null]), /z\[1\]\[1\] \("load", item "9"\) is null; .* allowMissing/],
])('a solve with z = %j is refused', async (z, message) => {
  expect(await detail('POST /solve', { calibration: 'day', z, ...ONE_SLOT })).toMatch(message);
});

test('items need perItem, and a model that gives one value', async () => {
  expect(await detail('POST /calibrations', { model: 'slot', ...JSON_ROWS })).toMatch(
    /^422 .* perItem: true/,
  );
  await api.ok(
    'PUT /models/three',
    linearModel(
      [
        [1, 1, 1],
        [2, 2, 2],
      ],
      [0, 0, 0],
    ),
  );
  expect(await detail(`POST /calibrations?model=three&${COLUMNS}`, FILE, CSV)).toMatch(
    /^422 .* gives 3 values, but run once per item/,
  );
});

test('a table that is saved another way reads the same', async () => {
  const lines = mixed(ROWS).map(([day, slot, load, price]) => `${day};${slot};${load},0;${price},00 €`);
  const text = ['Prices by slot', '', 'day;slot;load;price', ...lines.toSpliced(7, 0, ';;;'), ''].join(
    '\r\n',
  );
  expect(await calibrate(QUERY, Buffer.from(`\ufeff${text}`, 'utf16le'))).toMatchObject({
    eta: 18,
    costNames: ['2', '9', '10'],
  });
});

test('an item that may be a subtotal is warned of', async () => {
  const file = csvOf(
    'day,slot,r',
    ROWS.map(([day, slot]) => [day, slot === 10 ? 'Total' : slot, day]),
  );
  expect(
    codesOf(await calibrate('caseColumn=day&itemColumn=slot&scale.kind=fixed&scale.value=1', file)),
  ).toContain('possible_total_row');
});

test.each([
  ['1,000', '0.5'],
  ['1.000', '0,5'],
])('the item %s is a thousand in a file with %s', async (thousand, half) => {
  const rows = range(9).flatMap((day) => [thousand, 2, 999].map((item) => [day, item, half].join(';')));
  const query = 'caseColumn=day&itemColumn=item&scale.kind=fixed&scale.value=1';
  expect((await calibrate(query, ['day;item;r', ...rows].join('\n'))).costNames).toEqual([
    '2',
    '999',
    thousand,
  ]);
});
