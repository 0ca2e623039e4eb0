import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { adaptedAt, learn } from '../../src/core/adaptive/state.js';
import { countVerdict, etaOf, MAX_LAG, startThreshold } from '../../src/core/adaptive/threshold.js';
import { relativeErrorOf } from '../../src/core/methods/forecast.js';
import { calibrateCase } from '../../src/core/methods/index.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { average, calibrate, times, total } from '../methods/support.js';
import { world } from '../methods/worlds.js';

const COVERAGE = 0.9;
const ADAPTIVE = { method: 'box', adaptive: true, split: { shuffle: false } };
const LEVEL = { coverage: COVERAGE, confidence: null };

/** Given the day and the decisions that wait, each gives the places of those to report now, in order. */
const ARRIVALS = {
  'at once': () => [0],
  'a week late': (_day, waiting) => (waiting > 7 ? [0] : []),
  shuffled: (_day, waiting, random) => (waiting > 10 ? [Math.floor(random() * waiting)] : []),
  'in batches of 50': (day, waiting) => (day % 50 === 49 ? times(waiting, () => 0) : []),
};

/** Each gives the error of a day, and may look at the interval that was promised for it. */
const STREAMS = {
  jumps: (day, random) => (day % 600 < 300 ? 25 + 6 * normal(random) : normal(random)),
  storms: (day, random) => normal(random) * (day % 100 < 40 ? 30 : 1),
  'growth without end': (day, random) => normal(random) * 1.01 ** day,
  'an opponent': (_day, _random, { upper }) => (upper < 40 ? upper + 0.01 : 0),
};

/** One cost, predicted at 0. The misses are told here, from the interval and the real cost. */
async function play(stream, arrival, days, adaptive = true) {
  const random = seededRandom(7);
  const history = times(400, () => ({ prediction: [0], costs: [normal(random)] }));
  const { fit } = await calibrate(history, { ...ADAPTIVE, adaptive });
  const instance = { z: null, prediction: Float64Array.of(0), givenScale: null };
  let state = fit.adaptive?.states[0];
  const [waiting, reports] = [[], []];
  for (let day = 0; day < days; day++) {
    const { set, score } = calibrateCase(fit, instance, LEVEL, 0, state && adaptedAt(state, COVERAGE));
    const [lower, upper] = [-1, 1].map((side) => set.centre[0] + side * set.eta * set.scales[0]);
    const costs = Float64Array.of(stream(day, random, { upper }));
    const missed = costs[0] < lower || costs[0] > upper;
    waiting.push({ costs, missed, score: score(costs), reportedBefore: reports.length });
    for (const place of arrival(day, waiting.length, random)) {
      const [verdict] = waiting.splice(place, 1);
      reports.push({ ...verdict, lag: reports.length - verdict.reportedBefore });
      if (!state) continue;
      const error = relativeErrorOf(fit, instance, verdict.costs);
      state = learn(state, { error, verdict }, fit.adaptive.usual, COVERAGE);
    }
  }
  return { reports, start: fit.adaptive?.states[0].threshold };
}

/** The most misses beyond their share: in any first so many reports, and in any stretch of them. */
function worstExcess(reports, coverage = COVERAGE) {
  let [excess, least, fromStart, inStretch] = [0, 0, 0, 0];
  for (const { missed } of reports) {
    excess += Number(missed) - (1 - coverage);
    least = Math.min(least, excess);
    [fromStart, inStretch] = [Math.max(fromStart, excess), Math.max(inStretch, excess - least)];
  }
  return { fromStart, inStretch };
}

/** K · G + D, with G bounded from the scores alone: q is at least the least score, and w at least its floor. */
function allowanceOf(reports, start) {
  const scores = [...start.scores, ...reports.map(({ score }) => score)];
  const G = Math.asinh((Math.max(...scores) - Math.min(...scores)) / start.leastSpread);
  const D = Math.max(0, ...reports.map(({ lag }) => lag)) + 1;
  const K = Math.max(7, D);
  return { fromStart: K * G + D, inStretch: K * G + D + 1.5 * K };
}

describe.each(Object.keys(STREAMS))('%s', (stream) => {
  test.each(Object.keys(ARRIVALS))(
    'keeps the inequality with outcomes %s, where a fixed set does not',
    async (arrival) => {
      const { reports, start } = await play(STREAMS[stream], ARRIVALS[arrival], 4000);
      const [excess, allowance] = [worstExcess(reports), allowanceOf(reports, start)];
      expect(excess.fromStart).toBeLessThanOrEqual(allowance.fromStart);
      expect(excess.inStretch).toBeLessThanOrEqual(allowance.inStretch);
      // An opponent who also gains from lags can spread the whole allowance over many more days than these.
      if (stream !== 'an opponent' || arrival === 'at once')
        expect(Math.abs(average(reports.map(({ missed }) => missed)) - 0.1)).toBeLessThan(0.03);
      const fixed = await play(STREAMS[stream], ARRIVALS[arrival], 4000, false);
      expect(worstExcess(fixed.reports).fromStart).toBeGreaterThan(allowance.fromStart);
    },
  );
});

