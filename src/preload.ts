import type { FastifyBaseLogger } from 'fastify';
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { calibrate } from './coordinators/calibrating.js';
import type { Services } from './coordinators/services.js';
import { Refusal } from './core/refusal.js';
import { ONE_ROUTE } from './http/examples.js';
import { packagePath } from './package.js';
import { digestInBackground } from './storage/codec.js';
import { keys } from './storage/keys.js';
import { checkName } from './storage/names.js';
import { isStored } from './storage/store.js';

// What is stored at start. Each step may be run again, by this replica or by another at the same time.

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

/** The commute: a predictor, a problem and a calibration. Whatever already has one of their names is left alone. */
export async function loadDemo(services: Services): Promise<void> {
  const { models, problems, calibrations, runner } = services;
  if (!(await models.get('travel-time')))
    await registerModel(services, 'travel-time', packagePath('models/travel-time.onnx'));
  if (!(await problems.get('one-route'))) {
    const bytes = Buffer.from(
      JSON.stringify({ ...ONE_ROUTE, variableNames: ['motorway', 'back_roads', 'train'] }),
    );
    const { info, content } = await runner.run('readProblem', {
      body: { bytes, mediaType: 'application/json' },
      query: {},
    });
    await problems.put('one-route', info, content);
    services.logChange('problem_stored', 'one-route');
  }
  if ((await calibrations.list({ limit: 1 }, 'commute')).items.length > 0) return;
  const body = { bytes: await readFile(packagePath('demo/commute.csv')), mediaType: 'text/csv' };
  const rows = { body, query: { name: 'commute', model: 'travel-time' } };
  await calibrate(services, {
    sourceOf: async () => ({ rows }),
    idempotency: { key: '\0demo', fingerprint: 'demo' },
  });
}
