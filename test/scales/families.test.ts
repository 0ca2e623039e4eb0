import { describe, expect, test } from 'vitest';
import { evaluateScale, fitScale, SCALE_FAMILIES, usesFeatures } from '../../src/core/scales/index.js';
import { columnOf, tableOf } from '../../src/core/table.js';
import { maxAbs, mean } from '../../src/core/vector.js';
import { decodeRecord, encodeRecord } from '../../src/storage/codec.js';
import { logError, mapTable, sample, scalesOn, SHAPES } from './samples.js';

const FITTED = SCALE_FAMILIES.filter((kind) => kind !== 'constant');
const NO_CONTEXT = { z: null, prediction: null };
const usable = (values) => values.every((value) => value > 0 && Number.isFinite(value));
const bare = (rows, coverage) => ({ z: null, predictions: null, targets: tableOf(rows), coverage, seed: 0 });

describe('constant', () => {
  test('is the quantile of each column', () => {
    const rows = [3, 1, 5, 2, 4].map((size) => [size, 10 * size]);
    expect([...evaluateScale(fitScale('constant', bare(rows, 0.7)), NO_CONTEXT)]).toEqual([4, 40]);
  });

  test('gives a certain cost next to nothing', () => {
    const rows = [3, 1, 5, 2, 4].map((size) => [size, 0]);
    expect(evaluateScale(fitScale('constant', bare(rows, 0.7)), NO_CONTEXT)[1] / 3e-8).toBeCloseTo(1, 9);
  });

  test('gives rare errors their own size, and takes an errorless column beside them for another such', () => {
    const rows = [0, 0, 7, 0, 0].map((size, row) => [size, 0, row + 1]);
    const values = evaluateScale(fitScale('constant', bare(rows, 0.7)), NO_CONTEXT);
    expect([...values]).toEqual([7, expect.closeTo(7, 9), 4]);
  });
});

describe.each(SCALE_FAMILIES)('%s', (kind) => {
  const data = sample(SHAPES.curved);
  const fresh = sample(SHAPES.curved, { rows: 2000, seed: 2 });
  const scale = fitScale(kind, data);

  test('covers new targets at about the level asked for', () => {
    const scales = scalesOn(scale, fresh).values;
    const covered = mean(fresh.targets.values.map((target, i) => Number(target <= scales[i])));
    expect(Math.abs(covered - 0.9)).toBeLessThan(0.035);
  });

  test('is the same on a second fit, and after storage', () => {
    expect(fitScale(kind, data)).toEqual(scale);
    expect(scalesOn(decodeRecord(encodeRecord(scale)), fresh)).toEqual(scalesOn(scale, fresh));
  });

  test.each([
    ['continuous', (value) => value],
    ['whole-number', Math.round],
  ])('does not depend on the units of %s features or of each cost', (_, coarsen) => {
    const costUnits = [1e-9, 3.7, 1e12];
    const featureUnits = [1e7, 0.003, 1e-200, 1e200];
    const inUnits = (part, convertFeature, convertCost) => ({
      ...part,
      z: mapTable(part.z, (value, column) => convertFeature(coarsen(value), column)),
      predictions: mapTable(part.predictions, convertCost),
      targets: mapTable(part.targets, convertCost),
    });
    const plain = (part) =>
      inUnits(
        part,
        (value) => value,
        (value) => value,
      );
    const converted = (part) =>
      inUnits(
        part,
        (value, i) => (value + 32) * featureUnits[i],
        (value, cost) => value * costUnits[cost],
      );
    const before = scalesOn(fitScale(kind, plain(data)), plain(fresh)).values;
    const after = scalesOn(fitScale(kind, converted(data)), converted(fresh)).values;
    expect(maxAbs(after.map((value, i) => value / costUnits[i % 3] / before[i] - 1))).toBeLessThan(1e-6);
  });

  test('stays positive and finite however far the context is', () => {
    const extremes = [0, Number.MIN_VALUE, 1e9, Number.MAX_VALUE, -Number.MAX_VALUE];
    for (const first of extremes) {
      for (const second of extremes) {
        const z = Float64Array.of(first, second, -first, second);
        expect(evaluateScale(scale, { z, prediction: Float64Array.of(second, first, first) })).toSatisfy(
          usable,
        );
      }
    }
  });

  const small = sample(SHAPES.curved, { rows: 80 });
  const changed = (part, change) => ({ ...small, [part]: mapTable(small[part], change) });
  test.each([
    ['one row', sample(SHAPES.curved, { rows: 1 })],
    ['two rows', sample(SHAPES.curved, { rows: 2 })],
    ['six rows', sample(SHAPES.curved, { rows: 6 })],
    ['more features than rows', sample(SHAPES.curved, { rows: 20, features: 60 })],
    ['more costs than rows', sample(SHAPES.curved, { rows: 20, costs: 300 })],
    ['no errors', changed('targets', () => 0)],
    ['equal errors', changed('targets', () => 5)],
    ['mostly zero errors', changed('targets', (size, _, row) => (row % 20 ? 0 : size))],
    ['errors of every size', changed('targets', (_, cost, row) => 10 ** (((row * 37) % 600) - 300 + cost))],
    ['constant features', changed('z', () => 0.1)],
    ['huge features', changed('z', (value) => Math.sign(value) * Number.MAX_VALUE)],
    ['zero predictions', changed('predictions', () => 0)],
    ['no z', { ...small, z: null }],
    ['no predictions', { ...small, predictions: null }],
    [
      'one target for many predictions',
      { ...small, targets: sample(SHAPES.flat, { rows: 80, costs: 1 }).targets },
    ],
    ['a coverage near 1', { ...small, coverage: 0.9999 }],
    ['a coverage near 0', { ...small, coverage: 0.0001 }],
  ])('fits %s', (_, awkward) => {
    const fitted = fitScale(kind, awkward);
    expect(fitted.kind).toBe(kind);
    expect(scalesOn(fitted, awkward).values).toSatisfy(usable);
  });

  test('is the constant scale with neither z nor predictions', () => {
    const blind = { ...data, z: null, predictions: null };
    const fitted = fitScale(kind, blind);
    const constants = evaluateScale(fitScale('constant', blind), NO_CONTEXT);
    expect(fitted.kind).toBe(kind);
    evaluateScale(fitted, NO_CONTEXT).forEach((value, cost) => expect(value).toBeCloseTo(constants[cost], 9));
  });

  test('needs z only if it was fitted on z', () => {
    expect(usesFeatures(scale)).toBe(kind !== 'constant');
    expect(usesFeatures(fitScale(kind, { ...small, z: null }))).toBe(false);
  });
});

