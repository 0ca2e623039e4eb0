import * as Plot from '@observablehq/plot';
import { mean } from '../../src/core/vector.js';
import type { CalibrationAnswer } from '../../src/schemas/calibrations.js';
import type { EvaluationAnswer } from '../../src/schemas/outcomes.js';
import type { Api, Decision, Fields } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent } from '../experiment/pages.js';
import { svgOf } from '../experiment/picture.js';
import { withProgress } from '../experiment/progress.js';
import { markdownTable } from '../tables.js';
import { type Battery, costsOf, heldOn, loadBattery, outcomeOf } from './battery.js';
import { type FixedDay, plainAciBounds } from './plain-aci.js';
import { LEVEL } from './variants.js';

const ORDERS = { 'by-date': 'By date', 'long-run': 'Long run' } as const;
const STRETCH_DAYS = 60;
const PICTURED_DAYS = 240;
const LATE_DAYS = 7;
const [FIXED, PLAIN, ADAPTIVE] = ['Fixed', 'Plain ACI', 'Adaptive'];

interface Run {
  way: string;
  delay: number;
  decisions: Decision[];
}

function calibrate(
  api: Api,
  { model, problem, validation }: Battery,
  fields: Fields,
): Promise<CalibrationAnswer> {
  return api.calibrate({ method: 'decision', coverage: LEVEL, model, problem, ...validation, ...fields });
}

/** One solve and one report a day. The backtest, run beforehand, must give the very same numbers. */
async function liveLoop(api: Api, battery: Battery, delay: number, fields: Fields = {}): Promise<Decision[]> {
  const { test } = battery;
  const { id } = await calibrate(api, battery, { adaptive: true, ...fields });
  const { cases = [] } = await api.send<EvaluationAnswer>(`POST /calibrations/${id}/evaluate?include=cases`, {
    ...test,
    delay,
  });
  const decisions: Decision[] = [];
  for (const [day, z] of test.z.entries()) {
    const decision = await api.solve({ calibration: id, id: `day ${day}`, z });
    if (JSON.stringify(decision) !== JSON.stringify({ x: cases[day].x, bound: cases[day].bound }))
      throw new Error(`On day ${day} the backtest differs from the live loop.`);
    decisions.push(decision);
    const known = day - delay;
    if (known >= 0)
      await api.send(`POST /calibrations/${id}/observations`, {
        ids: [`day ${known}`],
        costs: [test.costs[known]],
      });
  }
  return decisions;
}

/** The fixed calibration's x does not depend on η, so its bounds at two levels give each day's bound at any η. */
async function fixedRuns(api: Api, battery: Battery, delays: number[]): Promise<Run[]> {
  const { id } = await calibrate(api, battery, {});
  const { scores, eta } = await api.send<{ scores: number[]; eta: number }>(
    `GET /calibrations/${id}?include=scores`,
  );
  const items = battery.test.z.map((z) => ({ z }));
  const decisions = await api.solveAll({ calibration: id }, items);
  const medians = await api.solveAll({ calibration: id, coverage: 0.5 }, items);
  const median = scores.toSorted((a, b) => a - b)[Math.ceil((scores.length + 1) / 2) - 1];
  const realised = costsOf(battery, decisions, battery.test.costs);
  const days = decisions.map(({ bound }, day): FixedDay => {
    const spread = (bound - medians[day].bound) / (eta - median);
    return { expected: bound - eta * spread, spread, realised: realised[day] };
  });
  const plainRuns = delays.map((delay) => ({
    way: PLAIN,
    delay,
    decisions: plainAciBounds(days, scores, LEVEL, delay).map((bound, day) => ({ ...decisions[day], bound })),
  }));
  return [{ way: FIXED, delay: 0, decisions }, ...plainRuns];
}

function recentShares(battery: Battery, decisions: Decision[]): number[] {
  const held = heldOn(battery, decisions, battery.test.costs).map(Number);
  return held.slice(STRETCH_DAYS - 1).map((_, first) => mean(held.slice(first, first + STRETCH_DAYS)));
}

