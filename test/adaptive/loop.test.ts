import { expect, test } from 'vitest';
import { codesOf, CSV, csvOf, range, useService } from '../api/support.js';
import { average, bodyOf, inner, keepsBound, realObjective, total } from '../methods/support.js';
import { inTurns, MIX, world } from '../methods/worlds.js';

const api = useService();

/** Errors that quadruple a third of the way through the days. */
function daysOf(seed, count, extra = () => ({})) {
  const draw = world(seed, { noise: 'normal', extra });
  const history = draw(160);
  const days = draw(count).map((day, index) => ({
    ...day,
    costs: day.costs.map(
      (cost, i) => day.prediction[i] + (index < count / 3 ? 1 : 4) * (cost - day.prediction[i]),
    ),
  }));
  return { history, days };
}

async function adaptive(name, history, fields = {}) {
  const request = { name, adaptive: true, scale: { kind: 'constant' }, ...bodyOf(history), ...fields };
  return api.ok('POST /calibrations', request);
}

const solve = (calibration, id, { z, prediction, group }, fields = {}) =>
  api.ok('POST /solve', { calibration, id, z, prediction, group, ...fields });
const report = (calibration, body) => api.ok(`POST /calibrations/${calibration}/observations`, body);

async function liveLoop(
  name,
  days,
  { delay = 0, fields = {}, outcomeOf = (day) => ({ costs: [day.costs] }) } = {},
) {
  const answers = [];
  for (const [index, day] of days.entries()) {
    answers.push(await solve(name, `day ${index}`, day, fields));
    const known = index - delay;
    if (known >= 0) await report(name, { ids: [`day ${known}`], ...outcomeOf(days[known], answers[known]) });
  }
  return answers;
}

const PICK_TWO = { A: [[1, 1, 1]], b: [2], upper: 1, integer: true, sense: 'max' };

test.each([
  ['box', MIX, 0, undefined],
  ['ellipsoid', MIX, 3, inTurns],
  ['decision', MIX, 5, inTurns],
  ['decision', PICK_TWO, 0, undefined],
])(
  'the backtest of %s on %j, %i days late, gives what the live loop then does',
  async (method, problem, delay, grouping) => {
    const { history, days } = daysOf(3, 70, grouping?.());
    const own = method === 'decision' ? { problem } : {};
    const { id } = await adaptive('same', history, { method, ...own });
    const ids = days.map((_, index) => `day ${index}`);
    const backtest = await api.ok(`POST /calibrations/${id}/evaluate?include=cases`, {
      ...bodyOf(days),
      problem,
      ids,
      delay,
    });
    const answers = await liveLoop(id, days, { delay, fields: { problem } });

    const held = answers.map(({ x, bound }, day) =>
      keepsBound(problem, realObjective(problem, days[day].costs, x), bound),
    );
    expect(backtest.cases).toEqual(
      answers.map(({ x, bound }, day) => ({
        id: ids[day],
        x,
        bound,
        held: held[day],
        realised: expect.closeTo(inner(days[day].costs, x), 9),
      })),
    );
    expect(backtest.worstStretch).toBe(
      Math.min(...range(11).map((first) => total(held.slice(first, first + 60)) / 60)),
    );
    const monitor = await api.ok(`GET /calibrations/${id}/monitor`);
    expect(monitor).toMatchObject({
      adaptive: { reported: 70 - delay, pending: delay },
      drift: { alarm: false, evidence: 0 },
    });
    if (method === 'decision')
      expect(monitor.adaptive.missed).toBe(held.slice(0, 70 - delay).filter((kept) => !kept).length);
  },
);

test('a backtest begins where the live loop stands, and leaves it there', async () => {
  const { history, days } = daysOf(4, 30);
  await adaptive('resumed', history, { problem: MIX });
  await liveLoop('resumed', days.slice(0, 20));
  const { cases, worstStretch } = await api.ok(
    'POST /calibrations/resumed/evaluate?include=cases',
    bodyOf(days.slice(20)),
  );
  const { bound, certificate } = await solve('resumed', 'next', days[20]);
  expect([cases[0].bound, cases[0].id, worstStretch]).toEqual([bound, null, null]);
  expect(certificate).toMatchObject({
    kind: 'adaptive',
    requested: 0.9,
    certified: null,
    reported: 20,
    pending: 1,
  });
});