describe.each(FITTED)('%s, against the true quantile', (kind) => {
  const errorOn = (shape, options, change = (data) => data) =>
    logError(
      fitScale(kind, change(sample(shape, options))),
      change(sample(shape, { ...options, rows: 500, seed: 2 })),
    );

  test('finds slopes that differ from cost to cost', () => {
    expect(errorOn(SHAPES.logLinear, { rows: 1500 })).toBeLessThan(0.12);
  });

  test('finds errors that grow with the prediction, from few rows and no z', () => {
    const error = errorOn(SHAPES.proportional, { rows: 100, costs: 30 }, (data) => ({ ...data, z: null }));
    expect(error).toBeLessThan(0.12);
  });

  test('finds the one feature of fifty that matters', () => {
    expect(errorOn((z) => Math.exp(0.7 * z[17]), { rows: 400, features: 50 })).toBeLessThan(0.15);
  });

  test('invents little from features that do not matter', () => {
    expect(errorOn(SHAPES.flat, { rows: 350, features: 99, costs: 6 })).toBeLessThan(0.1);
  });

  test('is not misled by columns that are zero or constant', () => {
    const shape = (z) => Math.exp(z[0]);
    const flatten = (data) => ({
      ...data,
      targets: mapTable(data.targets, (size, cost) => [0, 0, 0, 5, 5, size][cost]),
    });
    const fresh = sample(shape, { costs: 6, seed: 2 });
    const scales = scalesOn(fitScale(kind, flatten(sample(shape, { costs: 6 }))), fresh);
    const truth = columnOf(fresh.trueScales, 5);
    expect(
      mean(columnOf(scales, 5).map((value, row) => Math.abs(Math.log(value / truth[row])))),
    ).toBeLessThan(0.15);
    expect(new Set(columnOf(scales, 3))).toEqual(new Set([5]));
    expect(maxAbs(columnOf(scales, 0))).toBeLessThan(1e-6);
  });
});

test.each(['mlp', 'boosted', 'kernel'])('%s learns a curve that linear cannot', (kind) => {
  const data = sample(SHAPES.curved, { rows: 1500 });
  const fresh = sample(SHAPES.curved, { seed: 2 });
  expect(logError(fitScale(kind, data), fresh)).toBeLessThan(0.7 * logError(fitScale('linear', data), fresh));
});

test('kernel keeps no more for ten times the rows', () => {
  const sizeAt = (rows) => fitScale('kernel', sample(SHAPES.steps, { rows })).neighbourhood.anchors.rowCount;
  expect([sizeAt(1200), sizeAt(12_000)]).toEqual([1000, 1000]);
});
