import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { buildModel, ELEMENT_CODES } from '../../scripts/onnx-graph.js';
import { graph, integers, node } from '../predictors/models.js';
import { waitUntil } from '../support/redis.js';
import { startService } from '../support/service.js';
import {
  begin,
  buyOne,
  endlessFit,
  hardSolve,
  isRunning,
  ladder,
  logOf,
  metric,
  range,
  refusalOf,
  serve,
  untilPending,
} from './support.js';

const JSON_BODY = { 'content-type': 'application/json' };
const lost = (service, lane, reason) =>
  metric(service, `ptc_workers_lost_total{lane="${lane}",reason="${reason}"}`);

/** A service with the calibration `c`. */
async function calibrated(env) {
  const service = await serve(env);
  await service.ok('POST /calibrations', ladder('c'));
  return service;
}

function startHard(service, timeLimit = 300) {
  const { outgoing, reply } = begin(service, 'POST /solve', JSON_BODY);
  outgoing.end(JSON.stringify(hardSolve('c', timeLimit)));
  const hard = { isAnswered: false, hangUp: () => outgoing.destroy() };
  hard.reply = reply.then(
    ({ status, text }) => ((hard.isAnswered = true), { status, body: JSON.parse(text) }),
    (error) => error,
  );
  return hard;
}

describe('two workers', () => {
  let service;
  beforeAll(async () => {
    service = await startService({ PTC_WORKERS: '2', PTC_STOP_SECONDS: '0' });
    await service.ok('POST /calibrations', ladder('c'));
  });
  afterAll(() => service.stop());

  test('small solves and a fit are answered while a hard problem runs, which ends with its caller', async () => {
    const hard = startHard(service);
    await untilPending(service, 'heavy', 1);
    for (const index of range(40))
      expect((await service.ok('POST /solve', { ...buyOne('c'), integer: index % 2 === 0 })).bound).toBe(28);
    expect((await service.ok('POST /calibrations', ladder('meanwhile'))).eta).toBe(18);
    expect(hard.isAnswered).toBe(false);
    hard.hangUp();
    await untilPending(service, 'heavy', 0);
  });

  test('small solves are answered while hard problems hold every core', async () => {
    const hard = range(3).map(() => startHard(service));
    await untilPending(service, 'heavy', 3);
    expect((await service.ok('POST /solve', buyOne('c'))).bound).toBe(28);
    expect(hard.filter(({ isAnswered }) => isAnswered)).toEqual([]);
    for (const { hangUp } of hard) hangUp();
    await untilPending(service, 'heavy', 0);
  });

  test('a hard problem stops at its time limit', async () => {
    const { status, body } = await startHard(service, 0.5).reply;
    expect(status).toBe(200);
    expect(['feasible', 'timeout']).toContain(body.status);
  });
});

test('a worker that dies costs only its own request', async () => {
  const service = await calibrated();
  expect(await lost(service, 'heavy', 'died')).toBe(0);
  const hard = startHard(service);
  await untilPending(service, 'heavy', 1);
  const behind = service.ok('POST /solve', { ...buyOne('c'), integer: true });
  await untilPending(service, 'heavy', 2);
  for (const pid of service.workerPids('heavy')) process.kill(pid, 'SIGKILL');
  expect(refusalOf(await hard.reply)).toEqual([503, 'worker_died']);
  expect((await behind).bound).toBe(28);
  expect(await lost(service, 'heavy', 'died')).toBe(1);
});

test.for([
  ['dies', 'died'],
  ['hangs', 'overran'],
])('small solves in a worker that %s are all answered, and it is replaced', async ([fault, reason]) => {
  const service = await calibrated();
  const [pid] = service.workerPids('quick');
  process.kill(pid, 'SIGSTOP');
  const solves = range(5).map((extra) => service.ok('POST /solve', { ...buyOne('c'), offset: extra }));
  if (fault === 'dies') process.kill(pid, 'SIGKILL');
  expect((await Promise.all(solves)).map(({ bound }) => bound)).toEqual([28, 29, 30, 31, 32]);
  await waitUntil('it is replaced', () => !isRunning(pid) && service.workerPids('quick').length === 1);
  expect(await lost(service, 'quick', reason)).toBe(1);
});

