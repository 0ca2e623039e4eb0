import { beforeAll, expect, test } from 'vitest';
import { boxOf, codesOf, near, TEXT, useService } from './support.js';

const api = useService();
const costNames = ['c_1', 'c_2', 'c_10'];
const prediction = [5, 1, 9];
const oneOf = { A: [[1, 1, 1]], b: [1] };
const solve = (fields) => api.send('POST /solve', { calibration: 'named', prediction, ...fields });
// As PuLP writes it, sorted by name.
const SORTED = 'Minimize\n obj: x1 + x10 + x2\nSubject To\n one: x1 + x10 + x2 = 1\nEnd\n';

beforeAll(() => api.ok('POST /calibrations', boxOf('named', 3, 1, { costNames })));

test.for([
  [['1', '10', '2'], '2'],
  [['buy_2', 'buy_1', 'buy_10'], 'buy_2'],
  [['x(10)', 'x(01)', 'x(02)'], 'x(02)'],
])('variables named %j are matched by name', async ([variableNames, cheapest]) => {
  const { body } = await solve({ ...oneOf, variableNames });
  expect(body).toMatchObject({ variables: { [cheapest]: 1 }, bound: 2, warnings: [] });
  expect(body.worstCase[1]).toBe(2);
});

test('names that are alike only in some letters, and crossed, are refused', async () => {
  await api.ok('POST /calibrations', boxOf('letters', 2, 1, { costNames: ['pa', 'pb'] }));
  const request = { calibration: 'letters', prediction: [1, 2], variableNames: ['xb', 'xa'] };
  expect(await api.refusal('POST /solve', request)).toBe('422 cost_order variableNames');
});

test.for([[['x1', 'x2', 'x10']], [['b', 'a', 'c']]])(
  'variables named %j are taken as they are',
  async ([variableNames]) => {
    const { body } = await solve({ ...oneOf, variableNames });
    expect([body.x, body.warnings]).toEqual([[0, 1, 0], []]);
  },
);

test.for(['', '&uncertain=x*', '&uncertain=x1,x2,x10'])(
  'a sorted file is matched, with ?%s',
  async (query) => {
    await api.ok(`PUT /problems/sorted?format=lp${query}`, SORTED, TEXT);
    const rows = boxOf('policy', 3, 1, { costNames, method: 'decision', problem: 'sorted', coverage: 0.5 });
    await api.ok('POST /calibrations', { ...rows, predictions: rows.residuals.map(() => prediction) });
    for (const fields of [
      { problem: 'sorted' },
      { problem: 'sorted', b: [1] },
      { calibration: 'policy' },
      { calibration: 'policy', problem: 'sorted' },
      { calibration: 'policy', variableNames: ['x1', 'x10', 'x2'] },
    ])
      expect((await solve(fields)).body).toMatchObject({ x: near([0, 0, 1]), warnings: [] });
  },
);

test('one stored problem serves calibrations in different orders', async () => {
  await api.ok('PUT /problems/shared?format=lp', SORTED, TEXT);
  await api.ok('POST /calibrations', boxOf('backwards', 3, 1, { costNames: ['10', '1', '2'] }));
  for (const [calibration, variable] of [
    ['named', 'x2'],
    ['backwards', 'x1'],
    ['named', 'x2'],
  ])
    expect((await solve({ calibration, problem: 'shared' })).body.variables).toEqual({ [variable]: 1 });
});

test.for([
  ['named', '&uncertain=x2,x1,x10', 'x1', '"x2" would pay "c_1"'],
  ['unnamed', '', 'x10', '"x10" comes before "x2"'],
  ['partly', '&uncertain=x*', 'x10', 'Only some'],
])('%s with ?%s stays positional, and warns', async ([calibration, query, variable, cause]) => {
  await api.ok('POST /calibrations', boxOf('unnamed', 3, 1));
  await api.ok('POST /calibrations', boxOf('partly', 3, 1, { costNames: ['1', '2', '3'] }));
  await api.ok(`PUT /problems/doubtful?format=lp${query}`, SORTED, TEXT);
  const { body } = await solve({ calibration, problem: 'doubtful' });
  expect(body.variables).toEqual({ [variable]: 1 });
  expect(body.warnings).toEqual([{ code: 'cost_order', message: expect.stringContaining(cause) }]);
});

const KITCHEN = `Minimize
 obj: buy_fish + buy_lamb
Subject To
 demand_fish: buy_fish >= 0
 demand_lamb: buy_lamb >= 0
End
`;

