import type { FastifyBaseLogger } from 'fastify';
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { calibrate } from './coordinators/calibrating.js';
import type { Services } from './coordinators/services.js';
import { Refusal } from './core/refusal.js';
import { ONE_ROUTE } from './http/examples.js';
import { packagePath } from './package.js';
import type { ProblemQuery } from './schemas/problems.js';
import { digestInBackground } from './storage/codec.js';
import { keys } from './storage/keys.js';
import { checkName } from './storage/names.js';
import { isStored } from './storage/store.js';

// What is stored at start. Each step may be run again, by this replica or by another at the same time.

const DEMO_MODELS = { 'travel-time': 'models/travel-time.onnx', 'bakery-demand': 'demo/bakery-demand.onnx' };

async function registerModel(
  { models, runner, store, logChange }: Services,
  name: string,
  path: string,
): Promise<void> {
  checkName(name);
  const bytes = await readFile(path);
  const digest = await digestInBackground(bytes);
  if ((await models.get(name))?.digest === digest && (await isStored(store, keys.blob(digest)))) return;
  await models.put(name, await runner.run('inspectModel', { bytes }, { isPatient: true }), bytes);
  logChange('model_stored', name, { digest });
}

/** A file that cannot serve is logged and left out: it should not take the other models down with it. */
export async function registerModels(
  services: Services,
  folder: string,
  log: FastifyBaseLogger,
): Promise<void> {
  if (!existsSync(folder)) return;
  for (const file of (await readdir(folder)).filter((file) => /^[^.].*\.onnx$/i.test(file)).sort()) {
    try {
      await registerModel(services, file.slice(0, -'.onnx'.length), join(folder, file));
    } catch (error) {
      if (error instanceof Refusal && error.kind === 'unavailable' && error.code !== 'worker_died')
        throw error;
      log.error({ file, reason: (error as Error).message }, 'a model file was not registered');
    }
  }
}

async function storeProblem(
  services: Services,
  name: string,
  bytes: Uint8Array,
  query: ProblemQuery,
): Promise<void> {
  const { problems, runner, logChange } = services;
  if (await problems.get(name)) return;
  const body = { bytes, mediaType: query.format ? 'text/plain' : 'application/json' };
  const { info, content } = await runner.run('readProblem', { body, query });
  await problems.put(name, info, content);
  logChange('problem_stored', name);
}

/** Its rows are in `demo/NAME.csv`. `key` keeps replicas that start together from each making a version. */
async function storeCalibration(
  services: Services,
  key: string,
  query: { name: string; model: string; problem?: string; 'scale.kind'?: 'linear' },
): Promise<void> {
  if ((await services.calibrations.list({ limit: 1 }, query.name)).items.length > 0) return;
  const body = { bytes: await readFile(packagePath(`demo/${query.name}.csv`)), mediaType: 'text/csv' };
  await calibrate(services, {
    sourceOf: async () => ({ rows: { body, query } }),
    idempotency: { key: `\0${key}`, fingerprint: key },
  });
}

/** The commute and the bakery, each with a predictor, problems and a calibration. Whatever already has one of their names is left alone. */
export async function loadDemo(services: Services): Promise<void> {
  for (const [name, path] of Object.entries(DEMO_MODELS))
    if (!(await services.models.get(name))) await registerModel(services, name, packagePath(path));
  const routes = { ...ONE_ROUTE, variableNames: ['motorway', 'back_roads', 'train'] };
  await storeProblem(services, 'one-route', Buffer.from(JSON.stringify(routes)), {});
  await storeCalibration(services, 'demo', { name: 'commute', model: 'travel-time' });

  const bakery = await readFile(packagePath('demo/bakery.lp'));
  const file = { format: 'lp', uncertainRows: 'demand_*' } as const;
  await storeProblem(services, 'bake-enough', bakery, file);
  await storeProblem(services, 'bake-or-buy', bakery, { ...file, recourse: 'buy_*' });
  await storeCalibration(services, 'demo-bakery', {
    name: 'bakery',
    model: 'bakery-demand',
    problem: 'bake-enough',
    // Choosing a scale would take most of the start.
    'scale.kind': 'linear',
  });
}
