import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { startService } from '../support/service.js';
import { bodyOf, codesOf, inverseForm, realObjective, residualOf, times } from './support.js';
import { inTurns, MIX, world } from './worlds.js';

// What the running service certifies, what it refuses to, and when it takes a promise back.

let service;
beforeAll(async () => {
  service = await startService();
  await service.ok(
    'PUT /models/costs',
    linearModel(
      [
        [0.5, -0.3, 0.1],
        [1, -1, 0.4],
      ],
      [10.1, 9.7, 10.2],
    ),
  );
  await service.ok(
    'PUT /models/spread',
    linearModel(
      [
        [0.7, 0.9, 0.3],
        [0, 0, 0],
      ],
      [1, 1.3, 2],
    ),
  );
});
afterAll(() => service.stop());

const post = (rows, fields) => service.send('POST /calibrations', { ...bodyOf(rows), ...fields });
const calibrated = (rows, fields) => service.ok('POST /calibrations', { ...bodyOf(rows), ...fields });
const caseOf = ({ z, prediction, group, instance }) => ({ z, prediction, group, ...instance });
const solve = (id, row, fields) =>
  service.send('POST /solve', { calibration: id, ...caseOf(row), ...fields });
const demand = (random) => ({ instance: { b: [0.2 + 2.5 * random()] } });
const forModel = (row) => ({ ...row, prediction: undefined });

describe('a solve of a calibration row gives the score that the calibration kept', () => {
  const setups = [
    ['a fitted scale', { scale: { kind: 'boosted' } }],
    ['a model, and a scale model', { model: 'costs', scale: { kind: 'onnx', model: 'spread' } }],
    ['a scale per cost', { scale: { kind: 'fixed', value: [1, 5, 0.2] } }],
  ];
  async function scored(options, fields) {
    const all = world(1, { bias: (z, cost) => cost * z[1], ...options })(120);
    const rows = fields.model ? all.map(forModel) : all;
    const split = { fraction: 0.8, shuffle: false };
    const { id, eta, splitSizes } = await calibrated(rows, { coverage: 0.8, split, ...fields });
    const { scores } = await service.ok(`GET /calibrations/${id}?include=scores`);
    return { id, eta, scores, rows: rows.slice(splitSizes.shape) };
  }
  const expectSame = (found, scores) =>
    expect(found.sort((a, b) => a - b)).toEqual(scores.map((score) => expect.closeTo(score, 8)));

  describe.each(['box', 'ellipsoid'])('%s', (method) => {
    test.each(setups)('with %s', async (_, fields) => {
      const { id, eta, scores, rows } = await scored({}, { method, ...fields });
      const found = [];
      for (const row of rows) {
        const { centre, upper, covariance, radius } = await service.ok(
          `POST /calibrations/${id}/set`,
          caseOf(row),
        );
        const error = residualOf({ costs: row.costs, prediction: centre });
        const share =
          method === 'box'
            ? Math.max(...error.map((value, i) => Math.abs(value) / (upper[i] - centre[i])))
            : Math.sqrt(inverseForm(covariance, error)) / radius;
        found.push(eta * share);
      }
      expectSame(found, scores);
    });
  });

  test.each([
    ...setups.map(([name, fields]) => [name, { ...fields, problem: MIX }, {}]),
    ['max', { problem: { ...MIX, sense: 'max', knownCosts: [1, 0, 0], offset: 2 } }, {}],
    [
      'whole numbers',
      { problem: { ...MIX, b: [4], integer: true }, scale: { kind: 'constant' }, gap: 0.05 },
      {},
    ],
    ['a b that varies', { problem: { ...MIX, upper: 1 }, scale: { kind: 'linear' } }, { extra: demand }],
  ])('decision with %s', async (_, fields, options) => {
    const { id, scores, rows } = await scored(options, { method: 'decision', ...fields });
    const found = [];
    for (const row of rows) {
      // The bound is linear in η, so two levels place the real cost on the scale of the scores.
      const [low, high] = [(await solve(id, row, { coverage: 0.2 })).body, (await solve(id, row)).body];
      const [least, most] = [low, high].map(({ certificate }) => scores[certificate.rank - 1]);
      const cost = realObjective(fields.problem, row.costs, high.x);
      found.push(least + ((most - least) * (cost - low.bound)) / (high.bound - low.bound));
    }
    expectSame(found, scores);
  });

  test.each(['constant', 'linear'])('and z is needed just where a %s scale uses it', async (kind) => {
    const rows = world(2, { noise: 'normal' })(200);
    const { id } = await calibrated(rows, { scale: { kind } });
    const [full, bare] = [await solve(id, rows[0], MIX), await solve(id, rows[0], { ...MIX, z: undefined })];
    if (kind === 'constant') expect(bare.body).toEqual(full.body);
    else expect(bare.body).toMatchObject({ status: 422, errors: [{ path: 'z' }] });
  });
});

