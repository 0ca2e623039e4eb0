import { beforeAll, describe, expect, test } from 'vitest';
import { codesOf, csvOf, CSV, useService } from '../api/support.js';
import { bodyOf, times } from './support.js';
import { MIX, world } from './worlds.js';

// What a decision calibration makes its promise for.

const api = useService();
const draw = world(1, { noise: 'normal' });
const samples = { ...bodyOf(draw(200)), scale: { kind: 'constant' } };
const [{ z, prediction }] = draw(1);
const request = (calibration, fields) => ({ calibration, z, prediction, ...fields });
const solve = (calibration, fields) => api.ok('POST /solve', request(calibration, fields));
const verdictOf = (answer) => [answer.certificate.kind, ...codesOf(answer)].join(' ');

describe('a field that instances give', () => {
  const fixed = {
    A: [
      [1, 1, 1],
      [1, 0, 0],
    ],
    relations: ['=', '<='],
    upper: [9, 9, null],
    sense: 'min',
  };
  const instanceAt = (row) => ({ ...fixed, b: [1 + (row % 3), 5] });
  beforeAll(() =>
    api.ok('POST /calibrations', { ...samples, name: 'varied', instances: times(200, instanceAt) }),
  );

  test.each([
    ['as seen', { b: [2.5, 5] }, 'decision'],
    ['a little outside the range', { b: [3.5, 5] }, 'decision unfamiliar_instance'],
    ['far outside it', { b: [4.1, 5] }, 'estimate unfamiliar_instance'],
    ['changed where it never varied', { b: [2, 0] }, 'estimate unfamiliar_instance'],
    ['changed there by a hair, behind a milder one', { b: [3.5, 5.001] }, 'estimate unfamiliar_instance'],
    [
      'a new entry of A',
      {
        A: [
          [1, 1, 1],
          [1, 1, 0],
        ],
      },
      'estimate unfamiliar_instance',
    ],
    ['another relation', { relations: ['>=', '<='] }, 'estimate unfamiliar_instance'],
    ['a bound where there was none', { upper: 9 }, 'estimate unfamiliar_instance'],
    ['the other sense', { sense: 'max' }, 'estimate unfamiliar_instance'],
  ])('%s', async (_, change, verdict) => {
    const fields = { ...instanceAt(0), ...change };
    const answer = await solve('varied', fields);
    const { results } = await api.ok('POST /solve/batch', {
      ...request('varied'),
      items: [fields, instanceAt(0)],
    });
    expect([answer, ...results].map(verdictOf)).toEqual([verdict, verdict, 'decision']);
    expect(answer.certificate.certified === null).toBe(verdict.startsWith('estimate'));
  });

  test.each(['evaluate', 'observations'])('/%s counts such cases, and says so once', async (route) => {
    const instances = times(6, (row) => ({ ...fixed, b: [2, row < 2 ? 5 : 0] }));
    const answer = await api.ok(`POST /calibrations/varied/${route}`, { ...bodyOf(draw(6)), instances });
    expect(codesOf(answer)).toEqual(['unfamiliar_instance']);
    expect(answer.warnings[0].message).toContain('instances[2]: b[1] is 0');
    expect(answer.rowCount ?? answer.observed).toBe(6);
  });
});

describe('names', () => {
  const problem = {
    A: [
      [1, 1, 1],
      [1, 1, 1],
    ],
    b: [1, 1],
  };
  const names = { variableNames: ['buy_a', 'buy_b', 'buy_c'], constraintNames: ['first', 'second'] };
  beforeAll(async () => {
    await api.ok('POST /calibrations', { ...samples, name: 'named', problem: { ...problem, ...names } });
    await api.ok('POST /calibrations', { ...samples, name: 'plain', problem, costNames: ['a', 'b', 'c'] });
  });

  test.each([
    ['variableNames', ['buy_b', 'buy_a', 'buy_c']],
    ['variableNames', ['BUY_B', 'other', 'buy_c']],
    ['variableNames', ['x_c', 'x_b', 'x_a']],
    ['constraintNames', ['second', 'first']],
  ])('%s in the order %j are refused', async (path, order) => {
    for (const fields of [{ [path]: order }, { problem: { ...problem, [path]: order } }])
      expect(await api.refusal('POST /solve', request('named', fields))).toBe(`409 problem_differs ${path}`);
    const cases = { ...bodyOf(draw(1)), instances: [{ [path]: order }] };
    expect(await api.refusal('POST /calibrations/named/evaluate', cases)).toBe(
      `409 problem_differs instances[0].${path}`,
    );
  });

  test('the same names, or wholly other ones, are the same problem', async () => {
    const usual = await solve('named');
    for (const fields of [names, { variableNames: ['p', 'q', 'r'] }])
      expect(await solve('named', fields)).toEqual(usual);
  });

  test('that the calibrated problem lacks are used, and checked against the costs', async () => {
    const { x, variables } = await solve('plain', names);
    expect(names.variableNames.map((name) => variables[name] ?? 0)).toEqual(x);
    const crossed = request('plain', { variableNames: ['b', 'a', 'c'] });
    expect(await api.refusal('POST /solve', crossed)).toBe('422 cost_order variableNames');
  });

  test('must agree among the instances', async () => {
    const instances = times(200, (row) => ({ variableNames: row === 7 ? ['q', 'p', 'r'] : ['p', 'q', 'r'] }));
    expect(await api.refusal('POST /calibrations', { ...samples, problem, instances })).toBe(
      '409 problem_differs instances[7].variableNames',
    );
  });
});

test('a problem or instances make decision the default method', async () => {
  const methodOf = async (fields) => (await api.ok('POST /calibrations', { ...samples, ...fields })).method;
  expect(await methodOf({})).toBe('box');
  expect(await methodOf({ problem: MIX })).toBe('decision');
  expect(await methodOf({ instances: times(200, () => MIX) })).toBe('decision');
  expect(await api.refusal('POST /calibrations', { ...samples, method: 'box', problem: MIX })).toBe(
    '422 not_applicable problem',
  );

  await api.ok('PUT /problems/mix', MIX);
  const csv = csvOf(
    'c1,c2,c3,p1,p2,p3',
    draw(60).map((row) => [...row.costs, ...row.prediction]),
  );
  expect((await api.ok('POST /calibrations?problem=mix&predictionColumns=p*', csv, CSV)).method).toBe(
    'decision',
  );
});