test('through a change that breaks a fixed calibration, nine bounds in ten hold, from realised costs alone too', async () => {
  const { history, days } = daysOf(5, 450);
  await api.ok('POST /calibrations', {
    name: 'fixed',
    problem: MIX,
    scale: { kind: 'constant' },
    ...bodyOf(history),
  });
  expect((await api.ok('POST /calibrations/fixed/evaluate', bodyOf(days))).boundHeld).toBeLessThan(0.8);
  await adaptive('follows', history, { problem: MIX });
  const answers = await liveLoop('follows', days, {
    outcomeOf: (day, { x }) => ({ realised: [inner(day.costs, x)] }),
  });
  const held = answers.map(({ x, bound }, day) => inner(days[day].costs, x) <= bound);
  expect(Math.abs(average(held) - 0.9)).toBeLessThan(0.025);
  expect((await api.ok('GET /calibrations/follows')).certificate).toMatchObject({
    reported: 450,
    missed: 450 - total(held),
    pending: 0,
  });
});

test.each(['box', 'decision'])('a change of units leaves x alone under %s', async (method) => {
  const { history, days } = daysOf(6, 60);
  const runs = [];
  for (const unit of [1, 4096, 1e-5]) {
    const inUnit = (rows) =>
      rows.map((row) => ({
        ...row,
        prediction: row.prediction.map((c) => c * unit),
        costs: row.costs.map((c) => c * unit),
      }));
    await adaptive('units', inUnit(history), method === 'box' ? {} : { problem: MIX });
    const { cases } = await api.ok('POST /calibrations/units/evaluate?include=cases', {
      ...bodyOf(inUnit(days)),
      problem: MIX,
    });
    runs.push(cases.flatMap(({ x, bound }) => [...x, bound / unit]));
  }
  for (const run of runs.slice(1)) expect(run).toEqual(runs[0].map((value) => expect.closeTo(value, 4)));
});

test('with riskAversion 0, x trusts the prediction and the bound still has a margin', async () => {
  const { history } = daysOf(7, 0);
  await adaptive('trusting', history, { problem: MIX, riskAversion: 0 });
  const answer = await solve('trusting', 'a', { z: [0, 0], prediction: [10.2, 10.3, 10.1] });
  expect(answer.x).toEqual([0, 0, 1]);
  expect(answer.bound).toBeGreaterThan(11);
});

test('what the promise does not count is an estimate, and its outcome moves no count', async () => {
  const { history, days } = daysOf(8, 3);
  await adaptive('uncounted', history, { problem: MIX });
  for (const answer of [
    await solve('uncounted', undefined, days[0]),
    await solve('uncounted', 'surer', days[0], { coverage: 0.99 }),
  ])
    expect([answer.certificate.kind, answer.certificate.pending, ...codesOf(answer)]).toEqual([
      'estimate',
      0,
      'not_recorded',
    ]);
  const before = await solve('uncounted', undefined, days[0]);
  await report('uncounted', { ids: ['surer'], realised: [1e6] });
  expect(await api.ok('GET /calibrations/uncounted/decisions/surer')).toMatchObject({
    counted: false,
    outcome: { held: false },
  });
  expect(await solve('uncounted', undefined, days[0])).toEqual(before);

  // History to catch up on, with every cost 20 above its prediction.
  const caughtUp = range(40).map(() => ({ ...days[1], costs: days[1].prediction.map((cost) => cost + 20) }));
  expect((await report('uncounted', bodyOf(caughtUp))).adaptive).toEqual({
    reported: 0,
    missed: 0,
    pending: 0,
  });
  expect((await solve('uncounted', undefined, days[0])).bound).toBeGreaterThan(before.bound + 10);
});

