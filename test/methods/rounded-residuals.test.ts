import { describe, expect, test } from 'vitest';
import { buildModel } from '../../scripts/onnx-graph.js';
import { seededRandom } from '../../src/core/random.js';
import { codesOf, useService } from '../api/support.js';
import { graph, product } from '../predictors/models.js';
import { average, calibrate, keepsBound, times } from './support.js';

// Users take residuals from their own copy of the predictions, and the served model computes in single precision.

const api = useService();

/** Stores a model that predicts z times these tariffs. */
async function modelOf(tariffs) {
  const name = `tariff-${tariffs.join('-')}`;
  const weights = { name: 'w', shape: [1, tariffs.length], values: tariffs };
  await api.ok(`PUT /models/${name}`, buildModel(graph(['rows', 1], [product()], [weights])));
  return name;
}

/** The first cost errs by −1, 0 or +1, and at 0.9 the bound must hold them all. The others never err. */
function rowsOf(printed, count, seed = 1) {
  const random = seededRandom(seed);
  const errors = times(count, () => Math.floor(3 * random()) - 1);
  const residuals = errors.map((error) => printed.map((_, cost) => (cost === 0 ? error : 0)));
  const costs = residuals.map((row) => row.map((error, cost) => Number((printed[cost] + error).toFixed(8))));
  return { z: errors.map(() => [1]), residuals, costs };
}

async function calibrated(tariffs, method, fields) {
  const problem = { lower: 1, upper: 1, sense: fields.sense };
  const { id, warnings } = await api.ok('POST /calibrations', {
    ...fields,
    sense: undefined,
    method,
    model: await modelOf(tariffs),
    scale: { kind: 'constant' },
    ...(method === 'decision' && { problem }),
  });
  const solve = (more) => api.ok('POST /solve', { calibration: id, z: [1], problem, ...more });
  return { id, problem, solve, warnings };
}