function rowOf(order: string, battery: Battery, { way, delay, decisions }: Run): string[] {
  const { meanCost, meanBound, boundHeld } = outcomeOf(battery, decisions, battery.test.costs);
  const worst = Math.min(...recentShares(battery, decisions));
  const label = delay > 0 ? `${way}, outcomes ${delay} days late` : way;
  return [order, label, fixed(meanCost, 1), fixed(meanBound, 1), percent(boundHeld), percent(worst)];
}

function boundPicture(battery: Battery, decisions: Decision[]): string {
  const [costs, held] = [costsOf, heldOn].map((of) => of(battery, decisions, battery.test.costs));
  const series = ['Real cost', 'Miss', 'Bound'];
  const days = decisions
    .map(({ bound }, day) => ({
      day: day + 1,
      bound,
      cost: costs[day],
      series: series[held[day] ? 0 : 1],
    }))
    .slice(-PICTURED_DAYS);
  return svgOf(
    {
      height: 300,
      x: { label: 'Day' },
      y: { grid: true, nice: true, label: 'Cost (negative is profit)' },
      marks: [
        Plot.line(days, { x: 'day', y: 'bound', stroke: () => series[2], strokeWidth: 1.25 }),
        Plot.dot(days, { x: 'day', y: 'cost', fill: 'series', r: 2 }),
        Plot.dot(
          days.filter((day) => day.series === series[1]),
          { x: 'day', y: 'cost', fill: 'series', r: 3.5 },
        ),
      ],
    },
    series,
  );
}

/** The battery day after day: fixed, with plain adaptive conformal inference, and adaptive. */
export async function timeOrder({ api, pages }: Experiment, pjm: string): Promise<void> {
  const rows: string[][] = [];
  const points: { order: string; way: string; day: number; share: number }[] = [];
  let bounds = '';
  await withProgress('time order', 2, async (step) => {
    for (const order of ['by-date', 'long-run'] as const) {
      step(order);
      const battery = await loadBattery(api, pjm, order);
      const delays = order === 'long-run' ? [0, LATE_DAYS] : [0];
      const trusting = await api.solveTrusting(
        battery.problem,
        await api.predict(battery.model, battery.test.z),
      );
      const runs = [
        { way: 'Trusting the prediction', delay: 0, decisions: trusting },
        ...(await fixedRuns(api, battery, delays)),
      ];
      for (const delay of delays)
        runs.push({ way: ADAPTIVE, delay, decisions: await liveLoop(api, battery, delay) });
      runs.push({
        way: 'Adaptive, `riskAversion` 0',
        delay: 0,
        decisions: await liveLoop(api, battery, 0, { riskAversion: 0 }),
      });
      rows.push(...runs.map((run) => rowOf(ORDERS[order], battery, run)));
      for (const { way, delay, decisions } of runs) {
        if (delay > 0 || ![FIXED, PLAIN, ADAPTIVE].includes(way)) continue;
        const shares = recentShares(battery, decisions);
        points.push(
          ...shares.map((share, first) => ({ order: ORDERS[order], way, day: first + STRETCH_DAYS, share })),
        );
        if (way === ADAPTIVE && order === 'by-date') bounds = boundPicture(battery, decisions);
      }
    }
  });
  const stretches = svgOf(
    {
      height: 400,
      x: { label: 'Day' },
      y: { grid: true, label: `Bound held, last ${STRETCH_DAYS} days`, tickFormat: '.0%' },
      fy: { label: null },
      marginRight: 70,
      marks: [
        Plot.ruleY([LEVEL], { strokeDasharray: '4 3' }),
        Plot.line(points, { fy: 'order', x: 'day', y: 'share', stroke: 'way' }),
      ],
    },
    [ADAPTIVE, FIXED, PLAIN],
  );
  await pages.fill('time-order.md', 'battery', [
    markdownTable(['Days', 'Calibration', 'Cost', 'Bound', 'Held', `Worst ${STRETCH_DAYS} days`], rows, 2),
    pages.picture(
      'time-order-held',
      `The share of bounds held over the last ${STRETCH_DAYS} days`,
      stretches,
    ),
    pages.picture(
      'time-order-bounds',
      'The real cost against the adaptive bound, day by day, with the misses marked',
      bounds,
    ),
  ]);
}
