import { beforeAll, expect, test } from 'vitest';
import { boxOf, codesOf, TEXT, useService } from './support.js';

const api = useService();
const costNames = ['c_1', 'c_2', 'c_10'];
const prediction = [5, 1, 9];
const oneOf = { A: [[1, 1, 1]], b: [1] };
const solve = (fields) => api.send('POST /solve', { calibration: 'named', prediction, ...fields });
// As PuLP writes it, sorted by name.
const SORTED = 'Minimize\n obj: x1 + x10 + x2\nSubject To\n one: x1 + x10 + x2 = 1\nEnd\n';

beforeAll(() => api.ok('POST /calibrations', boxOf('named', 3, 1, { costNames })));

test.for([
  [['1', '10', '2'], '"10" would pay "c_2"'],
  [['buy_2', 'buy_1', 'buy_10'], '"buy_2" would pay "c_1"'],
])('variables named %j are refused', async ([variableNames, cause]) => {
  const { status, body } = await solve({ ...oneOf, variableNames });
  expect([status, body.code]).toEqual([422, 'cost_order']);
  expect(body.detail).toContain(cause);
});

test.for([[['x1', 'x2', 'x10']], [['b', 'a', 'c']]])(
  'variables named %j are taken as they are',
  async ([variableNames]) => {
    const { body } = await solve({ ...oneOf, variableNames });
    expect([body.x, body.warnings]).toEqual([[0, 1, 0], []]);
  },
);

test('a file in another order is refused until uncertain lists the variables', async () => {
  await api.ok('PUT /problems/sorted?format=lp', SORTED, TEXT);
  expect((await solve({ problem: 'sorted' })).body.code).toBe('cost_order');
  const rows = boxOf('policy', 3, 1, { costNames, method: 'decision', problem: 'sorted' });
  const fit = await api.send('POST /calibrations', {
    ...rows,
    predictions: rows.residuals.map(() => prediction),
  });
  expect(fit.body.code).toBe('cost_order');

  await api.ok('PUT /problems/listed?format=lp&uncertain=x1,x2,x10', SORTED, TEXT);
  const { body } = await solve({ problem: 'listed' });
  expect([body.variables, body.warnings]).toEqual([{ x2: 1 }, []]);
});

test('a costMap that crosses the names is obeyed, with a warning', async () => {
  const costMap = [
    [0, 1, 0],
    [1, 0, 0],
    [0, 0, 1],
  ];
  const { body } = await solve({ ...oneOf, costMap, variableNames: ['x1', 'x2', 'x10'] });
  expect([body.variables, codesOf(body)]).toEqual([{ x1: 1 }, ['cost_order']]);
});
