import { createHash } from 'node:crypto';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { VERSION } from '../../src/package.js';
import { waitUntil } from '../support/redis.js';
import { startService } from '../support/service.js';
import {
  begin,
  endlessFit,
  errorsOf,
  hardSolve,
  ladder,
  logOf,
  metric,
  range,
  refusalOf,
} from './support.js';

const [ADMIN, SOLVER] = ['admin-51c0', 'solve-9e2d'];
const bearer = (key) => ({ authorization: `Bearer ${key}` });
const fingerprint = (key) => createHash('sha256').update(key).digest('hex').slice(0, 8);
const ASYNC = { prefer: 'respond-async' };

let service;
beforeAll(async () => {
  service = await startService({
    PTC_ADMIN_KEYS: ADMIN,
    PTC_SOLVE_KEYS: SOLVER,
    PTC_KEEP_VERSIONS: '2',
    PTC_STOP_SECONDS: '0',
  });
});
afterAll(() => service.stop());

const admin = (request, body, headers) => service.ok(request, body, { ...bearer(ADMIN), ...headers });
const value = (series) => metric(service, series, bearer(SOLVER));

/** The lines that these requests leave in the log. */
async function linesOf(requests) {
  const mark = async () => {
    const id = (await service.send('GET /mark')).headers.get('x-request-id');
    await waitUntil('the log has caught up', () => service.output().includes(id));
    return logOf(service).findIndex(({ requestId }) => requestId === id);
  };
  const start = await mark();
  await requests();
  const end = await mark();
  return logOf(service).slice(start + 1, end);
}
const changesOf = async (requests) => (await linesOf(requests)).filter(({ msg }) => msg === 'change');

test('each change is a line with its target and its key, and a refusal or a retry is none', async () => {
  const changes = await changesOf(async () => {
    await admin('PUT /models/m', linearModel([[2]], [0]));
    await admin('PUT /problems/p', {});
    for (const key of ['first', 'first', 'second'])
      await admin('POST /calibrations', ladder('c'), { 'idempotency-key': key });
    await admin('POST /calibrations/c@1/activate');
    for (const count of [1, 40, 1])
      await service.ok(
        'POST /calibrations/c/observations',
        errorsOf(range(count).map((row) => 101 + row)),
        bearer(SOLVER),
      );
    for (const path of [
      'calibrations/c/observations',
      'calibrations/c/observations',
      'calibrations/c@2',
      'models/m',
      'problems/p',
      'models/m',
    ])
      await service.send(`DELETE /${path}`, undefined, bearer(ADMIN));
  });
  expect(changes.map(({ change, target }) => `${change} ${target}`)).toEqual([
    'model_stored m',
    'problem_stored p',
    'version_stored c@1',
    'version_stored c@2',
    'version_activated c@1',
    'alarm_raised c@1',
    'alarm_cleared c@1',
    'observations_cleared c@1',
    'version_deleted c@2',
    'model_deleted m',
    'problem_deleted p',
  ]);
  for (const { change, key } of changes)
    expect(key).toBe(fingerprint(change === 'alarm_raised' ? SOLVER : ADMIN));
});

test('PTC_KEEP_VERSIONS keeps the latest and the active one, and logs what it deletes', async () => {
  const changes = await changesOf(async () => {
    for (const activate of [true, true, false, false, false])
      await admin('POST /calibrations', { ...ladder('kept'), activate });
  });
  expect((await admin('GET /calibrations?name=kept')).items.map(({ version }) => version)).toEqual([2, 4, 5]);
  expect(changes.filter(({ reason }) => reason).map(({ target }) => target)).toEqual(['kept@1', 'kept@3']);
});