describe('a decision calibration', () => {
  const rows = world(3)(60);
  const problem = {
    A: [
      [1, 1, 1],
      [1, 0, 0],
    ],
    b: [1, 0.5],
    relations: ['=', '<='],
  };
  let id;
  beforeAll(async () => ({ id } = await calibrated(rows, { method: 'decision', problem })));

  test.each([
    [
      'A',
      [
        [1, 1, 1],
        [1, 0, 1e-9],
      ],
    ],
    ['A', [[1, 1, 1]]],
    ['b', [1, 0.6]],
    ['b', [1]],
    ['relations', '='],
    ['ranges', [null, 0.2]],
    ['lower', null],
    ['lower', [0, 0.1, 0]],
    ['upper', 1],
    ['integer', [true, false, false]],
    ['sense', 'max'],
    [
      'costMap',
      [
        [0, 1, 0],
        [1, 0, 0],
        [0, 0, 1],
      ],
    ],
    ['knownCosts', 1],
    ['offset', 1],
    ['gap', 0.01],
  ])('answers 409 when %s is %j', async (field, value) => {
    const { body } = await solve(id, rows[0], { [field]: value });
    expect(body).toMatchObject({ status: 409, code: 'problem_differs', errors: [{ path: field }] });
    expect(body.detail).toMatch(new RegExp(`^${field}.*box or ellipsoid`));
  });

  test('accepts its own problem, however that is written', async () => {
    const { body } = await solve(id, rows[0], {
      ...problem,
      A: {
        shape: [2, 3],
        rows: [1, 0, 0, 0, 0, 1],
        columns: [0, 2, 1, 0, 0, 1],
        values: [1, 1, 1, 0.5, 0.5, 0],
      },
      lower: [0, 0, 0],
      upper: [null, null, null],
      integer: false,
      costMap: [
        [1, 0, 0],
        [0, 1, 0],
        [0, 0, 1],
      ],
      knownCosts: [0, 0, 0],
      gap: 1e-4,
    });
    expect(body.certificate.kind).toBe('decision');
    expect(body).toEqual((await solve(id, rows[0])).body);
  });

  test('compares a stored problem again once it is replaced, and each time that it differs', async () => {
    const statuses = [];
    for (const b of [problem.b, [1, 0.6], problem.b]) {
      await service.ok('PUT /problems/replaced', { ...problem, b });
      for (const row of rows.slice(0, 2))
        statuses.push((await solve(id, row, { problem: 'replaced' })).status);
    }
    expect(statuses).toEqual([200, 200, 409, 409, 200, 200]);
  });

  test('keeps the stored problem that it was made for', async () => {
    await service.ok('PUT /problems/plan', { ...MIX, upper: 0.6 });
    const pinned = await calibrated(rows, { method: 'decision', problem: 'plan' });
    const before = (await solve(pinned.id, rows[0], { problem: 'plan' })).body;
    await service.ok('PUT /problems/plan', MIX);
    expect((await solve(pinned.id, rows[0])).body).toEqual(before);
    const { body } = await solve(pinned.id, rows[0], { problem: 'plan' });
    expect(body).toMatchObject({ status: 409, errors: [{ path: 'upper' }] });
  });

  test('needs the fields that varied, and warns outside their range', async () => {
    const varied = world(4, { extra: demand })(60);
    const { id } = await calibrated(varied, { method: 'decision', problem: MIX });
    expect((await solve(id, varied[0], { b: undefined })).body).toMatchObject({
      status: 422,
      errors: [{ path: 'b' }],
    });
    expect(codesOf((await solve(id, varied[0])).body)).toEqual([]);
    expect(codesOf((await solve(id, varied[0], { b: [3] })).body)).toEqual(['unfamiliar_instance']);
  });

  test.each([3, 57])('names row %i when it has no solution, and stores nothing', async (row) => {
    const instances = times(60, (index) => ({ b: [index === row ? -1 : 1] }));
    const fields = {
      name: 'unsolved',
      method: 'decision',
      problem: MIX,
      instances,
      split: { shuffle: false },
    };
    const { body } = await post(rows, fields);
    expect(body).toMatchObject({
      status: 422,
      code: 'row_unsolved',
      errors: [{ path: `instances[${row}]` }],
    });
    expect(body.detail).toContain(`row ${row} is infeasible`);
    expect((await service.send('GET /calibrations/unsolved')).status).toBe(404);
  });

  test('reads a reported bound by the sense of its own case', async () => {
    const instances = times(60, (row) => ({ sense: row % 2 ? 'max' : 'min' }));
    const { id } = await calibrated(rows, { method: 'decision', problem: MIX, instances });
    const pairs = { bounds: [10, 10], realised: [9, 11], instances: instances.slice(0, 2) };
    expect((await service.ok(`POST /calibrations/${id}/observations`, pairs)).boundHeld).toBe(1);
  });
});

