import type { FastifyBaseLogger } from 'fastify';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkExposure, type Config } from './config.js';
import { Refusal } from './core/refusal.js';
import { buildApp } from './http/app.js';
import { Metrics } from './http/metrics.js';
import type { Backend } from './http/handler.js';
import { loadDemo, registerModels } from './preload.js';
import { changeLogOn } from './coordinators/changes.js';
import { jobHandlerOf } from './coordinators/jobs.js';
import { repositoriesOn } from './storage/repositories.js';
import { Decisions } from './storage/decisions/index.js';
import { isOutage } from './storage/failures.js';
import { openJobQueue } from './storage/jobs/index.js';
import { repeat } from './storage/jobs/repeat.js';
import { LastSeenStore } from './storage/last-seen.js';
import { Observations } from './storage/observations.js';
import { openStore } from './storage/open.js';
import { stopping } from './workers/lane.js';
import { Pool } from './workers/pool.js';

const RETRY_MILLISECONDS = 500;
const LOSS_CHECK_MILLISECONDS = 1000;
/** How long requests that a stop has cut off get to send their refusals. */
const LAST_ANSWERS_MILLISECONDS = 500;

export interface Server {
  url: string;
  /** Finishes the requests in flight, for as long as the settings allow, and lets go of everything. */
  stop(): Promise<void>;
}

type OpenBackend = Omit<Backend, 'checkReady'> & { endWork(): Promise<void> };

async function openBackend(config: Config, log: FastifyBaseLogger): Promise<OpenBackend> {
  const { workers, maxQueue, cacheBytes } = config;
  const store = new LastSeenStore(await openStore(config.store), cacheBytes);
  const pool = new Pool({
    ...config,
    store,
    onWorkerLost(lane, reason, detail) {
      metrics.countLostWorker(lane, reason);
      log.warn({ lane, reason, detail }, 'a worker was lost');
    },
  });
  const services = {
    ...repositoriesOn(store),
    config,
    store,
    observations: new Observations(store),
    decisions: new Decisions(store, config.limits),
    runner: pool,
    logChange: changeLogOn(log),
  };
  const metrics: Metrics = new Metrics(
    services,
    () => ({
      quick: pool.quick.pending,
      heavy: pool.heavy.pending,
    }),
    (status) => jobs.countOpen(status),
  );
  const jobs = await openJobQueue({
    store,
    redis: config.store.redis,
    handler: jobHandlerOf(services),
    concurrency: Math.max(1, workers - 1),
    maxQueued: maxQueue,
    onEnded: (status) => metrics.countEndedJob(status),
    onError: (error) => log.warn({ reason: (error as Error).message }, 'the job queue had a fault'),
  });
  await pool.quick.ready;
  let ending: Promise<void> | undefined;
  // Jobs go first, so that they count as interrupted and not as failed.
  const endWork = (): Promise<void> => (ending ??= jobs.close().then(() => pool.close()));
  return { ...services, jobs, metrics, endWork };
}

export async function startServer(
  config: Config,
  options: { demo: boolean; log: FastifyBaseLogger },
): Promise<Server> {
  const { log } = options;
  checkExposure(config);
  if (config.modelsDir !== null && !existsSync(config.modelsDir))
    throw new Error(`PTC_MODELS_DIR is ${config.modelsDir}, which does not exist.`);
  let state: 'loading' | 'serving' | 'stopping' = 'loading';
  const backend = await openBackend(config, log);
  async function checkReady(): Promise<void> {
    await backend.store.ping();
    await noticeLoss();
    if (state === 'serving') return;
    const message = 'The service is still registering its models. Try again shortly.';
    throw state === 'stopping' ? stopping() : new Refusal('unavailable', 'starting', message);
  }
  const app = await buildApp({ ...backend, checkReady }, log);
  // Kept-alive connections would otherwise hold a stop open once their last answer is sent.
  app.addHook('onSend', (_request, reply, _payload, done) => {
    if (state === 'stopping') reply.header('connection', 'close');
    done();
  });

  /** Undefined where it cannot be told, as in an outage, or in a full Redis that has none yet. */
  const currentGeneration = async (): Promise<string | undefined> =>
    backend.store.generation?.().catch(() => undefined);
  let generation: string | undefined;

  /** A Redis that comes back empty has lost what was loaded at start too. */
  async function noticeLoss(): Promise<void> {
    const current = await currentGeneration();
    if (state !== 'serving' || current === undefined) return;
    generation ??= current;
    if (current === generation) return;
    state = 'loading';
    log.error(
      'the store has lost its data; loading what is loaded at start again, and the rest needs a backup',
    );
    backend.metrics.countStoreLoss();
    void preloadOnceReachable();
  }

  /** Returns the error if the store is out of reach, so that the caller can try again. */
  async function preload(): Promise<Error | undefined> {
    try {
      await backend.store.ping();
      generation = await currentGeneration();
      for (const { setting, message } of (await backend.store.risks?.()) ?? [])
        log.warn({ setting }, message);
      await registerModels(backend, config.modelsDir ?? 'models', log);
      if (options.demo) await loadDemo(backend);
    } catch (error) {
      if (isOutage(error)) return error as Error;
      // A full store can still answer solves.
      log.error({ reason: (error as Error).message }, 'not everything was loaded at start');
    }
    if (state === 'loading') state = 'serving';
    return undefined;
  }
  async function preloadOnceReachable(): Promise<void> {
    while (state === 'loading' && (await preload())) await sleep(RETRY_MILLISECONDS);
  }

  const stopWatching = repeat(LOSS_CHECK_MILLISECONDS, noticeLoss, () => {});

  async function stop(): Promise<void> {
    state = 'stopping';
    void stopWatching();
    const closed = app.close();
    await Promise.race([closed, sleep(1000 * config.stopSeconds, undefined, { ref: false })]);
    await backend.endWork();
    await Promise.race([closed, sleep(LAST_ANSWERS_MILLISECONDS)]);
    app.server.closeAllConnections();
    await closed;
    await backend.store.close();
  }

  try {
    const outage = await preload();
    if (outage) {
      log.warn({ reason: outage.message }, 'the store is out of reach; not ready until it is back');
      void preloadOnceReachable();
    }
    return { url: await app.listen({ port: config.port, host: config.host }), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
