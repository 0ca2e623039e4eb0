import { beforeAll, expect, test } from 'vitest';
import { problemFieldsOf, problemRequest } from '../../src/schemas/problems.js';
import { isIdle } from '../../src/core/diagnostics/overcautious.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { compileProblem } from '../../src/core/problem/problem.js';
import { boxOf, codesOf, useService } from '../api/support.js';
import { times } from './support.js';

const api = useService();
const all = (value, ...first) => times(40, (i) => first[i] ?? value);
/** Any 20 of 40 items. The box takes 10 off each value. */
const KNAPSACK = { A: [all(1)], b: [20], relations: '<=', upper: 1, integer: true, sense: 'max' };
const solve = (prediction, problem = KNAPSACK) =>
  api.ok('POST /solve', { calibration: 'box', prediction, problem });

beforeAll(() => api.ok('POST /calibrations', boxOf('box', 40, 10)));

test('an empty knapsack says what trusting the prediction would gain, and keeps its certificate', async () => {
  const answer = await solve(all(6));
  expect(answer).toMatchObject({ x: all(0), bound: 0, certificate: { kind: 'set' } });
  expect(answer.warnings).toEqual([
    { code: 'overcautious', message: expect.stringMatching(/better by 120\..*decision/) },
  ]);
});

test.each([
  ['one item of twenty', all(6, 11), KNAPSACK, ['overcautious']],
  ['three items of twenty', all(6, 11, 11, 11), KNAPSACK, []],
  ['a full knapsack', all(11), KNAPSACK, []],
  ['nothing worth taking', all(-1), KNAPSACK, []],
  ['the one item worth taking', all(-1, 11), KNAPSACK, []],
  ['no purchase, under min', all(-6), { upper: 1 }, ['overcautious']],
  ['gains that known costs outweigh', all(-6), { upper: 1, knownCosts: 7 }, []],
])('%s', async (_, prediction, problem, codes) => {
  expect(codesOf(await solve(prediction, problem))).toEqual(codes);
});

test('a store that stays full, and so trades nothing, is idle', async () => {
  await api.ok('POST /calibrations', boxOf('store', 2, 10));
  // Sell, buy back, and the stock between the two.
  const problem = {
    A: [
      [1, 0, 1],
      [0, 1, 1],
    ],
    b: [1, 1],
    costMap: [
      [-1, 0, 0],
      [0, 1, 0],
    ],
  };
  const answer = await api.ok('POST /solve', { calibration: 'store', prediction: [30, 25], problem });
  expect([answer.x, codesOf(answer)]).toEqual([[0, 0, 1], ['overcautious']]);
});

test.each([
  ['one route of many', { A: [all(1)], b: [1], upper: 1 }],
  ['a small knapsack that is full', { ...KNAPSACK, b: [1] }],
  ['a flow with no limits', { A: [all(0, 1, 0, -1)], b: [0] }],
])('%s is not idle, and so costs no second solve', (_, written) => {
  const problem = compileProblem(
    problemFieldsOf(problemRequest.parse(written), DEFAULT_LIMITS),
    40,
    DEFAULT_LIMITS,
  );
  expect(isIdle(problem, Float64Array.from(all(0, 1)))).toBe(false);
});

test('a backtest warns where most cases are sat out', async () => {
  const backtest = (...values) => {
    const predictions = values.map((value) => all(value));
    return api.ok('POST /calibrations/box/evaluate', { problem: KNAPSACK, predictions, costs: predictions });
  };
  expect(codesOf(await backtest(11, 11, 6, 6))).toEqual([]);
  expect((await backtest(11, 6, 6, 6)).warnings).toEqual([
    { code: 'overcautious', message: expect.stringMatching(/^On 3 of 4 cases/) },
  ]);
});
