import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { Catalog } from '../../src/workers/catalog.js';
import { Calibrations } from '../../src/storage/calibrations.js';
import { encodeRecord } from '../../src/storage/codec.js';
import { Outbox } from '../../src/workers/protocol.js';
import { RemoteStore } from '../../src/workers/remote-store.js';
import { testStore } from '../storage/support/helpers.js';
import { startProxy } from '../storage/support/proxy.js';
import { startRedis } from '../support/redis.js';
import { findProgram } from '../support/tools.js';
import {
  buyOne,
  codesOf,
  deployRedis,
  errorsOf,
  hasRedis,
  ladder,
  logOf,
  metric,
  range,
  refusalOf,
  serve,
  untilReady,
} from './support.js';
import { content, summary } from '../storage/support/records.js';

const MODEL = linearModel([[2]], [0]);
const idsOf = async (service) => (await service.ok('GET /calibrations')).items.map(({ id }) => id);

describe.skipIf(!hasRedis)('Redis', () => {
  test.for([
    ['is killed', 'kill', 'restart'],
    ['hangs', 'freeze', 'thaw'],
  ])('%s: writes fail and stay undone, loaded versions solve, and it recovers', async ([, fail, mend]) => {
    const redis = await deployRedis();
    const service = await serve(redis.env);
    await untilReady(service);
    await service.ok('PUT /models/double', MODEL);
    await service.ok('PUT /problems/three', { lower: 3, upper: 3 });
    await service.ok('POST /calibrations', { ...ladder('c'), model: 'double', z: range(19).map(() => [5]) });
    await service.ok('POST /calibrations', ladder('alarmed'));
    await service.ok('POST /calibrations/alarmed/observations', errorsOf(range(40).map((row) => 100 + row)));
    expect(await metric(service, 'ptc_store_up')).toBe(1);

    await redis.servers[0][fail]();
    const refused = await Promise.all([
      service.send('POST /calibrations', ladder('new')),
      service.send('POST /calibrations', ladder('job'), { prefer: 'respond-async' }),
      service.send('POST /calibrations/c/observations', { bounds: [1], realised: [1] }),
      service.send('POST /calibrations/c/recalibrate', { window: 19 }),
      service.send('POST /calibrations/c@1/activate'),
      service.send('PUT /models/other', MODEL),
      service.send('PUT /problems/other', {}),
      service.send('DELETE /calibrations/c@1'),
      service.send('DELETE /calibrations/alarmed/observations'),
      service.send('DELETE /models/double'),
      service.send('POST /solve', buyOne('never-loaded')),
      service.send('GET /health/ready'),
    ]);
    for (const reply of refused)
      expect([...refusalOf(reply), reply.headers.get('retry-after')]).toEqual([
        503,
        'store_unavailable',
        '1',
      ]);
    expect((await service.send('GET /health/live')).status).toBe(200);
    expect(await metric(service, 'ptc_store_up')).toBe(0);
    expect(await metric(service, 'ptc_calibration_drift_alarm{calibration="alarmed",version="1"}')).toBe(1);

    // A worker that starts during the outage has nothing of its own to go by.
    for (const pid of service.workerPids('quick')) process.kill(pid, 'SIGKILL');
    const request = { calibration: 'c', problem: 'three', z: [5] };
    const during = await service.ok('POST /solve', request);
    expect(during).toMatchObject({ bound: 84, certificate: { kind: 'set', certified: 0.9 } });
    expect(codesOf(during)).toEqual(['store_unreachable']);
    const alarmed = await service.ok('POST /solve', buyOne('alarmed'));
    expect([alarmed.certificate.kind, codesOf(alarmed)]).toEqual([
      'estimate',
      ['drift', 'store_unreachable'],
    ]);

    await redis.servers[0][mend]();
    await untilReady(service);
    await sleep(1000);
    expect(await service.ok('POST /solve', request)).toEqual({ ...during, warnings: [] });
    expect(await idsOf(service)).toEqual(['alarmed@1', 'c@1']);
    expect((await service.ok('GET /models')).items.map(({ name }) => name)).toEqual(['double']);
    expect((await service.ok('GET /problems')).items.map(({ name }) => name)).toEqual(['three']);
    expect((await service.ok('GET /calibrations/c/monitor')).observed).toBe(0);
    expect((await service.ok('POST /calibrations', ladder('new'))).id).toBe('new@1');
    expect(logOf(service).filter(({ level }) => level >= 50)).toEqual([]);
  });

  test('loses a reply: the outcome is called unknown, and the same Idempotency-Key is safe', async () => {
    const redis = await deployRedis();
    // BullMQ runs scripts too, so the fault is aimed at a commit of the calibration.
    const proxy = await startProxy(redis.servers[0].port, 'calibrations/lost@');
    const service = await serve({ REDIS_URL: proxy.url });
    await untilReady(service);
    for (const [request, body] of [
      ['POST /calibrations', ladder('lost')],
      ['POST /calibrations/lost/observations', errorsOf([1, 2])],
    ]) {
      const key = { 'idempotency-key': request };
      proxy.nextCommit = 'lose the reply';
      const unknown = await service.send(request, body, key);
      expect(refusalOf(unknown)).toEqual([503, 'outcome_unknown']);
      expect(unknown.body.detail).toContain('Idempotency-Key');
      await untilReady(service);
      await service.ok(request, body, key);
    }
    expect(await idsOf(service)).toEqual(['lost@1']);
    expect((await service.ok('GET /calibrations/lost/monitor')).observed).toBe(2);
  });

  test('is away at the start: the service waits, then loads the demo, and can stop in an outage', async () => {
    const redis = await deployRedis();
    await redis.servers[0].kill();
    const service = await serve({ ...redis.env, PTC_STOP_SECONDS: '100' }, ['--demo']);
    expect((await service.send('GET /health/ready')).status).toBe(503);
    await redis.servers[0].restart();
    await untilReady(service);
    expect(await idsOf(service)).toEqual(['bakery@1', 'commute@1']);
    redis.servers[0].freeze();
    expect(await service.signal('SIGTERM')).toBe(0);
  });

  test('may lose or evict what it was given: the log says so at the start', async () => {
    const warningsWith = async (config) => {
      const service = await serve((await deployRedis(startRedis, { config })).env);
      await untilReady(service);
      await service.signal('SIGTERM');
      return [...service.output().matchAll(/"setting":"(.+?)"/g)].map(([, setting]) => setting);
    };
    const careless = ['appendonly no', 'appendfsync everysec', 'maxmemory-policy allkeys-lru'];
    expect(await Promise.all([warningsWith(careless), warningsWith([])])).toEqual([
      ['appendonly', 'appendfsync', 'maxmemory-policy'],
      [],
    ]);
  });
});

