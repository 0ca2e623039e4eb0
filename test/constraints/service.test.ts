import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { boxOf, codesOf, near, range, TEXT, useService } from '../api/support.js';
import { average, bodyOf } from '../methods/support.js';
import { inTurns, world } from '../methods/worlds.js';
import { COVER, keepsPromise, LORRY, newsvendor } from './support.js';

const api = useService([], { PTC_MAX_VARIABLES: '300' });

const STOCK = {
  A: [[1]],
  b: [0],
  relations: '>=',
  bMap: [[1]],
  knownCosts: [2],
  constraintNames: ['demand'],
};
const ERRORS = [1, -2, 3, -4, 5, -6, 7, -8, -9];

/** A demand predicted to be 100, with these errors. */
const demands = (errors) => ({
  predictions: errors.map(() => [100]),
  costs: errors.map((error) => [100 + error]),
});

/** At 0.8 its margin is 5, the 8th of the 9 errors. */
const stocking = (name, problem = STOCK, more = {}) => ({
  name,
  problem,
  coverage: 0.8,
  scale: { kind: 'fixed', value: 1 },
  covariance: [[1]],
  ...demands(ERRORS),
  ...more,
});

/** The scenarios are `ERRORS`, and the rows that set η are `scored`. */
const planning = (name, problem, scored = ERRORS, more = {}) => ({
  name,
  problem,
  coverage: 0.8,
  scale: { kind: 'fixed', value: 1 },
  split: { shuffle: false },
  ...demands([...ERRORS, ...scored]),
  ...more,
});

const calibrate = (body) => api.ok('POST /calibrations', body);
const solve = (calibration, fields = {}) =>
  api.ok('POST /solve', { calibration, prediction: [100], ...fields });
const report = (name, body) => api.ok(`POST /calibrations/${name}/observations`, body);
const detailOf = async (...request) => (await api.send(...request)).body.detail;

