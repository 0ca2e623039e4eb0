import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { buildModel } from '../../scripts/onnx-graph.js';
import { checkExposure, readConfig } from '../../src/config.js';
import { graph, product, WEIGHTS } from '../predictors/models.js';
import { waitUntil } from '../support/redis.js';
import { startService } from '../support/service.js';
import { root } from '../support/tools.js';
import { begin, buyOne, ladder, logOf, ptc, range, refusalOf, serve } from './support.js';

const [ADMIN, SPARE, SOLVER] = ['admin-3f9a1c', 'spare-77b2e0', 'solve-d41c88'];
const bearer = (key) => ({ authorization: `Bearer ${key}` });

const OPEN = ['GET /health/live', 'GET /health/ready'];
const WRITES_FOR_SOLVE_KEYS = [
  'POST /solve',
  'POST /solve/batch',
  'POST /models/{name}/predict',
  'POST /calibrations/{id}/set',
  'POST /calibrations/{id}/cases',
  'POST /calibrations/{id}/evaluate',
  'POST /calibrations/{id}/observations',
];

describe('with keys', () => {
  let service;
  beforeAll(async () => {
    service = await startService({
      PTC_ADMIN_KEYS: `${ADMIN}, ${SPARE}`,
      PTC_SOLVE_KEYS: SOLVER,
      PTC_LOG_LEVEL: 'debug',
    });
    await service.ok('POST /calibrations', ladder('c'), bearer(ADMIN));
  });
  afterAll(() => service.stop());

  test('every documented route asks for the key that it should', async () => {
    const { paths } = await service.ok('GET /openapi.json');
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    expect(routes).toEqual(expect.arrayContaining([...OPEN, ...WRITES_FOR_SOLVE_KEYS, 'GET /metrics']));
    for (const route of routes) {
      const refusals = [];
      for (const headers of [{}, bearer(SOLVER), bearer(SPARE)]) {
        const { status } = await service.send(route.replace(/\{\w+\}/, 'absent'), undefined, headers);
        refusals.push([401, 403].includes(status) ? status : null);
      }
      const isForSolveKeys = route.startsWith('GET') || WRITES_FOR_SOLVE_KEYS.includes(route);
      expect(refusals, route).toEqual([OPEN.includes(route) ? null : 401, isForSolveKeys ? null : 403, null]);
    }
  });

  test('only a whole key in the header counts', async () => {
    const near = [ADMIN.slice(0, -1), `${ADMIN}x`, ADMIN.toUpperCase(), `${ADMIN},${SPARE}`, ''];
    for (const headers of [...near.map(bearer), { authorization: ADMIN }, { cookie: `key=${ADMIN}` }]) {
      const reply = await service.send(`GET /calibrations?access_token=${ADMIN}`, undefined, headers);
      expect([reply.status, reply.headers.get('www-authenticate')]).toEqual([401, 'Bearer']);
    }
    expect((await service.ok('POST /solve', buyOne('c'), { authorization: `bearer  ${SOLVER}` })).bound).toBe(
      28,
    );
  });

  test("a browser is asked for a key as the report's password, which opens nothing else", async () => {
    const basic = (key) => ({ authorization: `Basic ${btoa(`me:${key}`)}`, accept: 'text/html' });
    const refused = await service.send('GET /calibrations/c/report', undefined, basic('wrong'));
    expect([refused.status, refused.headers.get('www-authenticate')]).toEqual([
      401,
      expect.stringMatching(/^Basic realm=/),
    ]);
    expect((await service.send('GET /calibrations/c/report', undefined, basic(SOLVER))).status).toBe(200);
    for (const request of ['GET /calibrations/c', 'POST /calibrations/c@1/activate']) {
      const { status, headers } = await service.send(request, undefined, basic(ADMIN));
      expect([status, headers.get('www-authenticate')]).toEqual([401, 'Bearer']);
    }
  });

  test('the docs are open, and a path that only looks like theirs is not', async () => {
    for (const path of ['/docs', '/docs/static/swagger-ui-bundle.js', '/'])
      expect((await service.send(`GET ${path}`)).status).toBe(200);
    for (const path of [
      '/docs%2f..%2fcalibrations',
      '/calibrations?/docs',
      '/%63alibrations',
      '/health/live/x',
    ])
      expect((await service.send(`GET ${path}`)).status, path).toBe(401);
    expect((await service.send('HEAD /calibrations')).status).toBe(401);
    expect((await service.send('GET /docs/static/..%2f..%2fpackage.json')).status).not.toBe(200);
  });

  test('a caller without a key is refused before its body is read', async () => {
    const headers = { 'content-type': 'application/json', 'content-length': 1_000_000 };
    expect((await begin(service, 'POST /calibrations', headers).reply).status).toBe(401);
  });

  test("each request is a log line with its id, and without keys or users' data", async () => {
    const secret = 'zq81secret';
    const send = (request, body, headers) => service.send(request, body, { ...bearer(ADMIN), ...headers });
    const replies = [
      await send('POST /calibrations', ladder(secret, 7310.77), { 'idempotency-key': secret }),
      await send('POST /solve', { ...buyOne(secret), offset: 7310.77 }, { 'x-request-id': 'trace-42' }),
      await send('POST /solve', { ...buyOne(secret), [secret]: 1 }, { 'x-request-id': `"${secret} ` }),
      await send('POST /solve', `{"${secret}`),
      await send(`PUT /problems/${secret}?format=lp`, `min ${secret} ???`, { 'content-type': 'text/plain' }),
      await send(`GET /calibrations/${secret}%zz`),
      await send(`GET /${secret}?${secret}`),
      await send('GET /models', undefined, bearer(secret)),
    ];
    expect(replies.map(({ status }) => status)).toEqual([201, 200, 422, 400, 422, 400, 404, 401]);
    const ids = replies.map(({ headers }) => headers.get('x-request-id'));
    expect(ids[1]).toBe('trace-42');
    expect(new Set(ids.filter(Boolean)).size).toBe(replies.length);
    await waitUntil('the log has caught up', () => service.output().includes(ids.at(-1)));
    const lines = ids.map((id) =>
      logOf(service).filter(({ requestId, msg }) => requestId === id && msg !== 'change'),
    );
    expect(lines.map((found) => found.map(({ status }) => status))).toEqual(
      replies.map(({ status }) => [status]),
    );
    expect(lines[2][0]).toMatchObject({ method: 'POST', route: '/solve', code: 'invalid_request' });
    // The name of what was stored is the one exception.
    const output = service.output().replace(`"change":"version_stored","target":"${secret}@1"`, '');
    for (const text of [ADMIN, SPARE, SOLVER, secret, '7310.77']) expect(output).not.toContain(text);
  });

  test.skipIf(!existsSync('/proc/self/environ'))(
    "a worker, which runs users' models, is given no key",
    () => {
      const environmentOf = (pid) => readFileSync(`/proc/${pid}/environ`, 'utf8');
      expect(environmentOf(service.process.pid)).toContain(ADMIN);
      expect(environmentOf(service.workerPids('quick')[0])).not.toContain(ADMIN);
    },
  );
});