test('a name that was read from memory makes the answer stale, though the next read reaches the store', async () => {
  const store = await testStore();
  await new Calibrations(store).add({
    name: 'c',
    activate: true,
    summary,
    content: encodeRecord(content),
    pins: [],
  });
  const remote = new RemoteStore(
    new Outbox(async ([{ id, keys }]) =>
      remote.receive({
        type: 'recalled',
        id,
        recalled: { values: await store.get(keys), isStale: id === 0 },
      }),
    ),
  );
  const catalog = new Catalog(remote, DEFAULT_LIMITS, 2 ** 20);
  expect((await catalog.calibration('c')).isStale).toBe(true);
  catalog.forgetNames();
  expect((await catalog.calibration('c')).isStale).toBe(false);
});

test.skipIf(!findProgram('prlimit'))('a full disk is a clear 503, with earlier data whole', async () => {
  const service = await serve();
  await service.ok('POST /calibrations', ladder('early'));
  const allowFile = (bytes) =>
    execFileSync('prlimit', ['--pid', String(service.process.pid), `--fsize=${bytes}:`]);
  allowFile(statSync(join(service.dataDir, 'data.mdb')).size);
  const large = { ...ladder('large'), residuals: range(50_000) };
  for (const headers of [{}, { prefer: 'respond-async' }]) {
    const reply = await service.send('POST /calibrations', large, headers);
    expect([...refusalOf(reply), reply.body.detail]).toEqual([
      503,
      'storage_full',
      expect.stringContaining('PTC_DATA_DIR'),
    ]);
  }
  expect((await service.ok('POST /solve', buyOne('early'))).bound).toBe(28);
  expect(await idsOf(service)).toEqual(['early@1']);
  allowFile('unlimited');
  expect((await service.ok('POST /calibrations', large)).id).toBe('large@1');
});