describe('bad input', () => {
  const entry = { rows: [0], columns: [0], costs: [0], values: [1] };
  test.each([
    [{ bMap: [[1], [1]] }, 'size_mismatch bMap'],
    [{ bMap: [[1, 1]] }, 'size_mismatch bMap'],
    [{ A: undefined, b: undefined, constraintNames: undefined }, 'missing_field A'],
    [{ AMap: { ...entry, rows: [1] } }, 'size_mismatch AMap.rows[0]'],
    [{ AMap: { ...entry, columns: [1] } }, 'size_mismatch AMap.columns[0]'],
    [{ AMap: { ...entry, costs: [1] } }, 'size_mismatch AMap.costs[0]'],
    [{ AMap: { ...entry, costs: [-1] } }, 'invalid_request AMap.costs[0]'],
    [{ AMap: { ...entry, values: [1, 2] } }, 'invalid_request AMap'],
    [{ AMap: [[1]] }, 'invalid_request AMap'],
    [{ relations: '=' }, 'uncertain_equality relations[0]'],
    [{ ranges: [0] }, 'uncertain_equality relations[0]'],
    [{ recourse: [true, false] }, 'size_mismatch recourse'],
    [{ recourse: true, integer: true }, 'integer_recourse recourse[0]'],
    [{ recourse: true }, 'not_applicable recourse'],
  ])('%j is refused as %s', async (change, refusal) => {
    await calibrate(boxOf('box', 1, 9));
    const body = { calibration: 'box', prediction: [100], ...STOCK, ...change };
    expect(await api.refusal('POST /solve', body)).toBe(`422 ${refusal}`);
  });

  test.each(['local', 'cvar', 'dro'])('%s refuses uncertain rows', async (method) => {
    await calibrate({ name: method, method, z: ERRORS.map((_, row) => [row]), residuals: ERRORS });
    const body = { calibration: method, z: [1], prediction: [100], ...STOCK };
    expect(await api.refusal('POST /solve', body)).toBe('422 not_applicable bMap');
    expect(await detailOf('POST /solve', body)).toMatch(/row 0.*box or ellipsoid/);
  });

  test.each([
    [stocking('no', STOCK, { riskAversion: 1 }), '422 not_applicable riskAversion'],
    [stocking('no', STOCK, { scenarios: 5 }), '422 not_applicable scenarios'],
    [planning('no', newsvendor(5), ERRORS, { covariance: [[1]] }), '422 not_applicable covariance'],
    [boxOf('no', 1, 9, { scenarios: 5 }), '422 not_applicable scenarios'],
    [stocking('no', { ...STOCK, sense: 'max' }), '422 row_unsolved problem'],
  ])('a calibration is refused, case %#', async (body, refusal) => {
    expect(await api.refusal('POST /calibrations', body)).toBe(refusal);
  });

  test('a scenario program that is over a limit is refused before it is built', async () => {
    const body = planning('large', newsvendor(5), range(800), { scenarios: 400 });
    expect(await api.refusal('POST /calibrations', body)).toBe('413 limit_exceeded');
    expect(await detailOf('POST /calibrations', body)).toMatch(/400 scenarios.*PTC_MAX_VARIABLES/);
  });

  test('an infeasible recourse is refused where it makes η infinite, at the fit or in a solve', async () => {
    // The order is 105, and at most 2 more can be bought.
    const problem = newsvendor(5, { upper: [null, 2], constraintNames: ['demand'] });
    const twice = planning('short', problem, [0, 0, 0, 0, 0, 0, 0, 20, 30]);
    expect(await api.refusal('POST /calibrations', twice)).toBe('422 infinite_threshold coverage');
    expect(await detailOf('POST /calibrations', twice)).toMatch(
      /2 of the 9.*row 16 .*row 0 \("demand"\).*shortage variable/,
    );

    await calibrate(planning('short', problem, [0, 0, 0, 0, 0, 0, 0, 6, 30]));
    expect(await solve('short')).toMatchObject({ x: near([105, 0]), bound: expect.closeTo(110, 5) });
    const surer = { calibration: 'short', prediction: [100], coverage: 0.9 };
    expect(await detailOf('POST /solve', surer)).toMatch(/1 of the 9.*row 17 .*"demand".*shortage variable/);
    expect((await api.ok('GET /calibrations/short?include=scores')).scores.at(-1)).toBe(Number.MAX_VALUE);
    expect((await api.send('GET /calibrations/short/report')).text).not.toMatch(/NaN|Infinity|∞/);

    const backtest = await api.ok('POST /calibrations/short/evaluate?include=cases', demands([0, 6, 7, 30]));
    expect(backtest).toMatchObject({
      constraintsHeld: 0.75,
      promiseHeld: 0.5,
      meanCost: expect.closeTo(110, 6),
    });
    expect(backtest.cases.map(({ realised }) => realised)).toEqual([...near([105, 110, 115]), null]);
    expect(codesOf(backtest)).toEqual(['no_recourse']);
    expect(await report('short', demands([0, 30]))).toMatchObject({ scored: 2, covered: 1, boundsHeld: 1 });
  });

  test('a decision calibration keeps to its own maps, and an identity costMap is not the default', async () => {
    await calibrate(stocking('own'));
    expect((await solve('own', { problem: STOCK, costMap: [[0]] })).x).toEqual(near([105]));
    for (const change of [{ bMap: [[2]] }, { costMap: [[1]] }, { AMap: entry }, { recourse: true }]) {
      const refusal = await api.refusal('POST /solve', { calibration: 'own', prediction: [100], ...change });
      expect(refusal).toBe(`409 problem_differs ${Object.keys(change)[0]}`);
    }
  });
});

describe('no room for the margin', () => {
  test.each([
    ['a box', boxOf('room', 1, 9)],
    ['decision', stocking('room', { ...STOCK, upper: 103 })],
  ])('under %s is infeasible, with the conflict and its cause', async (_, body) => {
    const calibration = await calibrate(body);
    expect(codesOf(calibration).includes('no_room_for_margin')).toBe(body.problem !== undefined);
    const answer = await solve('room', { problem: { ...STOCK, upper: 103 } });
    expect(answer).toMatchObject({
      status: 'infeasible',
      conflict: { rows: [0], rowNames: ['demand'], variables: [0] },
    });
    expect(answer.certificate).toBeUndefined();
    expect(codesOf(answer)).toEqual(['no_room_for_margin']);
    expect(codesOf(await solve('room', { problem: { ...STOCK, upper: 103 }, prediction: [104] }))).toEqual(
      [],
    );
  });

  test('under a cone names the row of the cone', async () => {
    await calibrate({
      ...boxOf('cone', 2, 2),
      method: 'ellipsoid',
      covariance: [
        [1, 0],
        [0, 1],
      ],
    });
    // One of each weighs 20 at the prediction, and 24 at worst.
    const AMap = { rows: [1, 1], columns: [0, 1], costs: [0, 1], values: [1, 1] };
    const problem = {
      A: [
        [1, 1],
        [0, 0],
      ],
      relations: ['>=', '<='],
      b: [2, 23.9],
      AMap,
      knownCosts: 1,
    };
    const prediction = [10, 10];
    expect(await solve('cone', { problem, prediction })).toMatchObject({
      status: 'infeasible',
      conflict: { rows: [0, 1] },
    });
    expect((await solve('cone', { problem, prediction, b: [2, 24.1] })).bound).toBeCloseTo(2, 6);
    const endless = { problem, prediction: [-10, -10], b: [2, 0], sense: 'max' };
    expect((await solve('cone', endless)).status).toBe('unbounded');
  });

  test('leaves a case out of the backtest, and in the monitor', async () => {
    await calibrate(stocking('tight', { ...STOCK, upper: 110 }));
    const rows = { predictions: [[100], [100], [108]], costs: [[104], [106], [108]] };
    expect(await api.ok('POST /calibrations/tight/evaluate', rows)).toMatchObject({
      unsolved: 1,
      boundHeld: 1,
      constraintsHeld: 0.5,
      promiseHeld: 0.5,
      nominal: { unsolved: 0, constraintsHeld: 1 / 3, promiseHeld: 1 / 3 },
    });
    expect(await report('tight', rows)).toMatchObject({
      scored: 3,
      covered: 2,
      boundsChecked: 2,
      boundsHeld: 1,
    });
    await solve('tight', { id: 'none', prediction: [108] });
    expect(await report('tight', { ids: ['none'], costs: [[120]] })).toMatchObject({ scored: 4, covered: 2 });
  });
});