test('errors that grow without end are followed by the scale, so that the scores stay small', async () => {
  const { reports } = await play(STREAMS['growth without end'], ARRIVALS['at once'], 4000);
  expect(Math.max(...reports.map(({ score }) => score))).toBeLessThan(10);
});

test('the inequality holds for any scores, lags and level', () => {
  const steps = fc.array(
    fc.record({ beyond: fc.double({ min: -3, max: 3, noNaN: true }), reportsNow: fc.nat(3), pick: fc.nat() }),
    { minLength: 200, maxLength: 400 },
  );
  fc.assert(
    fc.property(fc.constantFrom(0.5, 0.8, 0.95), steps, (coverage, days) => {
      const start = startThreshold(
        times(20, (i) => i / 10),
        coverage,
      );
      let threshold = start;
      const [waiting, reports] = [[], []];
      for (const { beyond, reportsNow, pick } of days) {
        const eta = etaOf(threshold, coverage);
        const score = Math.max(-5, Math.min(5, eta + Math.abs(beyond) - 0.2));
        waiting.push({ score, missed: score > eta, reportedBefore: reports.length });
        for (let count = reportsNow; count > 0 && waiting.length > 0; count--) {
          const [verdict] = waiting.splice(pick % waiting.length, 1);
          reports.push({ ...verdict, lag: reports.length - verdict.reportedBefore });
          threshold = countVerdict(threshold, verdict, coverage);
        }
      }
      const [excess, allowance] = [worstExcess(reports, coverage), allowanceOf(reports, start)];
      expect(excess.fromStart).toBeLessThanOrEqual(allowance.fromStart);
      expect(excess.inStretch).toBeLessThanOrEqual(allowance.inStretch);
      expect(threshold).toMatchObject({
        reported: reports.length,
        missed: total(reports.map(({ missed }) => missed)),
      });
    }),
    { seed: 12, numRuns: 40 },
  );
});

test('one straggler does not switch the control off', () => {
  const missesAfter = (lag) => {
    const random = seededRandom(3);
    let threshold = startThreshold(
      times(250, () => Math.abs(normal(random))),
      COVERAGE,
    );
    const report = (size, reportedBefore = threshold.reported) => {
      const missed = size * Math.abs(normal(random)) > etaOf(threshold, COVERAGE);
      threshold = countVerdict(threshold, { missed, score: null, reportedBefore }, COVERAGE);
      return missed;
    };
    times(1000, () => report(1));
    report(1, 1000 - lag);
    return total(times(365, () => report(3)));
  };
  // A fixed η would miss on 58% of these days.
  expect(missesAfter(1000)).toBeLessThan(2 * missesAfter(0));
});

test('a report beyond the greatest lag teaches nothing, and one at it counts', async () => {
  const { fit } = await calibrate(world(1)(60), ADAPTIVE);
  const [start] = fit.adaptive.states;
  const state = { ...start, threshold: { ...start.threshold, reported: MAX_LAG + 1 } };
  const after = (reportedBefore) =>
    learn(
      state,
      { error: null, verdict: { missed: true, score: 9, reportedBefore } },
      fit.adaptive.usual,
      COVERAGE,
    );
  expect(after(0)).toEqual(state);
  expect(after(1).threshold).toMatchObject({ reported: MAX_LAG + 2, missed: 1 });
});

test.each(['box', 'ellipsoid'])(
  "on steady data, the %s's margin is within 5%% of the fixed one's",
  async (method) => {
    const ratios = [];
    for (let seed = 1; seed <= 6; seed++) {
      const draw = world(seed, { noise: 'normal', costCount: 4 });
      const [history, days] = [draw(1000), draw(1000)];
      const settings = { ...ADAPTIVE, method, scale: { kind: 'linear' } };
      const [{ fit }, fixed] = [
        await calibrate(history, settings),
        await calibrate(history, { ...settings, adaptive: false }),
      ];
      const problem = { sign: 1, costMap: null, knownCosts: new Float64Array(4), offset: 0 };
      const marginOf = (seen, day) =>
        seen.boundFor(problem, new Float64Array(4).fill(1)).bound - total(day.prediction);
      let [state] = fit.adaptive.states;
      const margins = days.map((day) => {
        const instance = {
          z: Float64Array.from(day.z),
          prediction: Float64Array.from(day.prediction),
          givenScale: null,
        };
        const costs = Float64Array.from(day.costs);
        const seen = calibrateCase(fit, instance, LEVEL, 0, adaptedAt(state, COVERAGE));
        const score = seen.score(costs);
        const verdict = { score, missed: score > seen.eta, reportedBefore: state.threshold.reported };
        state = learn(
          state,
          { error: relativeErrorOf(fit, instance, costs), verdict },
          fit.adaptive.usual,
          COVERAGE,
        );
        return marginOf(seen, day);
      });
      ratios.push(average(margins) / average(days.map((day) => marginOf(fixed.outlook(day), day))));
    }
    expect(Math.abs(average(ratios) - 1)).toBeLessThan(0.05);
  },
);
