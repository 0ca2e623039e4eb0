import { beforeAll, expect, test } from 'vitest';
import { boxOf, codesOf, TEXT, useService } from './support.js';

const api = useService();
const costNames = ['c_back roads', 'c_high-speed train'];

/** Every cost lies within 1 of its prediction. */
beforeAll(async () => {
  await api.ok('POST /calibrations', boxOf('one', 1, 1));
  await api.ok('POST /calibrations', boxOf('named', 2, 1, { costNames }));
});

// Python-MIP's file for: maximise 2 risky + 6 safe.
const NEGATED =
  '\\Problem name: \n\nMinimize\nOBJROW: -2 risky -6 safe\nSubject To\n risky + safe = 3\nEnd\n';

test('with sense=max the known gains get their signs back, and the bound is a floor', async () => {
  const put = (query) => api.ok(`PUT /problems/p?format=lp&uncertain=risky${query}`, NEGATED, TEXT);
  const solve = (gain) => api.ok('POST /solve', { calibration: 'one', problem: 'p', prediction: [gain] });
  expect(codesOf(await put(''))).toContain('sense_unknown');
  expect(codesOf(await put('&sense=max'))).not.toContain('sense_unknown');
  expect(await solve(6.5)).toMatchObject({ x: [0, 3], bound: 18 });
  expect(await solve(9)).toMatchObject({ x: [3, 0], bound: 24 });
});

test.each([
  ['format=lp&sense=min', 'Maximize\n x\nEnd', TEXT, '422 sense_conflict sense'],
  ['sense=max', { upper: 1 }, {}, '422 not_applicable sense'],
])('%s is refused where the body has its own way to say it', async (query, body, headers, refusal) => {
  expect(await api.refusal(`PUT /problems/refused?${query}`, body, headers)).toBe(refusal);
});

test('variables whose names a writer has respelt are still matched with the costs', async () => {
  const chosen = async (variableNames) => {
    const request = { calibration: 'named', prediction: [1, 2], A: [[1, 1]], b: [1], variableNames };
    return (await api.ok('POST /solve', request)).variables;
  };
  expect(await chosen(['go_back_roads', 'go_high_speed_train'])).toEqual({ go_back_roads: 1 });
  expect(await chosen(['go_high_speed_train', 'go_back_roads'])).toEqual({ go_back_roads: 1 });
});