describe('outcomes', () => {
  test.each([
    ['a box', boxOf('seen', 1, 5)],
    ['decision', stocking('seen')],
  ])('under %s need the costs, since the realised cost cannot show a broken row', async (_, body) => {
    const { id } = await calibrate(body);
    await solve(id, { id: 'met', problem: STOCK });
    await solve(id, { id: 'short', problem: STOCK });
    const path = `POST /calibrations/${id}/observations`;
    expect(await api.refusal(path, { ids: ['met'], realised: [210] })).toBe('422 costs_needed realised[0]');
    expect(await api.refusal(path, { bounds: [210], realised: [210], problem: STOCK })).toBe(
      '422 costs_needed realised',
    );
    expect(await report(id, { ids: ['met', 'short'], costs: [[105], [106]] })).toMatchObject({
      boundsChecked: 2,
      boundsHeld: 1,
    });
    const { items } = await api.ok(`GET /calibrations/${id}/decisions`);
    expect(items.map(({ outcome }) => outcome)).toMatchObject([
      { realised: 210, held: true, constraintsHeld: true },
      { realised: 210, held: false, constraintsHeld: false },
    ]);
  });

  test('with recourse are the cost of the best recourse, and may be given as that alone', async () => {
    // At 5 a unit short the order is the 8th of the 9 scenarios, and only the 9th is short, by 2.
    const { policy } = await calibrate(planning('plan', newsvendor(5)));
    expect(policy).toMatchObject({ variant: 'recourse', scenarios: 9 });
    for (const id of ['by costs', 'by cost'])
      expect(await solve('plan', { id })).toMatchObject({
        x: near([105, 0]),
        expectedCost: expect.closeTo(105 + 10 / 9, 6),
        bound: expect.closeTo(105, 5),
      });
    await report('plan', { ids: ['by costs'], costs: [[108]] });
    await report('plan', { ids: ['by cost'], realised: [105] });
    const { items } = await api.ok('GET /calibrations/plan/decisions');
    expect(items.map(({ outcome }) => outcome)).toMatchObject([
      { realised: expect.closeTo(120, 6), held: false, constraintsHeld: true },
      { realised: 105, held: true },
    ]);
    expect((await api.send('GET /calibrations/plan/report')).text).toMatch(
      /best recourse[^]*over 9 scenarios/,
    );
  });

  test('with recourse need the costs where an uncertain row has no recourse of its own', async () => {
    // The order must also reach nine tenths of the demand, and no purchase mends that.
    const floored = newsvendor(5, {
      A: [
        [1, 1],
        [1, 0],
      ],
      b: [0, 0],
      bMap: [[1], [0.9]],
    });
    await calibrate(planning('floored', floored));
    await solve('floored', { id: 'day' });
    const path = 'POST /calibrations/floored/observations';
    const pair = { bounds: [110], realised: [105] };
    expect(await api.refusal(path, { ids: ['day'], realised: [105] })).toBe('422 costs_needed realised[0]');
    expect(await api.refusal(path, pair)).toBe('422 costs_needed realised');

    await calibrate(planning('priced', newsvendor(5)));
    expect(await report('priced', pair)).toMatchObject({ boundsChecked: 1, boundsHeld: 1 });

    const maps = [[[1], [0]], floored.bMap];
    const instances = range(18).map((row) => ({ bMap: maps[row % 2] }));
    await calibrate(planning('either', floored, ERRORS, { instances }));
    const [priced, unpriced] = maps.map((bMap) => ({ ...pair, instances: [{ bMap }] }));
    expect(await report('either', priced)).toMatchObject({ boundsChecked: 1 });
    for (const body of [pair, unpriced])
      expect(await api.refusal('POST /calibrations/either/observations', body)).toBe(
        '422 costs_needed realised',
      );
  });

  test('raise the alarm when demand outgrows its forecast, and a recalibration follows it', async () => {
    const draw = world(4, { noise: 'normal' });
    await calibrate({ name: 'growing', problem: COVER, scale: { kind: 'constant' }, ...bodyOf(draw(300)) });
    expect((await report('growing', bodyOf(draw(100)))).drift.alarm).toBe(false);
    const grown = world(5, { noise: 'normal', bias: () => 6 });
    expect((await report('growing', bodyOf(grown(200)))).drift.alarm).toBe(true);
    const { policy } = await api.ok('POST /calibrations/growing/recalibrate', {});
    expect(policy.variant).toBe('service-level');
    expect(
      (await api.ok('POST /calibrations/growing/evaluate', bodyOf(grown(200)))).promiseHeld,
    ).toBeGreaterThan(0.8);
  });
});

