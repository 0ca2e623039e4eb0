import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mean, sum } from '../../src/core/vector.js';
import type { Api, Decision, Fields, Rows } from '../experiment/api.js';
import { readJson, readSamples, type Samples } from '../experiment/samples.js';

export type Order = 'shuffled' | 'by-date' | 'long-run';

interface SparseMatrix {
  rows: number[];
  columns: number[];
  values: number[];
}

/** A day's schedule for a battery, under PJM's hourly prices. Its predictor is stored as `model`. */
export interface Battery {
  model: string;
  folder: string;
  problem: Fields & { costMap: SparseMatrix };
  validation: Samples;
  test: Samples;
}

export interface Outcome {
  meanCost: number;
  meanBound: number;
  boundHeld: number;
}

export async function loadBattery(api: Api, pjm: string, order: Order): Promise<Battery> {
  const [model, folder] = [`pjm-${order}`, join(pjm, order)];
  await api.send(`PUT /models/${model}`, readFileSync(join(folder, 'ridge.onnx')));
  return {
    model,
    folder,
    problem: readJson(join(pjm, 'battery.json')),
    validation: readSamples(join(folder, 'validation.csv')),
    test: readSamples(join(folder, 'test.csv')),
  };
}

/** What the schedules came to at the real prices, worked out here and not by the service. */
export function costsOf({ problem }: Battery, decisions: Decision[], prices: Rows): number[] {
  const { rows, columns, values } = problem.costMap;
  return decisions.map(({ x }, day) =>
    sum(values.map((value, i) => prices[day][rows[i]] * value * x[columns[i]])),
  );
}

export function heldOn(battery: Battery, decisions: Decision[], prices: Rows): boolean[] {
  const costs = costsOf(battery, decisions, prices);
  return decisions.map(({ bound }, day) => costs[day] <= bound + 1e-12 * Math.abs(bound));
}

export function outcomeOf(battery: Battery, decisions: Decision[], prices: Rows): Outcome {
  return {
    meanCost: mean(costsOf(battery, decisions, prices)),
    meanBound: mean(decisions.map(({ bound }) => bound)),
    boundHeld: mean(heldOn(battery, decisions, prices).map(Number)),
  };
}

export async function schedule(
  api: Api,
  battery: Battery,
  calibration: string,
  days: Samples,
): Promise<Outcome> {
  const decisions = await api.solveAll(
    { calibration, problem: battery.problem },
    days.z.map((z) => ({ z })),
  );
  return outcomeOf(battery, decisions, days.costs);
}
