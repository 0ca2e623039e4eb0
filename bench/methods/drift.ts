import * as Plot from '@observablehq/plot';
import type { MonitorAnswer } from '../../src/schemas/outcomes.js';
import type { Api } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { svgOf } from '../experiment/picture.js';
import { withProgress } from '../experiment/progress.js';
import { sliced } from '../experiment/samples.js';
import { type Battery, loadBattery } from './battery.js';
import { LEVEL } from './variants.js';

const METHODS = ['box', 'ellipsoid', 'decision'];
const ORDERS = { 'by-date': 'By date', shuffled: 'Shuffled' } as const;
const ALARM_EVIDENCE = 2;
const RECENT_DAYS = 60;

interface Watch {
  order: string;
  method: string;
  /** The monitor after each day. */
  days: MonitorAnswer[];
}

async function watch(
  api: Api,
  { model, problem, validation, test }: Battery,
  method: string,
): Promise<MonitorAnswer[]> {
  const { id } = await api.calibrate({
    method,
    coverage: LEVEL,
    model,
    ...validation,
    ...(method === 'decision' && { problem }),
  });
  const days = [];
  for (let day = 0; day < test.z.length; day++) {
    days.push(
      await api.send<MonitorAnswer>(`POST /calibrations/${id}/observations`, {
        ...sliced(test, day, day + 1),
        problem,
      }),
    );
  }
  return days;
}

function pointsOf({
  order,
  method,
  days,
}: Watch): { order: string; method: string; day: number; evidence: number; recent: number }[] {
  return days.map(({ observed, covered, scored, drift }, day) => {
    const before = days[day - RECENT_DAYS] as MonitorAnswer | undefined;
    const recent = before ? (covered - before.covered) / (scored - before.scored) : NaN;
    return { order, method, day: observed, evidence: drift.evidence, recent };
  });
}

function rowOf({ order, method, days }: Watch): string[] {
  const { coverage, interval, boundHeld, alarmRaisedAt } = days[days.length - 1];
  return [
    order,
    `\`${method}\``,
    percent(coverage ?? NaN),
    (interval ?? []).map(percent).join(' to '),
    percent(boundHeld ?? NaN),
    fixed(Math.max(...days.map(({ drift }) => drift.evidence)), 1),
    alarmRaisedAt === null ? 'Never' : `Day ${alarmRaisedAt}`,
  ];
}

/** Reports the test days to the monitor one at a time, in date order and, as a control, shuffled. */
export async function monitorOnPrices({ api, pages }: Experiment, pjm: string): Promise<void> {
  const watches: Watch[] = [];
  await withProgress('monitor', 2 * METHODS.length, async (step) => {
    for (const order of ['by-date', 'shuffled'] as const) {
      const battery = await loadBattery(api, pjm, order);
      for (const method of METHODS) {
        step(`${order}, ${method}`);
        watches.push({ order: ORDERS[order], method, days: await watch(api, battery, method) });
      }
    }
  });
  const points = watches.flatMap(pointsOf);
  const chart = (figure: 'evidence' | 'recent', y: Plot.ScaleOptions, line: number): string =>
    svgOf(
      {
        height: 270,
        x: { label: 'Days reported' },
        y: { grid: true, nice: true, ...y },
        fx: { label: null, axis: 'top' },
        marks: [
          Plot.ruleY([line], { strokeDasharray: '4 3' }),
          Plot.line(points, { fx: 'order', x: 'day', y: figure, stroke: 'method' }),
        ],
      },
      METHODS,
    );
  await pages.fill('monitor.md', 'prices', [
    markdownTable(
      ['Days', 'Method', 'Covered', '95% interval', 'Bound held', 'Peak evidence', 'Alarm'],
      watches.map(rowOf),
      2,
    ),
    pages.picture(
      'monitor-evidence',
      'The evidence of drift, day by day',
      chart('evidence', { label: 'Evidence' }, ALARM_EVIDENCE),
    ),
    pages.picture(
      'monitor-coverage',
      `Coverage over the last ${RECENT_DAYS} days`,
      chart('recent', { label: `Covered, last ${RECENT_DAYS} days`, tickFormat: '.0%' }, LEVEL),
    ),
  ]);
}
