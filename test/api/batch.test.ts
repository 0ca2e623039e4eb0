import { beforeAll, expect, test } from 'vitest';
import { boxOf, range, useService } from './support.js';

const api = useService([], { PTC_WORKERS: '2', PTC_MAX_BATCH_ITEMS: '100' });
const SHARED = { calibration: 'narrow', prediction: [1, 2], A: [[1, 1]], b: [1] };
const resultsOf = async (body) => (await api.ok('POST /solve/batch', body)).results;

beforeAll(async () => {
  await api.ok('POST /calibrations', boxOf('narrow', 2, 9));
  await api.ok('POST /calibrations', boxOf('wide', 2, 90));
});

test('results come in the order of the items, across workers', async () => {
  const results = await resultsOf({ ...SHARED, items: range(100).map((total) => ({ b: [total] })) });
  expect(results.map(({ bound }) => bound)).toEqual(range(100).map((total) => expect.closeTo(10 * total, 6)));
});

test('each result is what /solve gives for the shared fields with those of its item', async () => {
  const items = [
    {},
    { prediction: [5, 3] },
    { calibration: 'wide' },
    { coverage: 0.5 },
    { integer: true, b: [3] },
    { b: [-1] },
    { upper: null, relations: '>=', sense: 'max', prediction: [20, 20] },
  ];
  const results = await resultsOf({ ...SHARED, upper: 5, items });
  expect(results.map(({ status, bound }) => bound ?? status)).toEqual([
    10,
    12,
    91,
    6,
    30,
    'infeasible',
    'unbounded',
  ]);
  for (const [index, item] of items.entries())
    expect(results[index]).toEqual(await api.ok('POST /solve', { ...SHARED, upper: 5, ...item }));
});

test('a bad item has an error in its place, and the others are solved', async () => {
  const items = [
    { b: [null] },
    { alpha: 0.1 },
    7,
    { items: [] },
    { prediction: [1] },
    { calibration: 'none' },
    {},
  ];
  const results = await resultsOf({ ...SHARED, items });
  expect(results.map(({ error, bound }) => bound ?? [error.status, error.errors[0]?.path])).toEqual([
    [422, 'items[0].b[0]'],
    [422, 'items[1].alpha'],
    [422, 'items[2]'],
    [422, 'items[3].items'],
    [422, 'prediction'],
    [404, undefined],
    10,
  ]);
});

test('a bound that overflows is an error, not a bound of null', async () => {
  const [{ error }] = await resultsOf(
    JSON.stringify({ ...SHARED, items: [{ upper: 77 }] }).replace('77', '1e999'),
  );
  expect(error).toMatchObject({ status: 422, errors: [{ path: 'items[0].upper' }] });
  expect(error.detail).toMatch(/too large to be a finite number/);
});

test('the calibration may be in the items alone', async () => {
  const results = await resultsOf({
    ...SHARED,
    calibration: undefined,
    items: [{ calibration: 'wide' }, {}],
  });
  expect(results).toMatchObject([{ calibration: 'wide@1' }, { error: { code: 'missing_field' } }]);
});

test('a fault in the shared fields refuses the whole batch', async () => {
  const refusalOf = (fields) => api.refusal('POST /solve/batch', { ...SHARED, items: [{}], ...fields });
  expect(await resultsOf({ ...SHARED, items: [] })).toEqual([]);
  expect(await refusalOf({ items: undefined })).toBe('422 invalid_request items');
  expect(await refusalOf({ b: ['1'] })).toBe('422 invalid_request b[0]');
  expect(await refusalOf({ calibration: 'none' })).toBe('404 calibration_not_found');
  expect(await refusalOf({ items: range(101).map(() => ({})) })).toBe('413 limit_exceeded items');
});
