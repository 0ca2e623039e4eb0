import { expect, test } from 'vitest';
import { seededRandom } from '../../src/core/random.js';
import { boxOf, codesOf, near, range, useService } from './support.js';

const api = useService();

const calibrate = (request) => api.ok('POST /calibrations', request);
const solve = (request) => api.ok('POST /solve', request);
const UNIT_SCALE = { kind: 'fixed', value: 1 };
const ONE_OF_TWO = { A: [[1, 1]], b: [1] };

const random = seededRandom(3);
const z = range(80).map(() => [random()]);
const predictions = z.map(([feature]) => [10 + feature, 11 - feature]);
const costs = predictions.map((row) => row.map((value) => value + random() - 0.5));
const ROWS = { z, predictions, costs };
const CASE = { z: [0.5], prediction: [10.5, 10.5] };

test('costs less predictions are residuals, and one cost may be a flat array', async () => {
  const residuals = [9, 5, -8, 3, -2, -4, 1, 7, -6];
  const forms = [
    { residuals },
    { residuals: residuals.map((value) => [value]) },
    { costs: residuals.map((value, row) => value + 10 * row), predictions: range(9).map((row) => 10 * row) },
  ];
  for (const form of forms)
    expect((await calibrate({ scale: UNIT_SCALE, coverage: 0.7, ...form })).eta).toBe(7);
});

test('a fixed scale may differ by cost, and one calibration serves another level', async () => {
  const { id } = await calibrate(boxOf(undefined, 2, 9, { scale: { kind: 'fixed', value: [1, 3] } }));
  expect(await api.ok(`POST /calibrations/${id}/set`, { prediction: [0, 100], coverage: 0.5 })).toMatchObject(
    {
      shape: 'box',
      centre: [0, 100],
      lower: [-5, 85],
      upper: [5, 115],
      certificate: { requested: 0.5, certified: 0.5, rank: 5 },
    },
  );
  expect(await api.refusal(`POST /calibrations/${id}/set`, { prediction: [0, 0], coverage: 0.95 })).toBe(
    '422 too_few_rows coverage',
  );
});

test.each(['auto', 'constant', 'linear', 'mlp', 'boosted', 'kernel'])(
  'the %s scale takes half the rows, and the same request gives the same η',
  async (kind) => {
    const request = { ...ROWS, scale: { kind } };
    const made = await calibrate(request);
    expect(made).toMatchObject({ splitSizes: { shape: 40, calibration: 40 }, certificate: { rank: 37 } });
    expect(made.scale.kind).toBe(kind === 'auto' ? 'constant' : kind);
    expect((await calibrate(request)).eta).toBe(made.eta);
  },
);

test('split sets the share, the seed, and whether the first rows fit the shape', async () => {
  const request = {
    scale: { kind: 'constant' },
    coverage: 0.5,
    residuals: [2, 2, 30, 10, 20, 50, 40, 70, 60, 80],
  };
  const made = await calibrate({ ...request, split: { fraction: 0.2, shuffle: false } });
  expect(made.splitSizes).toEqual({ shape: 2, calibration: 8 });
  expect(made.eta).toBeCloseTo(50 / 2, 9);
  const etaAt = async (split) => (await calibrate({ ...ROWS, split })).eta;
  expect(await etaAt({ fraction: 0.5, seed: 0, shuffle: true })).toBe(await etaAt(undefined));
  expect(await etaAt({ seed: 1 })).not.toBe(await etaAt(undefined));
});

test('confidence raises the rank, and what is certified is the level itself', async () => {
  // P(Binomial(9, 0.5) ≤ 6) is 0.910, and ≤ 5 is 0.746.
  expect(await calibrate(boxOf(undefined, 1, 9, { coverage: 0.5, confidence: 0.9 }))).toMatchObject({
    eta: 7,
    certificate: { certified: 0.5, confidence: 0.9, rank: 7 },
  });
});

test('each group has its own η, and a solve must name one', async () => {
  const labels = ['__proto__', 'Zürich / <b>'];
  const groups = range(6).map((row) => labels[row % 2]);
  const made = await calibrate({
    scale: UNIT_SCALE,
    coverage: 0.75,
    residuals: [1, 10, 2, 20, 3, 30],
    groups,
  });
  expect(made).toMatchObject({ eta: null, certificate: null });
  const request = { calibration: made.id, prediction: [0], lower: 1 };
  for (const [label, eta] of [
    [labels[0], 3],
    [labels[1], 30],
  ]) {
    expect(made.groups.find((group) => group.label === label)).toMatchObject({
      eta,
      certificate: { sampleSize: 3 },
    });
    expect((await solve({ ...request, group: label })).bound).toBe(eta);
  }
  expect(await api.refusal('POST /solve', request)).toBe('422 missing_field group');
  expect(await api.refusal('POST /solve', { ...request, group: 'Bern' })).toBe('422 unknown_group group');
});

test('a given covariance makes the ellipsoid that /set describes and /solve uses', async () => {
  const covariance = [
    [9, 0],
    [0, 16],
  ];
  const residuals = range(9).map((row) => [0, row / 2 + 4]);
  const { id } = await calibrate({ method: 'ellipsoid', scale: UNIT_SCALE, covariance, residuals });
  const prediction = [1, 2];
  expect(await api.ok(`POST /calibrations/${id}/set`, { prediction })).toMatchObject({
    shape: 'ellipsoid',
    centre: prediction,
    covariance,
    radius: 2,
  });
  const { bound, worstCase } = await solve({ calibration: id, prediction, lower: 1 });
  expect([bound, ...worstCase]).toEqual(near([3 + 2 * 5, 1 + 18 / 5, 2 + 32 / 5]));
});

