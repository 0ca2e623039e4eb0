import { expect, test } from 'vitest';
import { calibratedLoss } from '../../src/core/scales/comparison.js';
import { chooseScale, fitScale, SCALE_FAMILIES } from '../../src/core/scales/index.js';
import { boxJudge, mapTable, sample, SHAPES } from './samples.js';

const choose = (data, options = {}) => chooseScale(data, boxJudge(data), options);
const triedKinds = ({ tried }) => tried.filter(({ skipped }) => skipped === null).map(({ kind }) => kind);

test('the loss is taken at the conformal rank of the rows that have a score', () => {
  // Four scores at 0.5: the rank is ⌈0.5 × 5⌉ = 3, so η = 30. The offsets average 2.
  const rows = [40, null, 10, 30, 20].map((score, offset) => ({ score, lossAt: (eta) => eta + offset }));
  expect(calibratedLoss(rows, 0.5)).toBeCloseTo(32, 12);
  expect(calibratedLoss(rows, 0.99)).toBeCloseTo(42, 12);
});

test('keeps constant on pure noise nearly always', async () => {
  const kinds = [];
  for (let seed = 0; seed < 10; seed++) {
    kinds.push((await choose(sample(SHAPES.flat, { rows: 200, features: 20, seed }))).scale.kind);
  }
  expect(kinds.filter((kind) => kind === 'constant').length).toBeGreaterThanOrEqual(9);
});

test('takes linear for a log-linear scale, refitted on all the rows, and reports every family', async () => {
  const data = sample(SHAPES.logLinear);
  const { scale, tried } = await choose(data);
  expect(scale).toEqual(fitScale('linear', data));
  expect(tried.map(({ kind }) => kind)).toEqual(SCALE_FAMILIES);
  for (const trial of tried.slice(1)) {
    expect(trial.loss).toBeLessThan(tried[0].loss);
    expect(trial.pinballLoss).toBeLessThan(tried[0].pinballLoss);
  }
});

test('goes beyond linear for a scale with steps, the same way each time', async () => {
  const data = sample(SHAPES.steps, { rows: 1000 });
  const choice = await choose(data);
  expect(['mlp', 'boosted', 'kernel']).toContain(choice.scale.kind);
  expect(await choose(data)).toEqual(choice);
});

test('follows the judge, whose losses may be negative', async () => {
  const data = sample(SHAPES.flat, { rows: 200 });
  const losses = [-10, -9, -10, -12, -11];
  let call = 0;
  const judge = async ({ heldOutRows }) => {
    const loss = losses[call++ % losses.length];
    return Array.from(heldOutRows, () => ({ score: -1, lossAt: () => loss }));
  };
  const { scale, tried } = await chooseScale(data, judge, {});
  expect(scale.kind).toBe('boosted');
  expect(tried.map(({ loss }) => loss)).toEqual(losses.map((loss) => expect.closeTo(loss, 9)));
});

test.each([
  ['NaN', { score: 1, lossAt: () => NaN }, null],
  ['minus infinity', { score: 0, lossAt: Math.log }, null],
  ['no scores', { score: null, lossAt: (eta) => eta }, 0],
])('keeps constant when the judge gives %s', async (_, row, loss) => {
  const judge = async ({ heldOutRows }) => Array.from(heldOutRows, () => row);
  const { scale, tried } = await chooseScale(sample(SHAPES.logLinear, { rows: 60 }), judge, {});
  expect(scale.kind).toBe('constant');
  expect(tried[1]).toMatchObject({ kind: 'linear', loss, skipped: null });
});

test('keeps constant when there are no errors', async () => {
  const data = sample(SHAPES.flat, { rows: 200 });
  expect((await choose({ ...data, targets: mapTable(data.targets, () => 0) })).scale.kind).toBe('constant');
});

test.each([
  ['one row', sample(SHAPES.logLinear, { rows: 1 }), /30 rows/],
  ['29 rows', sample(SHAPES.logLinear, { rows: 29 }), /30 rows/],
  ['no context', { ...sample(SHAPES.logLinear), z: null, predictions: null }, /no features/],
])('gives constant for %s, without the judge', async (_, data, reason) => {
  const { scale, tried } = await chooseScale(data, () => Promise.reject(new Error('judged')), {});
  expect(scale).toEqual(fitScale('constant', data));
  expect(tried[1].skipped).toMatch(reason);
});

test('leaves out the families that are over the budget', async () => {
  const choice = await choose(sample(SHAPES.proportional, { rows: 150, costs: 2700 }));
  expect(triedKinds(choice)).toEqual(['constant', 'linear']);
  expect(choice.tried[2].skipped).toMatch(/budget/);
  expect(choice.scale.kind).toBe('linear');
});

test('judges each family on the same capped rows, none of which it trained on', async () => {
  const data = sample(SHAPES.logLinear, { rows: 200 });
  const timesJudged = new Map();
  const progress = [];
  const judge = (fold) => {
    for (const row of fold.heldOutRows) {
      expect(fold.trainRows).not.toContain(row);
      timesJudged.set(row, (timesJudged.get(row) ?? 0) + 1);
    }
    expect(fold.trainScales.rowCount).toBe(fold.trainRows.length);
    return boxJudge(data)(fold);
  };
  await chooseScale(data, judge, { judgedRows: 50, onProgress: (share) => progress.push(share) });
  expect([...timesJudged.values()]).toEqual(Array(50).fill(SCALE_FAMILIES.length));
  expect(progress).toEqual(progress.toSorted((left, right) => left - right));
  expect([progress.length > 5, progress.at(-1)]).toEqual([true, 1]);
});