test('rows take the demands of their names', async () => {
  await api.ok('POST /calibrations', boxOf('dishes', 2, 1, { costNames: ['c_lamb', 'c_Fish'] }));
  await api.ok('PUT /problems/kitchen?format=lp&uncertainRows=demand_*', KITCHEN, TEXT);
  const request = { calibration: 'dishes', prediction: [30, 4] };
  expect((await solve({ ...request, problem: 'kitchen' })).body).toMatchObject({
    x: near([5, 31]),
    warnings: [],
  });
  // Sent back as JSON, its bMap says which cost goes where.
  const { body } = await solve({ ...request, problem: await api.ok('GET /problems/kitchen') });
  expect([body.x, codesOf(body)]).toEqual([near([31, 5]), ['cost_order']]);
});

test('a price and a demand of one dish stay two costs, under their full names', async () => {
  const costNames = ['demand_lamb', 'buy_fish', 'demand_fish', 'buy_lamb'];
  await api.ok('POST /calibrations', boxOf('both', 4, 1, { costNames }));
  await api.ok('PUT /problems/both?format=lp&uncertain=buy_*&uncertainRows=demand_*', KITCHEN, TEXT);
  const { body } = await solve({ calibration: 'both', problem: 'both', prediction: [30, 2, 4, 7] });
  expect([...body.x, body.bound, ...body.warnings]).toEqual(near([5, 31, 5 * 3 + 31 * 8]));
});

test.for([
  [['price_lamb', 'price_fish', 'sold_lamb', 'sold_fish'], '"buy_fish" gets "price_lamb"'],
  [['fish_price', 'fish_sold', 'lamb_price', 'lamb_sold'], '"demand_fish" gets "lamb_price"'],
  [['price_fish', 'price_lamb', 'sold_fish', 'sold_lamb'], null],
  [['c1', 'c2', 'c3', 'c4'], null],
])('prices and demands named %j go by position, with a warning where a word is crossed', async (row) => {
  const [costNames, cause] = row;
  await api.ok('POST /calibrations', boxOf('worded', 4, 1, { costNames }));
  await api.ok('PUT /problems/worded?format=lp&uncertain=buy_*&uncertainRows=demand_*', KITCHEN, TEXT);
  const { body } = await solve({ calibration: 'worded', problem: 'worded', prediction: [2, 7, 4, 30] });
  expect(body.x).toEqual(near([5, 31]));
  expect(body.warnings).toEqual(
    cause ? [{ code: 'cost_order', message: expect.stringContaining(cause) }] : [],
  );
});

test.for([
  [['price_1', 'load_1', 'price_2', 'load_2'], ['cost_order']],
  [['price_1', 'price_2', 'load_1', 'load_2'], []],
  [['price_0', 'price_1', 'load_0', 'load_1'], []],
])('numbered prices and demands named %j warn %j', async ([costNames, codes]) => {
  await api.ok('POST /calibrations', boxOf('hours', 4, 1, { costNames }));
  const file = KITCHEN.replaceAll('fish', '1').replaceAll('lamb', '2');
  await api.ok('PUT /problems/hours?format=lp&uncertain=buy_*&uncertainRows=demand_*', file, TEXT);
  const { body } = await solve({ calibration: 'hours', problem: 'hours', prediction: [2, 7, 4, 30] });
  expect(codesOf(body)).toEqual(codes);
});

test.for([[['fish', 'lamb']], [['lamb', 'fish']]])(
  'the costs that a file picked are still paid beside a bMap, for %j',
  async ([costNames]) => {
    await api.ok('PUT /problems/priced?format=lp&uncertain=buy_*', KITCHEN, TEXT);
    const bMap = ['fish', 'lamb'].map((dish) => costNames.map((name) => Number(name === dish)));
    const prediction = costNames.map((name) => (name === 'fish' ? 2 : 7));
    const rows = boxOf('priced', 2, 1, { costNames });
    await api.ok('POST /calibrations', rows);
    const request = { calibration: 'priced', prediction, bMap };
    expect((await solve({ ...request, problem: 'priced' })).body.bound).toBeCloseTo(3 * 3 + 8 * 8, 9);

    const residuals = Array.from({ length: 20 }, (_, row) => [Math.sin(row), Math.cos(row)]);
    await api.ok('POST /calibrations', {
      name: 'priced',
      costNames,
      problem: 'priced',
      coverage: 0.5,
      residuals,
      predictions: residuals.map(() => prediction),
      instances: residuals.map(() => ({ bMap })),
    });
    for (const fields of [request, { ...request, problem: 'priced' }]) {
      const { x, predictedCost } = (await solve(fields)).body;
      expect(predictedCost).toBeCloseTo(2 * x[0] + 7 * x[1], 9);
    }
  },
);

test('a costMap that crosses the names is obeyed, with a warning', async () => {
  const costMap = [
    [0, 1, 0],
    [1, 0, 0],
    [0, 0, 1],
  ];
  const { body } = await solve({ ...oneOf, costMap, variableNames: ['x1', 'x2', 'x10'] });
  expect([body.variables, codesOf(body)]).toEqual([{ x1: 1 }, ['cost_order']]);
});