test('jobs are listed, counted and logged', async () => {
  const submit = async (body, status) => {
    const { id } = await admin('POST /calibrations', body, ASYNC);
    await waitUntil(`it is ${status}`, async () => (await admin(`GET /jobs/${id}`)).status === status);
    return id;
  };
  let done;
  expect(await changesOf(async () => (done = await submit(ladder('later'), 'done')))).toMatchObject([
    { change: 'job_submitted', target: done, key: fingerprint(ADMIN) },
    { change: 'version_stored', target: 'later@1', job: done },
  ]);
  const [running, queued] = [
    await submit(endlessFit('long'), 'running'),
    await submit(ladder('behind'), 'queued'),
  ];
  const listed = async (query) => (await admin(`GET /jobs?${query}`)).items.map(({ id }) => id);
  expect(await admin('GET /jobs?limit=1')).toEqual({ items: [await admin(`GET /jobs/${done}`)], next: done });
  expect(await listed(`after=${done}`)).toEqual([running, queued]);
  for (const [status, id] of Object.entries({ done, running, queued }))
    expect(await listed(`status=${status}`)).toEqual([id]);
  expect(refusalOf(await service.send('GET /jobs?after=x', undefined, bearer(SOLVER)))).toEqual([
    422,
    'invalid_cursor',
  ]);

  const counts = () =>
    Promise.all([
      ...['queued', 'running'].map((status) => value(`ptc_jobs{status="${status}"}`)),
      ...['done', 'failed', 'cancelled'].map((status) => value(`ptc_jobs_ended_total{status="${status}"}`)),
    ]);
  expect(await counts()).toEqual([1, 1, 1, 0, 0]);
  for (const id of [queued, running]) await admin(`DELETE /jobs/${id}`);
  expect(await counts()).toEqual([0, 0, 1, 0, 2]);
  expect(await value(`ptc_build_info{version="${VERSION}"}`)).toBe(1);
});

test('a traceparent marks every line of its request, unless it is malformed', async () => {
  const [traceId, parentSpanId] = ['ab'.repeat(16), '12'.repeat(8)];
  const put = (traceparent) => linesOf(() => admin('PUT /problems/traced', {}, { traceparent }));
  expect(await put(`00-${traceId}-${parentSpanId}-01`)).toMatchObject(
    ['change', 'request'].map((msg) => ({ msg, traceId, parentSpanId })),
  );
  for (const bad of [`00-${'0'.repeat(32)}-${parentSpanId}-01`, `00-${traceId}-"-01`])
    expect((await put(bad)).map((line) => line.traceId)).toEqual([undefined, undefined]);
});

test('a caller that hangs up, while it sends or while it waits, is logged and counted once, as 499', async () => {
  await admin('POST /calibrations', ladder('hard'));
  const body = JSON.stringify(hardSolve('hard', 300));
  const headers = { ...bearer(SOLVER), 'content-type': 'application/json', 'content-length': body.length };
  const series = 'ptc_http_requests_total{method="POST",route="/solve",status="499"}';
  const lines = await linesOf(async () => {
    const callers = [body.slice(0, 9), body].map((sent) => {
      const { outgoing, reply } = begin(service, 'POST /solve', headers);
      reply.catch(() => {});
      outgoing.write(sent);
      return outgoing;
    });
    await waitUntil('it is at work', async () => (await value('ptc_tasks_pending{lane="heavy"}')) === 1);
    for (const outgoing of callers) outgoing.destroy();
    await waitUntil(
      'the work has stopped',
      async () => (await value('ptc_tasks_pending{lane="heavy"}')) === 0,
    );
  });
  expect(lines).toMatchObject(range(2).map(() => ({ route: '/solve', status: 499, code: 'caller_gone' })));
  expect(await value(series)).toBe(2);
});

test.for([
  [
    'huge headers',
    `GET /models HTTP/1.1\r\nHost: a\r\nCookie: ${'x'.repeat(200_000)}`,
    431,
    /over 16384 bytes/,
  ],
  ['a space in the URL', 'GET /models/my model HTTP/1.1\r\nHost: a', 400, /Percent-encode/],
  [
    'a bad escape in the URL',
    'GET /models/%zz HTTP/1.1\r\nHost: a\r\nConnection: close',
    400,
    /cannot be read/,
  ],
  ['no Host', 'GET /models HTTP/1.1\r\nConnection: close', 400, /Host/],
  ['an unknown Expect', 'GET /models HTTP/1.1\r\nHost: a\r\nExpect: more', 417, /100-continue/],
])('%s gets a problem document and a log line', async ([, head, status, cause]) => {
  let answer;
  const lines = await linesOf(async () => {
    const socket = connect(new URL(service.url).port, '127.0.0.1');
    socket.write(`${head}\r\n\r\n`);
    answer = await text(socket);
  });
  const [headers, body] = answer.split('\r\n\r\n');
  expect(headers).toMatch(new RegExp(`^HTTP/1.1 ${status} .*content-type: application/problem\\+json`, 's'));
  expect(JSON.parse(body)).toMatchObject({ status, detail: expect.stringMatching(cause), errors: [] });
  expect(lines).toMatchObject([{ status, requestId: /x-request-id: (\S+)/.exec(headers)[1] }]);
});