describe('without keys', () => {
  let service;
  beforeAll(async () => void (service = await startService({ PTC_ALLOWED_HOSTS: 'Ptc.Example.Test' })));
  afterAll(() => service.stop());

  async function codeFor(request, headers) {
    const { outgoing, reply } = begin(service, request, headers);
    outgoing.end();
    return JSON.parse((await reply).text).code;
  }

  test('what a foreign page makes a browser send is turned away', async () => {
    const foreign = [
      { origin: 'https://foreign.test' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
      { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' },
      { 'sec-fetch-site': 'same-site', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'iframe' },
    ];
    for (const headers of foreign)
      for (const request of ['GET /models', 'POST /calibrations/c@1/activate'])
        expect(await codeFor(request, headers), JSON.stringify(headers)).toBe('foreign_origin');
    // A name that its owner has pointed at loopback makes the page look like ours.
    for (const host of ['foreign.test:8080', 'localhost.foreign.test', '127.0.0.1.foreign.test'])
      expect(await codeFor('GET /models', { host, origin: `http://${host}` })).toBe('foreign_host');
  });

  test('programs, its own pages, followed links and allowed names are served', async () => {
    const followed = {
      'sec-fetch-site': 'cross-site',
      'sec-fetch-mode': 'navigate',
      'sec-fetch-dest': 'document',
    };
    const own = { origin: service.url, 'sec-fetch-site': 'same-origin' };
    const hosts = ['localhost:8080', '[::1]:8080', 'ptc', 'ptc.example.test'].map((host) => ({ host }));
    for (const headers of [{}, own, followed, ...hosts])
      expect(await codeFor('GET /models/absent', headers), JSON.stringify(headers)).toBe('model_not_found');
    expect(await codeFor('POST /calibrations/c@1/activate', followed)).toBe('foreign_origin');
  });

  test('a path or an address in a request is never opened', async () => {
    const home = dirname(service.dataDir);
    writeFileSync(join(home, 'weights.bin'), new Float32Array(WEIGHTS.values));
    const model = buildModel(graph(['rows', 2], [product()], [{ ...WEIGHTS, externalFile: 'weights.bin' }]));
    const external = await service.send('PUT /models/outside', model);
    expect(external.status).toBe(422);
    expect(external.text).not.toContain(home);
    await service.ok('POST /calibrations', ladder('c'));
    for (const place of [join(root, 'models/travel-time.onnx'), `${service.url}/models/travel-time`]) {
      const replies = [
        await service.send('POST /calibrations', { ...ladder('c'), model: place }),
        await service.send('POST /calibrations', { ...ladder('c'), scale: { kind: 'onnx', model: place } }),
        await service.send('POST /solve', { ...buyOne('c'), problem: place }),
      ];
      expect(replies.map(({ status }) => status)).toEqual([422, 422, 422]);
    }
  });
});

test('listening beyond loopback needs keys, or to be told that none are wanted', async () => {
  const exposing = (settings) => () => checkExposure(readConfig(settings));
  for (const PTC_HOST of ['0.0.0.0', '::', '10.1.2.3', '127.example.test']) {
    expect(exposing({ PTC_HOST })).toThrow(/PTC_ADMIN_KEYS/);
    expect(exposing({ PTC_HOST, PTC_ADMIN_KEYS: '', PTC_ALLOW_UNAUTHENTICATED: 'false' })).toThrow(/no keys/);
    expect(exposing({ PTC_HOST, PTC_ADMIN_KEYS: ADMIN })).not.toThrow();
    expect(exposing({ PTC_HOST, PTC_ALLOW_UNAUTHENTICATED: 'true' })).not.toThrow();
  }
  // 127.1 is loopback written in a way that the rule does not know, so a broken rule would expose nothing.
  const { code, stderr } = await ptc(['serve', '--host', '127.1', '--port', '0']);
  expect([code, stderr]).toEqual([1, expect.stringContaining('there are no keys')]);
});

test('a bad setting stops the start, names itself and repeats no secret', async () => {
  const { code, stderr } = await ptc(['serve'], { PTC_ADMIN_KEYS: 'two words', PTC_WORKERS: 'many' });
  expect(code).toBe(1);
  expect(stderr).toMatch(/PTC_WORKERS is .*many.*PTC_ADMIN_KEYS must be/);
  expect(stderr).not.toContain('two words');
});

test('the rate is limited for each key, and not for health checks or scrapes', async () => {
  const service = await serve({ PTC_ADMIN_KEYS: ADMIN, PTC_SOLVE_KEYS: SOLVER, PTC_RATE_LIMIT: '2' });
  const burst = (request, key) =>
    Promise.all(range(60).map(() => service.send(request, undefined, bearer(key))));
  const limited = (await burst('GET /models', SOLVER)).filter(({ status }) => status !== 200);
  expect(limited.length).toBeGreaterThan(0);
  expect(limited.length).toBeLessThanOrEqual(58);
  for (const reply of limited)
    expect([...refusalOf(reply), reply.headers.get('retry-after')]).toEqual([429, 'rate_limited', '1']);
  expect((await service.send('GET /models', undefined, bearer(ADMIN))).status).toBe(200);
  for (const request of ['GET /health/ready', 'GET /metrics'])
    expect((await burst(request, SOLVER)).filter(({ status }) => status !== 200)).toEqual([]);
  await waitUntil(
    'the key may go on',
    async () => (await service.send('GET /models', undefined, bearer(SOLVER))).status === 200,
  );
});

test.for([
  ['a trusted proxy', '127.0.0.0/8', false],
  ['anyone else', '::1', true],
])('X-Forwarded-For from %s, and the rate for each address', async ([, PTC_TRUSTED_PROXIES, isLimited]) => {
  const service = await serve({ PTC_RATE_LIMIT: '2', PTC_TRUSTED_PROXIES });
  const meetsLimit = async (addressOf) => {
    const sent = range(60).map((index) =>
      service.send('GET /models', undefined, { 'x-forwarded-for': addressOf(index) }),
    );
    return (await Promise.all(sent)).some(({ status }) => status === 429);
  };
  expect(await meetsLimit((index) => `192.0.2.${index}`)).toBe(isLimited);
  // Only the entry that the proxy added counts, and not what its caller claimed before it.
  expect(await meetsLimit((index) => `192.0.2.${index}, 192.0.2.200`)).toBe(true);
  expect(() => readConfig({ PTC_TRUSTED_PROXIES: 'true' })).toThrow(/PTC_TRUSTED_PROXIES must be/);
});