test.each([
  ['local', 'quantile', { shape: 'ellipsoid' }],
  ['cvar', 'cvar', { status: 409, code: 'no_set' }],
  ['dro', 'mean', { status: 409, code: 'no_set' }],
])('%s gives an estimate of a %s, and has no monitor', async (method, boundKind, set) => {
  const kernel = { kind: 'nearest', neighbours: 20 };
  const { id, ...made } = await calibrate({ ...ROWS, method, kernel });
  expect(made).toMatchObject({ kernel, eta: null, splitSizes: null });
  const answer = await solve({ calibration: id, ...CASE, ...ONE_OF_TWO });
  expect(answer).toMatchObject({ boundKind, certificate: { kind: 'estimate', certified: null } });
  expect(answer.effectiveSampleSize).toBeCloseTo(20, 9);
  expect('valueAtRisk' in answer).toBe(method === 'cvar');
  expect((await api.send(`POST /calibrations/${id}/set`, CASE)).body).toMatchObject(set);
  expect(await api.refusal(`POST /calibrations/${id}/observations`, ROWS)).toBe('409 not_monitored');
});

test("dro's radius is added to the mean residual", async () => {
  const kernel = { kind: 'uniform', bandwidth: 100 };
  const { id } = await calibrate({
    method: 'dro',
    radius: 5,
    kernel,
    z: [[0], [1], [2]],
    residuals: [1, 2, 6],
  });
  expect((await solve({ calibration: id, z: [1], prediction: [10], lower: 1 })).bound).toBeCloseTo(18, 6);
});

test('decision pins its problem by content, and compares what a solve repeats by value', async () => {
  await api.ok('PUT /problems/pinned', ONE_OF_TWO);
  const { id } = await calibrate({ ...ROWS, method: 'decision', problem: 'pinned', gap: 0.01 });
  await api.ok('PUT /problems/pinned', { ...ONE_OF_TWO, b: [2] });
  const request = { calibration: id, ...CASE };
  const answer = await solve(request);
  expect(answer).toMatchObject({ certificate: { kind: 'decision' }, worstCase: null });
  expect(answer.x[0] + answer.x[1]).toBeCloseTo(1, 6);

  const sparse = { shape: [1, 2], rows: [0, 0], columns: [1, 0], values: [1, 1] };
  expect(await solve({ ...request, A: sparse, lower: [0, 0], relations: ['='], gap: 0.01 })).toEqual(answer);
  for (const [path, value] of Object.entries({ b: [2], sense: 'max', upper: 5, gap: 0.02 }))
    expect(await api.refusal('POST /solve', { ...request, [path]: value })).toBe(
      `409 problem_differs ${path}`,
    );
  expect(await api.refusal('POST /solve', { ...request, problem: 'pinned' })).toBe('409 problem_differs b');
  expect(await api.refusal(`POST /calibrations/${id}/set`, CASE)).toBe('409 no_set');
});

test('a field that varied in instances is required, and warned of outside the range seen', async () => {
  const instances = range(80).map((row) => ({ b: [1 + (row % 3)] }));
  const made = await calibrate({ ...ROWS, method: 'decision', problem: { A: [[1, 1]] }, instances });
  expect(made.policy.varying).toEqual(['b']);
  const request = { calibration: made.id, ...CASE };
  expect(await api.refusal('POST /solve', request)).toBe('422 missing_field b');
  expect(codesOf(await solve({ ...request, b: [2.5] }))).toEqual([]);
  expect(codesOf(await solve({ ...request, b: [4] }))).toEqual(['unfamiliar_instance']);
});

test('a backtest gives figures that can be worked by hand', async () => {
  // Half-widths of 9 and 18: the robust choice is the first cost, and the nominal one the second.
  const { id } = await calibrate(boxOf(undefined, 2, 9, { scale: { kind: 'fixed', value: [1, 2] } }));
  const cases = {
    predictions: range(4).map(() => [10, 8]),
    costs: [
      [12, 7],
      [19, 8],
      [20, 9],
      [5, 40],
    ],
    groups: ['a', 'a', 'b', 'b'],
  };
  const answer = await api.ok(`POST /calibrations/${id}/evaluate`, { ...cases, problem: ONE_OF_TWO });
  expect(answer).toMatchObject({
    rowCount: 4,
    unsolved: 0,
    setCoverage: 0.5,
    setCoverageInterval: near([0.067586, 0.932414]),
    boundHeld: 0.75,
    boundHeldInterval: near([0.1941204, 0.9936905]),
    meanCost: 14,
    meanBound: 19,
    nominal: { boundHeld: 0.5, meanCost: 16, meanBound: 8 },
    groups: [
      { label: 'a', setCoverage: 1 },
      { label: 'b', setCoverage: 0 },
    ],
  });
  expect(await api.ok(`POST /calibrations/${id}/evaluate`, cases)).toMatchObject({
    setCoverage: 0.5,
    boundHeld: null,
    nominal: null,
  });
  const instances = [1, 2, -1, 1].map((total) => ({ b: [total] }));
  expect(
    await api.ok(`POST /calibrations/${id}/evaluate`, { ...cases, problem: ONE_OF_TWO, instances }),
  ).toMatchObject({
    unsolved: 1,
    meanCost: expect.closeTo((12 + 38 + 5) / 3, 9),
  });
});
