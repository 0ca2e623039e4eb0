import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { CalibrationAnswer } from '../../src/schemas/calibrations.js';
import type { EvaluationAnswer } from '../../src/schemas/outcomes.js';
import { startRedis } from '../../scripts/harness/redis.js';
import { Api } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { type Step, withProgress } from '../experiment/progress.js';
import { spawnService } from '../../scripts/harness/service.js';
import { loadBattery, outcomeOf } from './battery.js';
import { LEVEL } from './variants.js';

const METHODS = ['box', 'ellipsoid'];

/** As a user would: the CSV file as it is, a stored problem, and one request for each day. */
async function rowsOn(store: string, api: Api, pjm: string, step: Step): Promise<(string | number)[][]> {
  const battery = await loadBattery(api, pjm, 'shuffled');
  const { model, folder, problem, test } = battery;
  const csv = (name: string): string => readFileSync(join(folder, `${name}.csv`), 'utf8');
  await api.send('PUT /problems/battery', problem);
  const rows = [];
  for (const method of METHODS) {
    step(`${store}, ${method}`);
    const query = `method=${method}&coverage=${LEVEL}&model=${model}`;
    const { id } = await api.send<CalibrationAnswer>(`POST /calibrations?${query}`, csv('validation'));
    const decisions = [];
    for (const z of test.z) decisions.push(await api.solve({ calibration: id, problem: 'battery', z }));
    const outcome = outcomeOf(battery, decisions, test.costs);
    const backtest = await api.send<EvaluationAnswer>(
      `POST /calibrations/${id}/evaluate?problem=battery`,
      csv('test'),
    );
    for (const figure of ['meanCost', 'meanBound', 'boundHeld'] as const) {
      if (Math.abs(outcome[figure] - (backtest[figure] ?? NaN)) < 1e-4) continue;
      throw new Error(
        `${method}'s ${figure} is ${outcome[figure]} by its solves, but ${backtest[figure]} by its backtest.`,
      );
    }
    const { meanCost, meanBound, boundHeld } = outcome;
    rows.push([
      store,
      `\`${method}\``,
      decisions.length,
      fixed(meanCost, 4),
      fixed(meanBound, 4),
      percent(boundHeld),
      percent(backtest.setCoverage ?? NaN),
    ]);
  }
  return rows;
}

/** The same schedules from the embedded store and from a Redis server of its own. */
export async function bothStores({ api, pages }: Experiment, pjm: string): Promise<void> {
  const rows = await withProgress('stores', 2 * METHODS.length, async (step) => {
    const embedded = await rowsOn('Embedded', api, pjm, step);
    const redis = await startRedis();
    try {
      const service = await spawnService({ REDIS_URL: redis.settings.url });
      return [
        ...embedded,
        ...(await rowsOn('Redis', new Api(service.url), pjm, step).finally(() => service.stop())),
      ];
    } finally {
      await redis.stop();
    }
  });
  await pages.fill('methods.md', 'stores', [
    markdownTable(['Store', 'Method', 'Days', 'Cost', 'Bound', 'Held', 'Prices in the set'], rows, 2),
  ]);
}