describe.each(['box', 'ellipsoid', 'decision'])('%s', (method) => {
  // Single precision puts 12.2 low and 12.3 high, which hurt a minimum and a maximum.
  test.each([
    [12.2, 'min', 13.2],
    [12.3, 'max', 11.3],
    [87654.32, 'max', 87653.32],
    [1234567.15, 'min', 1234568.15],
  ])('a tariff of %d under %s is bounded at %d', async (tariff, sense, worst) => {
    const { z, residuals } = rowsOf([tariff], 200);
    const { solve, warnings } = await calibrated([tariff], method, { z, residuals, sense });
    const { bound, certificate } = await solve();
    expect(keepsBound({ sense }, worst, bound)).toBe(true);
    expect(Math.abs(bound / worst - 1)).toBeLessThan(tariff < 100 ? 2e-6 : 1e-5);
    expect(certificate.certified).toBeGreaterThanOrEqual(0.9);
    if (tariff < 100) expect(warnings).toEqual([]);
  });

  test('each group is', async () => {
    const { z, residuals } = rowsOf([12.2], 200);
    const groups = z.map((_, row) => (row % 2 ? 'wide' : 'narrow'));
    const scaled = residuals.map(([error], row) => (row % 2 ? 3 : 1) * error);
    const { solve } = await calibrated([12.2], method, { z, residuals: scaled, groups });
    for (const [group, worst] of [
      ['narrow', 13.2],
      ['wide', 15.2],
    ]) {
      const { bound } = await solve({ group });
      expect(bound).toBeGreaterThanOrEqual(worst);
      expect(bound).toBeCloseTo(worst, 4);
    }
  });

  test('predictions that were printed to the cent are allowed for, with a warning', async () => {
    const { z, costs } = rowsOf([12.41], 200);
    const residuals = costs.map(([cost]) => cost - 12.35);
    const made = await calibrated([12.345678], method, { z, residuals });
    const { bound } = await made.solve();
    expect(bound).toBeGreaterThanOrEqual(13.41);
    expect(bound).toBeLessThan(13.42);
    expect(codesOf(made)).toEqual(['rounded_residuals']);
  });

  describe.each([[[12.2]], [[12.3]], [[12.2, 505.1]]])('with tariffs %j', (tariffs) => {
    test.each([
      ['residuals', 'costs'],
      ['costs', 'residuals'],
      ['residuals', 'residuals'],
    ])('calibrated on %s, later %s are covered and are no drift', async (first, later) => {
      const [rows, fresh] = [rowsOf(tariffs, 200), rowsOf(tariffs, 400, 2)];
      const { id, problem, solve } = await calibrated(tariffs, method, { z: rows.z, [first]: rows[first] });
      const worst = tariffs.reduce((total, tariff) => total + tariff, 1);
      const twin = await calibrated(tariffs, method, { z: rows.z, costs: rows.costs });
      expect((await solve()).bound).toBeCloseTo((await twin.solve()).bound, 4);
      const cases = { z: fresh.z, [later]: fresh[later], problem };
      expect(await api.ok(`POST /calibrations/${id}/evaluate`, cases)).toMatchObject({
        boundHeld: 1,
        setCoverage: method === 'decision' ? null : 1,
      });
      const monitor = await api.ok(`POST /calibrations/${id}/observations`, cases);
      expect(monitor).toMatchObject({ coverage: 1, drift: { alarm: false } });
      const next = await api.ok(`POST /calibrations/${id}/recalibrate`, { window: 400 });
      expect((await solve({ calibration: next.id })).bound).toBeGreaterThanOrEqual(worst);
    });
  });

  // Neither the core's own fit nor a record of format 1 says how its residuals were rounded.
  test('a calibration that does not know its rounding takes it from the prediction', async () => {
    const rows = rowsOf([12.2], 200).costs.map((costs) => ({ prediction: [12.2], costs }));
    const { decide } = await calibrate(rows, { method, problem: { lower: 1, upper: 1 } });
    const boundAt = async (value) => (await decide({ prediction: [value] })).bound;
    expect(await boundAt(Math.fround(12.2))).toBeGreaterThanOrEqual(13.2);
    expect(await boundAt(12.5)).toBeCloseTo(13.5, 10);
  });
});

test('a cost that never errs stays in the set, however many digits it has', async () => {
  for (const toll of [5.1, 505.123456]) {
    const { z, residuals } = rowsOf([12.2, toll], 200);
    const { id } = await calibrated([12.2, toll], 'box', { z, residuals });
    const { lower, upper } = await api.ok(`POST /calibrations/${id}/set`, { z: [1] });
    expect(lower[1] <= toll && toll <= upper[1]).toBe(true);
    expect(upper).toEqual([expect.closeTo(13.2, 4), expect.closeTo(toll, 3)]);
  }
});

test('a calibration on costs is not widened', async () => {
  const { z, costs } = rowsOf([12.2], 200);
  expect((await (await calibrated([12.2], 'box', { z, costs })).solve()).bound).toBeCloseTo(13.2, 10);
});

test('whole minutes from rounded predictions keep their rate', async () => {
  const random = seededRandom(3);
  const draw = (count) =>
    times(count, () => {
      const z = 10 + 10 * random();
      const residual = Math.floor(3 * random()) - 1;
      return { z: [z], residual, cost: Math.round(1.7 * z) + residual };
    });
  const rows = draw(200);
  const fields = { z: rows.map(({ z }) => z), residuals: rows.map(({ residual }) => residual) };
  const { id, problem } = await calibrated([1.7], 'decision', fields);
  const fresh = draw(300);
  const { results } = await api.ok('POST /solve/batch', {
    calibration: id,
    problem,
    items: fresh.map(({ z }) => ({ z })),
  });
  expect(average(fresh.map(({ cost }, row) => cost <= results[row].bound))).toBe(1);
});
