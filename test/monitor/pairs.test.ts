import { describe, expect, test } from 'vitest';
import { normal, seededRandom } from '../../src/core/random.js';
import { codesOf, CSV, range, useService } from '../api/support.js';

const api = useService();
const observe = (name, body) => api.ok(`POST /calibrations/${name}/observations`, body);
const refusal = (name, body) => api.refusal(`POST /calibrations/${name}/observations`, body);
const cents = (value) => Number(value.toFixed(2));

describe('the sense of pairs', () => {
  const rows = { predictions: range(40).map(() => 10), residuals: range(40).map((row) => row / 10 - 2) };
  const ONE = { lower: 1, upper: 1 };
  const calibrate = (name, fields) =>
    api.ok('POST /calibrations', { name, scale: { kind: 'constant' }, ...rows, ...fields });
  const decision = (name, problem, senseAt?) =>
    calibrate(name, {
      method: 'decision',
      problem: { ...ONE, ...problem },
      instances: senseAt && range(40).map((row) => ({ sense: senseAt(row) })),
    });
  /** Three of these hold as floors, and one as a ceiling. */
  const PAIRS = { bounds: [10, 10, 10, 10], realised: [11, 12, 13, 9] };
  const each = (...senses) => ({ instances: senses.map((sense) => ({ sense })) });
  const heldOf = async (name, fields) => {
    await api.ok(`DELETE /calibrations/${name}/observations`);
    return (await observe(name, { ...PAIRS, ...fields })).boundsHeld;
  };

  test.each([
    ['its problem', 'own', { sense: 'max' }, undefined],
    ['its instances', 'given', {}, () => 'max'],
  ])(
    "is a decision calibration's, from %s, and may not be contradicted",
    async (_, name, problem, senseAt) => {
      await decision(name, problem, senseAt);
      expect(await refusal(name, { ...PAIRS, sense: 'min' })).toBe('422 conflicting_fields sense');
      expect(await refusal(name, { ...PAIRS, ...each('max', 'max', 'min', 'max') })).toBe(
        '422 conflicting_fields instances[2].sense',
      );
      expect(await refusal(name, { ...PAIRS, problem: { ...ONE, sense: 'min' } })).toBe(
        '422 conflicting_fields problem.sense',
      );
      const csv = [`POST /calibrations/${name}/observations?sense=min`, 'bound,realised\n10,11\n', CSV];
      expect(await api.refusal(...csv)).toBe('422 conflicting_fields sense');
      expect((await api.ok(`GET /calibrations/${name}/monitor`)).observed).toBe(0);
      for (const fields of [{}, { sense: 'max' }, { problem: ONE }])
        expect(await heldOf(name, fields)).toBe(3);
    },
  );

  test('may not be max for a decision calibration that minimises', async () => {
    await decision('least', {});
    expect(await refusal('least', { ...PAIRS, sense: 'max' })).toBe('422 conflicting_fields sense');
    expect(await heldOf('least', {})).toBe(1);
  });

  test('is demanded where it varied', async () => {
    await decision('varied', {}, (row) => (row % 2 ? 'max' : 'min'));
    expect(await refusal('varied', PAIRS)).toBe('422 missing_field sense');
    expect(await heldOf('varied', { sense: 'max' })).toBe(3);
    expect(await heldOf('varied', each('max', 'max', 'max', 'min'))).toBe(4);
    expect(await refusal('varied', { ...PAIRS, ...each('max') })).toBe('422 size_mismatch instances');
  });

  test.each(['box', 'ellipsoid'])(
    'comes with the request for a %s, which says when it guessed',
    async (method) => {
      await calibrate(method, { method });
      expect(await heldOf(method, { problem: { ...ONE, sense: 'max' } })).toBe(3);
      expect(await heldOf(method, { problem: { ...ONE, sense: 'min' }, sense: 'max' })).toBe(3);
      expect(await heldOf(method, { problem: ONE, ...each('max', 'max', 'max', 'min') })).toBe(4);
      expect(await refusal(method, { ...PAIRS, sense: 'max', ...each('max', 'min', 'max', 'max') })).toBe(
        '422 conflicting_fields instances[1].sense',
      );
      expect(await heldOf(method, {})).toBe(1);
      expect(codesOf(await observe(method, PAIRS))).toEqual(['sense_assumed']);
      for (const fields of [{ sense: 'min' }, { problem: ONE }, { realised: [9, 9, 9, 11] }])
        expect(codesOf(await observe(method, { ...PAIRS, ...fields }))).toEqual([]);
    },
  );
});