test('each solve may bring its own limits and known costs, by which its outcome is judged', async () => {
  const { history, days } = daysOf(9, 1);
  await adaptive('free', history, { problem: MIX });
  const { x, certificate } = await solve('free', 'a', days[0], {
    b: [5],
    upper: [1, 1, 3],
    knownCosts: [7, 0, 0],
  });
  expect([certificate.kind, ...x]).toEqual([
    'adaptive',
    ...[1, 1, 3].map((value) => expect.closeTo(value, 6)),
  ]);
  await report('free', { ids: ['a'], costs: [[1, 10, 100]] });
  expect((await api.ok('GET /calibrations/free/decisions/a')).outcome.realised).toBeCloseTo(
    7 + 1 + 10 + 300,
    5,
  );
  expect(
    await api.refusal('POST /solve', { calibration: 'free', prediction: [1, 1, 1], A: [[1, 2, 3]] }),
  ).toBe('409 problem_differs A');
});

test('it warns once outcomes stop, and clearing them goes back to the fit', async () => {
  const { history, days } = daysOf(10, 15);
  await adaptive('silent', history, { problem: MIX });
  const items = days.map(({ prediction }, day) => ({ id: `d${day}`, prediction }));
  const { results } = await api.ok('POST /solve/batch', { calibration: 'silent', items });
  expect(results.map(({ certificate }) => certificate.pending)).toEqual(range(15).map((day) => day + 1));
  expect(results.map(codesOf)).toEqual([...range(14).map(() => []), ['outcomes_overdue']]);
  await api.ok(
    'POST /calibrations/silent/observations',
    csvOf(
      'id,c1,c2,c3',
      range(10).map((day) => [`d${day}`, 99, 99, 99]),
    ),
    CSV,
  );
  const after = await solve('silent', 'after', days[0]);
  expect([codesOf(after), after.certificate.missed, after.bound > results[0].bound + 1]).toEqual([
    [],
    10,
    true,
  ]);

  await api.ok('DELETE /calibrations/silent/observations');
  expect((await report('silent', { ids: ['after'], realised: [1e6] })).adaptive).toEqual({
    reported: 0,
    missed: 0,
    pending: 5,
  });
  expect(codesOf(await report('silent', { ids: ['d12'], realised: [1e6] }))).toEqual(['not_counted']);
  expect((await api.ok('GET /calibrations/silent/decisions/d12')).counted).toBe(false);
  expect((await solve('silent', 'again', days[0])).bound).toBe(results[0].bound);
});

test('a set that a miss has widened until x does nothing narrows again, on realised costs alone', async () => {
  const residuals = range(40).map((row) => [(row % 10) / 10]);
  await api.ok('POST /calibrations', {
    name: 'idle',
    adaptive: true,
    scale: { kind: 'fixed', value: 1 },
    residuals,
  });
  const acts = [];
  for (const day of range(120)) {
    const { x } = await solve('idle', `d${day}`, { prediction: [-1.2] }, { upper: 1 });
    acts.push(x[0]);
    await report('idle', { ids: [`d${day}`], realised: [x[0] * (day < 30 ? 50 : -1.2)] });
  }
  expect([acts[0], acts.includes(0), acts.at(-1)]).toEqual([1, true, 1]);
});

test('a recalibration of an adaptive version is adaptive, and takes every outcome with full costs', async () => {
  const { history, days } = daysOf(11, 50);
  await adaptive('refit', history, { problem: MIX });
  await liveLoop('refit', days);
  expect(await api.ok('POST /calibrations/refit/recalibrate')).toMatchObject({
    adaptive: true,
    rowCount: 50,
    version: 2,
  });
});

test.each([
  [{ confidence: 0.9 }, '422 conflicting_fields confidence'],
  [{ split: { shuffle: true } }, '422 conflicting_fields split.shuffle'],
  [{ method: 'cvar' }, '422 not_applicable adaptive'],
  [{ method: 'box', riskAversion: 1 }, '422 not_applicable riskAversion'],
])('%j is refused with adaptive', async (fields, refusal) => {
  expect(
    await api.refusal('POST /calibrations', { adaptive: true, ...bodyOf(daysOf(1, 0).history), ...fields }),
  ).toBe(refusal);
});