test.each([
  ['demands', COVER],
  ['whole items of uncertain weight', { ...LORRY, b: [60], upper: 3, integer: true }],
])(
  'with %s, each group has its own margin, and the backtest agrees with plain arithmetic',
  async (_, problem) => {
    const draw = world(6, { noise: 'normal', extra: inTurns() });
    const settings = { coverage: 0.8, confidence: 0.9, scale: { kind: 'constant' } };
    const { id, groups } = await calibrate({ problem, ...settings, ...bodyOf(draw(160)) });
    expect(groups[1].eta).toBeGreaterThan(2 * groups[0].eta);
    const days = draw(120);
    const backtest = await api.ok(`POST /calibrations/${id}/evaluate?include=cases`, bodyOf(days));
    const held = days.map(({ costs }, day) => keepsPromise(problem, costs, backtest.cases[day]));
    expect(backtest.cases.map((each) => each.held)).toEqual(held);
    expect(backtest.promiseHeld).toBe(average(held));
    for (const { promiseHeld, nominal } of backtest.groups)
      expect(promiseHeld).toBeGreaterThan(Math.max(0.75, nominal.promiseHeld));
  },
);

test('instances may vary a right-hand side and a map', async () => {
  const instances = ERRORS.map((_, row) => ({ b: [row], bMap: [[1 + row]] }));
  await calibrate(stocking('varied', STOCK, { instances }));
  expect((await solve('varied', { b: [4], bMap: [[2]] })).x).toEqual(near([4 + 2 * 105]));
});

describe('adaptive', () => {
  const shortages = {
    A: COVER.A.map((row) => [...row, ...row]),
    knownCosts: [1, 2, 3, 4, 6, 8],
    recourse: [false, false, false, true, true, true],
  };
  test.each([
    ['box', COVER],
    ['decision', COVER],
    ['decision', LORRY],
    ['decision', { ...COVER, ...shortages }],
  ])('%s follows errors that triple, live as in its backtest, case %#', async (method, problem) => {
    const [history, days] = [
      world(7, { noise: 'normal' })(80),
      world(8, { noise: 'normal', extra: () => ({ size: 3 }) })(200),
    ];
    const own = method === 'decision' ? { problem } : {};
    const { id } = await calibrate({
      method,
      adaptive: true,
      coverage: 0.8,
      scale: { kind: 'constant' },
      ...own,
      ...bodyOf(history),
    });
    const { cases, promiseHeld } = await api.ok(`POST /calibrations/${id}/evaluate?include=cases`, {
      problem,
      ...bodyOf(days),
    });
    expect(promiseHeld).toBeGreaterThan(0.76);
    if (method === 'decision') expect(promiseHeld).toBeLessThan(0.85);
    for (const [day, { z, prediction, costs }] of days.slice(0, 12).entries()) {
      expect(await solve(id, { id: `${day}`, z, prediction, problem })).toMatchObject({
        x: cases[day].x,
        bound: cases[day].bound,
      });
      await report(id, { ids: [`${day}`], costs: [costs] });
    }
  });

  test.each([
    ['box', { ...boxOf('capped', 1, 9), adaptive: true }],
    ['decision', stocking('capped', { ...STOCK, upper: 103 }, { adaptive: true })],
  ])('%s gives the largest margin that fits, as an estimate that counts', async (_, body) => {
    const { id } = await calibrate(body);
    const problem = { ...STOCK, upper: 103 };
    const capped = await solve(id, { id: 'capped', problem });
    expect(capped).toMatchObject({
      status: 'optimal',
      x: [expect.closeTo(103, 1)],
      certificate: { kind: 'estimate' },
    });
    expect(codesOf(capped)).toContain('cannot_adapt');
    const observed = await report(id, { ids: ['capped'], costs: [[104]] });
    expect(observed.adaptive).toMatchObject({ reported: 1, missed: 1 });
    expect(codesOf(observed)).toContain('cannot_adapt');
  });
});