// Sell at an uncertain price, or at a fixed one. The market is worth its risk on about one day in eight.
describe.each([
  ['decision', 'a known cost', { costMap: [[1, 0]], knownCosts: [0, 12.3449] }, 12.3449],
  ['decision', 'a cost that is never mispredicted', {}, 12.3449],
  ['decision', 'doing nothing', { costMap: [[1, 0]] }, 0],
  ['box', 'a known cost', { costMap: [[1, 0]], knownCosts: [0, 12.3451] }, 12.3451],
])('%s, where the safe choice is %s', (method, _, fields, fixed) => {
  const problem = { A: [[1, 1]], b: [1], sense: 'max', ...fields };
  const random = seededRandom(11);
  const draw = (count, shift = 0) => {
    const market = range(count).map(() => fixed + (random() < 1 / 8 ? 4 : -4) + random());
    const rowOf = (price) => (fields.costMap ? [price] : [price, fixed]);
    return {
      predictions: market.map(rowOf),
      costs: market.map((price) => rowOf(price + shift + normal(random))),
    };
  };
  async function pairsOf(name, { predictions, costs }) {
    const items = predictions.map((prediction) => ({ prediction }));
    const { results } = await api.ok('POST /solve/batch', { calibration: name, problem, items });
    return {
      bounds: results.map(({ bound }) => bound),
      realised: results.map(({ x }, row) => x[0] * costs[row][0] + x[1] * fixed),
      riskyCount: results.filter(({ x }) => x[0] > 0.5).length,
    };
  }

  test('riskless pairs hide no drift, and rounding to cents raises no alarm', async () => {
    const { id } = await api.ok('POST /calibrations', {
      method,
      scale: { kind: 'constant' },
      ...(method === 'decision' && { problem, biasCorrection: false }),
      ...draw(4000),
    });
    // After the change about 70% of a decision's risky bounds break, and 90% of a box's. Of all bounds, that is
    // under the 12% or so that the calibration could plausibly miss.
    const shift = method === 'box' ? -2.9 : -1.8;
    const [healthy, drifted] = [await pairsOf(id, draw(1200)), await pairsOf(id, draw(600, shift))];
    for (const [ofBound, ofRealised] of [
      [Number, Number],
      [Number, cents],
      [cents, Number],
      [cents, cents],
    ]) {
      const report = ({ bounds, realised }) =>
        observe(id, { bounds: bounds.map(ofBound), realised: realised.map(ofRealised), sense: 'max' });
      const quiet = await report(healthy);
      expect(quiet).toMatchObject({ observed: 1200, drift: { alarm: false } });
      expect(quiet.boundsChecked).toBeLessThanOrEqual(healthy.riskyCount);
      expect(quiet.boundsChecked).toBeGreaterThanOrEqual(healthy.riskyCount - 3);
      expect((await report(drifted)).drift.alarm).toBe(true);
      await api.ok(`DELETE /calibrations/${id}/observations`);
    }
  });
});

test("a set's misses may crowd into its risky cases, and raise no alarm while they are few among all", async () => {
  const random = seededRandom(12);
  // It buys on 15% of days, whose errors are three times the size, and a quarter of those floors break.
  const draw = (count) =>
    range(count).map(() => (random() < 0.15 ? [1, 3 * normal(random)] : [0, normal(random)]));
  for (let stream = 0; stream < 10; stream++) {
    const residuals = draw(500).map(([, error]) => error);
    const { id, eta } = await api.ok('POST /calibrations', { scale: { kind: 'fixed', value: 1 }, residuals });
    const days = draw(2000);
    const [bounds, realised] = [
      days.map(([x]) => x * (10 - eta)),
      days.map(([x, error]) => x * (10 + error)),
    ];
    const monitor = await observe(id, { bounds, realised, sense: 'max' });
    expect(monitor.boundHeld).toBeLessThan(0.86);
    expect(monitor.drift.alarm).toBe(false);
  }
});

test('a riskless season does not excuse the broken bounds of the next', async () => {
  const { id } = await api.ok('POST /calibrations', {
    scale: { kind: 'fixed', value: 1 },
    residuals: range(500).map((row) => row / 500),
  });
  const idle = range(2000).map(() => 0);
  await observe(id, { bounds: idle, realised: idle, sense: 'min' });
  const risky = {
    bounds: range(250).map(() => 10),
    realised: range(250).map((row) => (row % 5 < 2 ? 11 : 9)),
  };
  expect((await observe(id, { ...risky, sense: 'min' })).drift.alarm).toBe(true);
});

describe('a risky pair', () => {
  const box = (residuals) => api.ok('POST /calibrations', { scale: { kind: 'fixed', value: 1 }, residuals });

  test.each([
    ['by a cent', 1, 28, 28.01],
    ['by a cent, with only the cost rounded', 1, 28.0049, 28.01],
    ['in thousandths', 1e-3, 0.00281, 0.00301],
    ['by little beside a large fixed cost', 1, 1e9 + 0.123, 1e9 + 1.2],
    ['with a tiny x', 1, 2.81234567e-5, 2.91234567e-5],
  ])('that keeps breaking its bound %s raises the alarm', async (_, unit, bound, realised) => {
    const { id } = await box(range(99).map((row) => (unit * row) / 50));
    const pairs = { bounds: range(30).map(() => bound), realised: range(30).map(() => realised) };
    expect(await observe(id, pairs)).toMatchObject({
      boundsChecked: 30,
      boundsHeld: 0,
      drift: { alarm: true },
    });
  });

  test.each([0.4, 0.85])(
    'that ends on its bound in a share %d of cases raises no alarm for it',
    async (share) => {
      // Delays are whole minutes: 3 in that share of cases, 4 in 9.5% and otherwise 1.
      const delays = (count) =>
        range(count).map((row) => {
          const place = (row * 0.618034) % 1;
          return place < 0.095 ? 4 : place < 0.095 + share ? 3 : 1;
        });
      const { id, eta } = await box(delays(2000));
      expect(eta).toBe(3);
      const pairsOf = (realised) => ({ bounds: realised.map(() => 3), realised });
      expect((await observe(id, pairsOf(delays(5000)))).drift.alarm).toBe(false);
      expect((await observe(id, pairsOf(range(40).map(() => 4)))).drift.alarm).toBe(true);
    },
  );

  test('that held is counted, though its cost of 0 looks rounded to cents', async () => {
    const { id } = await box(range(99).map((row) => row / 30_000));
    expect(await observe(id, { bounds: [0.003], realised: [0] })).toMatchObject({ boundsHeld: 1 });
  });
});