describe.each(['box', 'ellipsoid', 'decision'])('%s', (method) => {
  const fields = { method, scale: { kind: 'constant' }, ...(method === 'decision' && { problem: MIX }) };
  const kind = method === 'decision' ? 'decision' : 'set';

  test('certifies each group with confidence, at any level that its rows allow', async () => {
    const rows = world(5, { extra: inTurns() })(120);
    const { id, eta, certificate, groups } = await calibrated(rows, {
      ...fields,
      coverage: 0.8,
      confidence: 0.95,
    });
    const promised = { kind, requested: 0.8, certified: 0.8, confidence: 0.95, rank: 28, sampleSize: 30 };
    expect([eta, certificate]).toEqual([null, null]);
    expect(groups).toMatchObject(['quiet', 'noisy'].map((label) => ({ label, certificate: promised })));
    const answer = async (more) => (await solve(id, rows[0], { ...MIX, ...more })).body;
    expect((await answer()).certificate).toEqual(promised);
    expect((await answer({ group: 'noisy' })).bound).toBeGreaterThan((await answer()).bound);
    expect((await answer({ coverage: 0.9 })).certificate).toMatchObject({ certified: 0.9, rank: 30 });
    expect((await answer({ coverage: 0.95 })).detail).toMatch(
      /59 calibration rows, and group "quiet" has 30/,
    );
    expect((await answer({ group: 'other' })).code).toBe('unknown_group');
    expect((await answer({ group: undefined })).code).toBe('missing_field');
  });

  test('names a group that is too small, with the rows it needs', async () => {
    const rowsWith = (count) =>
      world(6)(100 + count).map((row, i) => ({ ...row, group: i < 100 ? 'town' : 'isle' }));
    const asked = { ...fields, name: `small-${method}`, confidence: 0.95 };
    const { status, detail } = (await post(rowsWith(56), asked)).body;
    expect([status, detail]).toEqual([422, expect.stringMatching(/29 .* 57 in all.* group "isle" has 56/)]);
    expect((await post(rowsWith(57), asked)).body.version).toBe(1);
  });

  test('gives an estimate for a what-if, and a warning for a far z', async () => {
    const rows = world(7)(60).map(forModel);
    const { id } = await calibrated(rows, { ...fields, model: 'costs' });
    const answer = async (more) => (await solve(id, rows[0], { ...MIX, ...more })).body;
    expect(await answer()).toMatchObject({ certificate: { kind }, warnings: [] });
    expect(await answer({ prediction: [1, 2, 3] })).toMatchObject({
      certificate: { kind: 'estimate', certified: null },
      warnings: [{ code: 'what_if' }],
    });
    expect(codesOf(await answer({ z: [5, 0] }))).toEqual(['unfamiliar_context']);
  });

  test('takes its promise back after drift, and makes it anew on the latest observations', async () => {
    const options = (size) => ({
      extra: (random) => ({ size, ...(method === 'decision' && demand(random)) }),
    });
    const [rows, later] = [world(8, options(1))(300), world(9, options(8))(150)];
    const { id } = await calibrated(rows, fields);
    const posed = method === 'decision' ? {} : MIX;
    const before = (await solve(id, rows[0], posed)).body;
    const monitor = await service.ok(`POST /calibrations/${id}/observations`, bodyOf(later));
    expect(monitor.drift.alarm).toBe(true);
    expect((await solve(id, rows[0], posed)).body).toMatchObject({
      x: before.x,
      bound: before.bound,
      certificate: { kind: 'estimate', certified: null },
      warnings: [{ code: 'drift' }],
    });

    const next = await service.ok(`POST /calibrations/${id}/recalibrate`, { window: 100 });
    const direct = await calibrated(later.slice(50), fields);
    const [renewed, expected] = [
      await solve(next.id, later[60], posed),
      await solve(direct.id, later[60], posed),
    ];
    expect(renewed.body.certificate).toMatchObject({ kind, sampleSize: 50 });
    expect(renewed.body).toEqual({ ...expected.body, calibration: next.id });
  });
});

test('a calibration carries the warnings that its rows earn', async () => {
  const healthy = world(10, { noise: 'normal' })(200);
  expect(codesOf(await calibrated(healthy, { scale: { kind: 'constant' } }))).toEqual([]);
  const drifting = healthy
    .slice(0, 100)
    .map((row, i) => ({ ...row, costs: row.costs.map((cost) => cost + i / 10) }));
  expect(
    codesOf(await calibrated([...drifting, ...drifting.slice(90)], { scale: { kind: 'constant' } })),
  ).toEqual(['repeated_rows', 'residual_trend', 'serial_correlation', 'biased_predictor', 'few_rows']);
});
