/** Makes the battery's benchmark from PJM's hourly file: the problem, and a predictor and days for each order. */
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Matrix, solve } from 'ml-matrix';
import { mersenne } from 'pure-rand/generator/mersenne';
import { buildModel } from '../../scripts/onnx-graph.js';
import type { Fields } from '../experiment/api.js';
import { picked, type Samples, times } from '../experiment/samples.js';
import { momentsOf, standardised } from '../paper/predictors/standard.js';
import type { Order } from './battery.js';
import { type Days, FEATURE_NAMES, HOURS, PRICE_NAMES, readDays } from './pjm-days.js';

const RIDGE = 10;
/** Energy is in units of the battery's capacity, and rates are per hour. */
const BATTERY = { efficiency: 0.9, startsWith: 0.5, chargeRate: 0.5, dischargeRate: 0.2 };
/** How many days fit the predictor and how many calibrate. The rest test. */
const SPLITS: Record<Order, { fitting: number; calibrating: number }> = {
  shuffled: { fitting: 1051, calibrating: 700 },
  'by-date': { fitting: 1051, calibrating: 700 },
  'long-run': { fitting: 730, calibrating: 365 },
};

/** The order of numpy's RandomState(0).permutation, so that the same days can be dealt in Python. */
function numpyPermutation(count: number): number[] {
  const generator = mersenne(0);
  const order = times(count, (index) => index);
  for (let last = count - 1; last > 0; last--) {
    const mask = -1 >>> Math.clz32(last);
    let other = Infinity;
    while (other > last) other = generator.next() & mask;
    [order[last], order[other]] = [order[other], order[last]];
  }
  return order;
}

/** Ridge regression of the log prices on the standardised features, as an ONNX model of the prices. */
function ridgeOnLogs({ z, costs }: Samples): Uint8Array {
  const inputs = momentsOf(z);
  const logs = costs.map((prices) => prices.map(Math.log));
  const features = new Matrix(z.map((row) => standardised(row, inputs)));
  const width = features.columns;
  const system = features
    .transpose()
    .mmul(features)
    .add(Matrix.eye(width, width, RIDGE));
  const weights = solve(system, features.transpose().mmul(new Matrix(logs)));
  return buildModel({
    inputs: [{ name: 'z', shape: ['rows', width] }],
    outputs: [{ name: 'c', shape: ['rows', HOURS] }],
    constants: [
      { name: 'centres', shape: [width], values: inputs.centres },
      { name: 'spreads', shape: [width], values: inputs.spreads },
      { name: 'weights', shape: [width, HOURS], values: weights.to1DArray() },
      { name: 'intercepts', shape: [HOURS], values: momentsOf(logs).centres },
    ],
    nodes: [
      { op: 'Sub', inputs: ['z', 'centres'], outputs: ['centred'] },
      { op: 'Div', inputs: ['centred', 'spreads'], outputs: ['standardised'] },
      { op: 'Gemm', inputs: ['standardised', 'weights', 'intercepts'], outputs: ['logs'] },
      { op: 'Exp', inputs: ['logs'], outputs: ['c'] },
    ],
  });
}

/** The variables are 24 charges, 24 discharges and 24 states of charge. A row balances an hour's energy. */
function batteryProblem(): Fields {
  type Entry = [column: number, value: number];
  const hourlyRows = (entriesOf: (hour: number) => Entry[]): Fields => {
    const rows = times(HOURS, entriesOf);
    return {
      shape: [HOURS, 3 * HOURS],
      rows: rows.flatMap((entries, row) => entries.map(() => row)),
      columns: rows.flat().map(([column]) => column),
      values: rows.flat().map(([, value]) => value),
    };
  };
  const carriedOver = (hour: number): Entry[] => (hour === 0 ? [] : [[2 * HOURS + hour - 1, -1]]);
  return {
    A: hourlyRows((hour) => [
      [hour, -BATTERY.efficiency],
      [HOURS + hour, 1],
      ...carriedOver(hour),
      [2 * HOURS + hour, 1],
    ]),
    b: times(HOURS, (hour) => (hour === 0 ? BATTERY.startsWith : 0)),
    upper: [BATTERY.chargeRate, BATTERY.dischargeRate, 1].flatMap((limit) => times(HOURS, () => limit)),
    costMap: hourlyRows((hour) => [
      [hour, 1],
      [HOURS + hour, -1],
    ]),
  };
}

/** Six digits, which is as many as the source has. */
function csvOf({ dates, z, costs }: Days, days: number[]): string {
  const header = [
    'date',
    ...FEATURE_NAMES.map((name) => `z_${name}`),
    ...PRICE_NAMES.map((name) => `c_${name}`),
  ];
  const rows = days.map((day) => [
    dates[day],
    ...[...z[day], ...costs[day]].map((value) => Number(value.toPrecision(6))),
  ]);
  return [header, ...rows].map((row) => `${row.join(',')}\n`).join('');
}

export function writePjmFolder(hourlyFile: string, folder: string): void {
  const days = readDays(hourlyFile);
  const count = days.dates.length;
  for (const [order, { fitting, calibrating }] of Object.entries(SPLITS)) {
    const used = fitting + calibrating;
    if (count <= used)
      throw new Error(`${hourlyFile} gives ${count} days, and ${used} are needed before the test days.`);
    const dealt = order === 'shuffled' ? numpyPermutation(count) : times(count, (day) => day);
    mkdirSync(join(folder, order), { recursive: true });
    writeFileSync(join(folder, order, 'ridge.onnx'), ridgeOnLogs(picked(days, dealt.slice(0, fitting))));
    writeFileSync(join(folder, order, 'validation.csv'), csvOf(days, dealt.slice(fitting, used)));
    writeFileSync(join(folder, order, 'test.csv'), csvOf(days, dealt.slice(used)));
  }
  writeFileSync(join(folder, 'battery.json'), JSON.stringify(batteryProblem()));
}

/** A folder as it is, or one that is made from the hourly file and lasts until the process exits. */
export function pjmFolder(path: string): string {
  if (statSync(path).isDirectory()) return path;
  const folder = mkdtempSync(join(tmpdir(), 'ptc-pjm-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  writePjmFolder(path, folder);
  return folder;
}