test('a worker that has fitted is let go early, though it has solved since', async () => {
  const service = await calibrated();
  const [pid] = service.workerPids('heavy');
  expect((await service.ok('POST /solve', { ...buyOne('c'), integer: true })).bound).toBe(28);
  await waitUntil('it has ended', () => !isRunning(pid));
  expect(await lost(service, 'heavy', 'died')).toBe(0);
});

test('a fit is stopped at PTC_MAX_FIT_SECONDS, and stores nothing', async () => {
  const service = await serve({ PTC_MAX_FIT_SECONDS: '1' });
  expect(refusalOf(await service.send('POST /calibrations', endlessFit('long')))).toEqual([
    413,
    'took_too_long',
  ]);
  expect(await lost(service, 'heavy', 'overran')).toBe(1);
  expect((await service.ok('GET /calibrations')).items).toEqual([]);
});

/** Predicts z, after multiplying a z × z matrix of zeros by itself 300 times. */
function laboriousModel() {
  const nodes = [
    node('Abs', ['z'], 'size'),
    node('Cast', ['size'], 'whole', { to: { int: ELEMENT_CODES.int64 } }),
    node('Reshape', ['whole', 'one'], 'flat'),
    node('Add', ['flat', 'one'], 'side'),
    node('Concat', ['side', 'side'], 'shape', { axis: { int: 0 } }),
    node('ConstantOfShape', ['shape'], 'm0'),
    ...range(300).map((step) => node('MatMul', [`m${step}`, 'm0'], `m${step + 1}`)),
    node('ReduceSum', ['m300'], 'zero'),
    node('Add', ['z', 'zero'], 'c'),
  ];
  return buildModel(graph([1, 1], nodes, [integers('one', [1])]));
}

test('a solve that cannot be interrupted is killed after its time limit, and others go on', async () => {
  const service = await calibrated();
  await service.ok('PUT /models/laborious', laboriousModel());
  await service.ok('POST /calibrations', { ...ladder('m'), model: 'laborious', z: range(19).map(() => [1]) });
  const solve = (z) =>
    service.ok('POST /solve', { calibration: 'm', z: [z], lower: 1, upper: 1, timeLimit: z > 10 ? 0.1 : 10 });
  const [stuck, beside] = await Promise.all([solve(3000), service.ok('POST /solve', buyOne('c'))]);
  expect(stuck).toEqual({ status: 'timeout', calibration: 'm@1', warnings: [] });
  expect(beside.bound).toBe(28);
  expect(await lost(service, 'heavy', 'overran')).toBe(1);
  expect((await solve(2)).bound).toBe(20);
});

describe('SIGTERM', () => {
  const untilStopping = (service) =>
    waitUntil('it is stopping', () => service.output().includes('"stopping"'));

  test('finishes the requests in flight, takes no more, and leaves no worker', async () => {
    const service = await calibrated({ PTC_STOP_SECONDS: '100' });
    const hard = startHard(service, 1);
    const upload = begin(service, 'POST /calibrations', JSON_BODY);
    await untilPending(service, 'heavy', 1);
    const workers = service.workerPids();
    // As a supervisor does that signals the whole group.
    for (const pid of workers) process.kill(pid, 'SIGTERM');
    const exited = service.signal('SIGTERM');
    await untilStopping(service);
    await expect(begin(service, 'GET /health/live').reply).rejects.toThrow(/ECONNREFUSED/);
    upload.outgoing.end(JSON.stringify(ladder('last', 2)));
    expect((await upload.reply).status).toBe(201);
    expect((await hard.reply).status).toBe(200);
    expect(await exited).toBe(0);
    expect(workers.filter(isRunning)).toEqual([]);
    expect(logOf(service).filter(({ status }) => status === 201)).toHaveLength(2);
    const restarted = await serve({ PTC_DATA_DIR: service.dataDir });
    expect((await restarted.ok('POST /solve', buyOne('last'))).bound).toBe(46);
  });

  test('tells a request that outlasts PTC_STOP_SECONDS to try again', async () => {
    const service = await calibrated({ PTC_STOP_SECONDS: '1' });
    const hard = startHard(service);
    const neverSent = begin(service, 'POST /solve', JSON_BODY).reply.catch(({ code }) => code);
    await untilPending(service, 'heavy', 1);
    expect(await service.signal('SIGTERM')).toBe(0);
    expect(refusalOf(await hard.reply)).toEqual([503, 'stopping']);
    expect(await neverSent).toBe('ECONNRESET');
  });
});
