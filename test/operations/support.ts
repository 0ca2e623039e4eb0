import { execFile, spawnSync } from 'node:child_process';
import { request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { marketSplit } from '../support/market-split.js';
import { environmentOf, startRedis, waitUntil } from '../support/redis.js';
import { cleanEnvironment, CLI, startService } from '../support/service.js';
import { findProgram } from '../support/tools.js';

export const hasRedis = findProgram('redis-server') !== undefined;

/** A service that ends with the test. */
export async function serve(env = {}, args = []) {
  const service = await startService({ PTC_STOP_SECONDS: '0', ...env }, args);
  onTestFinished(() => service.stop());
  return service;
}

/** A Redis that ends with the test, with the service's settings for it in `env`. */
export async function deployRedis(start = startRedis, options = {}) {
  const redis = await start(options);
  onTestFinished(() => redis.stop());
  return Object.assign(redis, { env: environmentOf(redis.settings) });
}

export async function replicas(env) {
  const services = await Promise.all([serve(env), serve(env)]);
  await Promise.all(services.map(untilReady));
  return services;
}

export function untilReady(service) {
  return waitUntil('it is ready', async () => (await service.send('GET /health/ready')).status === 200);
}

export function ptc(args, env = {}) {
  return new Promise((resolve) => {
    const options = { env: { ...cleanEnvironment(), ...env }, encoding: 'buffer', timeout: 100_000 };
    execFile(process.execPath, [CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr: String(stderr) }),
    );
  });
}

/** For what fetch forbids: any Host, and a body that the caller writes to `outgoing` in its own time. */
export function begin(service, request, headers = {}) {
  const [method, path] = request.split(' ');
  const outgoing = httpRequest(service.url + path, { method, headers, agent: false });
  const reply = new Promise((resolve, reject) => {
    outgoing.on('error', reject).on('response', (incoming) => {
      const { statusCode: status, headers } = incoming;
      text(incoming).then((body) => resolve({ status, headers, text: body }), reject);
    });
  });
  outgoing.flushHeaders();
  return { outgoing, reply };
}

export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Residuals of 1, 2, … 19 steps. At coverage 0.9 the rank is ⌈0.9 · 20⌉ = 18, so η is 18 steps. */
export function ladder(name, step = 1) {
  return { name, scale: { kind: 'fixed', value: 1 }, residuals: range(19).map((row) => (row + 1) * step) };
}

/** One unit bought at a predicted 10, so the bound is 10 + η. */
export function buyOne(calibration) {
  return { calibration, prediction: [10], lower: 1, upper: 1 };
}

/** Observations whose errors are these. */
export function errorsOf(residuals, ids) {
  return { predictions: residuals.map(() => 10), costs: residuals.map((error) => 10 + error), ids };
}

export function hardSolve(calibration, timeLimit) {
  return { calibration, prediction: [10], ...marketSplit(), timeLimit };
}

/** A fit that gets through 18 easy rows and then stays on its last for five minutes. */
export function endlessFit(name) {
  const { b, ...problem } = marketSplit();
  return {
    ...ladder(name),
    method: 'decision',
    predictions: range(19).map(() => 100),
    problem,
    instances: range(19).map((row) => ({ b: row < 18 ? b.map(() => -1) : b })),
    timeLimit: 300,
  };
}

/** The value of one series, written as /metrics writes it; undefined where there is none. */
export async function metric(service, series, headers) {
  const lines = (await service.send('GET /metrics', undefined, headers)).text.split('\n');
  const line = lines.find((line) => line.startsWith(`${series} `));
  return line && Number(line.slice(series.length));
}

export function untilPending(service, lane, count) {
  return waitUntil(
    `the ${lane} lane holds ${count}`,
    async () => (await metric(service, `ptc_tasks_pending{lane="${lane}"}`)) === count,
  );
}

export function logOf(service) {
  const lines = service.output().split('\n');
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** An orphan that has ended stays a zombie where nothing reaps it, as in many containers. */
export function isRunning(pid) {
  return /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout);
}

export const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
export const refusalOf = ({ status, body }) => [status, body?.code];