test('adapted scenarios that leave no plan are drawn toward the prediction', async () => {
  // At most 104 can be supplied, and the scenarios reach 107.
  const { id } = await calibrate(
    planning(
      'drawn',
      newsvendor(5, {
        upper: [null, 1],
        A: [
          [1, 1],
          [1, 0],
        ],
        bMap: [[1], [0]],
        b: [0, 150],
        relations: ['>=', '<='],
      }),
      ERRORS,
      { adaptive: true },
    ),
  );
  const answer = await solve(id, { id: 'day', b: [0, 103] });
  expect(answer).toMatchObject({ status: 'optimal', certificate: { kind: 'estimate' } });
  expect(answer.x[0]).toBeCloseTo(103, 1);
  expect(codesOf(answer)).toContain('cannot_adapt');
  expect(codesOf(await report(id, { ids: ['day'], costs: [[105]] }))).toContain('cannot_adapt');
  expect((await solve(id, { b: [0, 98] })).status).toBe('infeasible');
});

describe('a problem file', () => {
  const file = readFileSync(new URL('../../demo/bakery.lp', import.meta.url), 'utf8');
  const put = (query, text = file) => [`PUT /problems/bakery?format=lp&${query}`, text, TEXT];

  test('takes its demands from the prediction, in place of its own', async () => {
    expect(await api.ok(...put('uncertainRows=demand_*'))).toMatchObject({ costCount: 3, warnings: [] });
    await calibrate(boxOf('three', 3, 9));
    const { variables, bound } = await solve('three', { problem: 'bakery', prediction: [91, 191, 11] });
    expect(variables).toEqual({
      bake_bread: expect.closeTo(100, 6),
      bake_rolls: expect.closeTo(200, 6),
      bake_cakes: expect.closeTo(20, 6),
    });
    expect(bound).toBeCloseTo(110 + 30 + 48, 6);
  });

  test('puts predicted prices before predicted demands, and can be sent back as JSON', async () => {
    await api.ok(...put('uncertain=buy_cakes&uncertainRows=demand_cakes,demand_bread&recourse=buy_*'));
    const stored = await api.ok('GET /problems/bakery');
    expect(stored).toMatchObject({
      b: [0, 260, 0, 1150],
      costMap: { shape: [3, 6], rows: [0], columns: [5] },
      bMap: { shape: [4, 3], rows: [0, 2], columns: [2, 1] },
      recourse: [false, false, false, true, true, true],
    });
    expect(await api.ok('PUT /problems/again', stored)).toMatchObject({ costCount: 3 });
  });

  test('says which parameter a misplaced name belongs in', async () => {
    expect(await detailOf(...put('uncertain=demand_*'))).toMatch(/only rows.*uncertainRows/);
    expect(await detailOf(...put('uncertainRows=oven,bake_*'))).toMatch(/"bake_\*".*only variables/);
    expect(await api.refusal(...put('uncertainRows=demand_*&recourse=short_*'))).toBe(
      '422 no_such_name recourse',
    );
    expect(await api.refusal('PUT /problems/json?uncertainRows=demand', STOCK)).toBe(
      '422 not_applicable uncertainRows',
    );
    expect(await detailOf(...put('uncertainRows=demand_*', file.replace('>= 260', '= 260')))).toMatch(
      /"demand_rolls".*recourse/,
    );
  });

  test('warns of a row that its writer negated', async () => {
    const negated = file.replace('bake_cakes + buy_cakes >= 30', '- bake_cakes - buy_cakes <= -30');
    expect(codesOf(await api.ok(...put('uncertainRows=demand_*', negated)))).toEqual(['negative_right_side']);
  });
});
