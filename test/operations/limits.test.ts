import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { LIMITS } from '../../src/core/limits.js';
import { waitUntil } from '../support/redis.js';
import { startService } from '../support/service.js';
import {
  begin,
  buyOne,
  errorsOf,
  hardSolve,
  ladder,
  range,
  refusalOf,
  serve,
  untilPending,
} from './support.js';

const JSON_BODY = { 'content-type': 'application/json' };
const GZIP = { ...JSON_BODY, 'content-encoding': 'gzip' };
const ones = (count) => range(count).map(() => 1);
const table = (rows, columns) =>
  range(rows).map((row) => range(columns).map((column) => Math.sin(row * (column + 1))));
const padded = (value, bytes) => JSON.stringify(value).padEnd(bytes);
const fit = (fields) => ['POST /calibrations', { ...ladder('sized'), ...fields }];
const solve = (fields) => ['POST /solve', { ...buyOne('c'), ...fields }];

/** An ONNX file of exactly this size: its doc string, field 6, fills it out. */
function modelOf(bytes) {
  const model = linearModel([[1]], [0]);
  const length = bytes - model.length - 3;
  return Buffer.concat([
    model,
    Uint8Array.of(0x32, 0x80 | (length & 0x7f), length >> 7),
    Buffer.alloc(length, ' '),
  ]);
}

/** For each limit: its setting here, and a request of a given size. */
const SIZED = {
  bodyBytes: [20_000, (bytes) => ['POST /solve', padded(buyOne('c'), bytes)]],
  uploadBytes: [90_000, (bytes) => ['POST /calibrations', padded(ladder('sized'), bytes)]],
  modelBytes: [5_000, (bytes) => ['PUT /models/sized', modelOf(bytes)]],
  rows: [120, (count) => fit({ residuals: range(count) })],
  features: [6, (count) => fit({ z: table(19, count) })],
  costs: [8, (count) => fit({ residuals: table(19, count) })],
  covarianceCosts: [3, (count) => fit({ method: 'ellipsoid', residuals: table(40, count) })],
  groups: [4, (count) => fit({ residuals: range(100), groups: range(100).map((row) => `g${row % count}`) })],
  nameLength: [40, (length) => fit({ costNames: ['n'.repeat(length)] })],
  variables: [30, (count) => solve({ costMap: [ones(count)] })],
  constraints: [25, (count) => solve({ A: ones(count).map(() => [1]), b: ones(count) })],
  nonzeros: [
    50,
    (count) => {
      const A = range(3).map((row) => range(20).map((column) => Number(20 * row + column < count)));
      return solve({ A, b: [99, 99, 99], relations: '<=', costMap: [ones(20)] });
    },
  ],
  batchItems: [5, (count) => ['POST /solve/batch', { ...buyOne('c'), items: ones(count).map(() => ({})) }]],
  observations: [7, (count) => ['POST /calibrations/c/observations', errorsOf(range(count))]],
  solveSeconds: [60, (timeLimit) => solve({ timeLimit })],
};
const OUTLINE = { nesting: 5, cells: 3_000 };

function expectOver(reply, name) {
  expect(refusalOf(reply)).toEqual([413, 'limit_exceeded']);
  expect(reply.body.detail).toContain(`raise ${LIMITS[name].variable}.`);
}

describe('size limits', () => {
  let service;
  beforeAll(async () => {
    const values = [
      ...Object.entries(SIZED).map(([name, [most]]) => [name, most]),
      ...Object.entries(OUTLINE),
    ];
    service = await startService(
      Object.fromEntries(values.map(([name, most]) => [LIMITS[name].variable, String(most)])),
    );
    await service.ok('POST /calibrations', ladder('c'));
  });
  afterAll(() => service.stop());

  test('none is left untried', () => {
    // workers.test.ts has the time for a fit, and adaptive/decisions.test.ts the count of records.
    const tried = [
      ...Object.keys(SIZED),
      ...Object.keys(OUTLINE),
      'fitSeconds',
      'decisions',
      'decisionBytes',
    ];
    expect(tried.sort()).toEqual(Object.keys(LIMITS).sort());
  });

  test.for(Object.keys(SIZED))('%s lets its value through, and refuses one more', async (name) => {
    const [most, requestOf] = SIZED[name];
    expectOver(await service.send(...requestOf(most + 1)), name);
    await service.ok(...requestOf(most));
  });

  test('the bytes of records push the oldest out, and refuse one that is too large alone', async () => {
    const small = await serve({ PTC_MAX_DECISION_BYTES: '10000' });
    await small.ok('POST /calibrations', ladder('c'));
    for (const day of range(40)) await small.ok('POST /solve', { ...buyOne('c'), id: `day-${day}` });
    const statusOf = async (id) => (await small.send(`GET /calibrations/c/decisions/${id}`)).status;
    expect([await statusOf('day-0'), await statusOf('day-39')]).toEqual([404, 200]);
    expectOver(await small.send(...solve({ costMap: [ones(5000)], id: 'large' })), 'decisionBytes');
    expect([await statusOf('large'), await statusOf('day-39')]).toEqual([404, 200]);
  });

  test('nesting and values are counted before the JSON is built', async () => {
    // Neither text is JSON, so a parser would have answered 400.
    expect((await service.send('POST /solve', '['.repeat(5))).status).toBe(400);
    expectOver(await service.send('POST /solve', '['.repeat(6)), 'nesting');
    expect((await service.send('POST /solve', '1,'.repeat(3000))).status).toBe(400);
    expectOver(await service.send('POST /solve', '1,'.repeat(3001)), 'cells');
  });

  test('a stated shape is refused before it is allocated', async () => {
    const empty = (shape) => ({ shape, rows: [], columns: [], values: [] });
    expectOver(await service.send(...solve({ A: empty([1, 4e9]), b: [0] })), 'variables');
    expectOver(await service.send('PUT /problems/p', { A: empty([4e9, 1]) }), 'constraints');
    expectOver(await service.send('PUT /problems/p', { costMap: empty([4e9, 1]) }), 'costs');
  });

  test('CSV and problem files meet the same limits', async () => {
    const csv = (file) => service.send('POST /calibrations', file, { 'content-type': 'text/csv' });
    expectOver(await csv(['r', ...range(121)].join('\n')), 'rows');
    expectOver(await csv(`${range(9).map((cost) => `r${cost}`)}\n${ones(9)}`), 'costs');
    const lp = `min\n ${range(31)
      .map((column) => `x${column}`)
      .join(' + ')}\nst\n x0 >= 1\nend\n`;
    expectOver(await service.send('PUT /problems/p?format=lp', Buffer.from(lp)), 'variables');
    expectOver(await service.send('PUT /problems/p?format=lp', gzipSync(lp.padEnd(90_001))), 'uploadBytes');
  });

  test('a body too long is refused by its header alone, or else as soon as it passes the limit', async () => {
    const announced = begin(service, 'POST /solve', { ...JSON_BODY, 'content-length': 20_001 });
    const endless = begin(service, 'POST /solve', JSON_BODY);
    endless.outgoing.write(' '.repeat(20_001));
    for (const { reply, outgoing } of [announced, endless]) {
      expect((await reply).status).toBe(413);
      outgoing.destroy();
    }
  });

  test('a sender that reads only after its whole body, as urllib does, gets to see the refusal', async () => {
    const bytes = 20_000_000;
    const socket = connect(Number(new URL(service.url).port), '127.0.0.1').on('error', () => {});
    const head = [
      'POST /solve HTTP/1.1',
      'host: localhost',
      'connection: close',
      'content-type: application/json',
    ];
    socket.write([...head, `content-length: ${bytes}`, '', ''].join('\r\n'));
    expect(await new Promise((resolve) => socket.write(Buffer.alloc(bytes), resolve))).toBeFalsy();
    expect(await text(socket)).toMatch(/^HTTP\/1.1 413 .*PTC_MAX_BODY_BYTES/s);
  });

  test('a gzip body is measured after inflating, which stops at the limit', async () => {
    const zipped = (bytes) => gzipSync(padded(buyOne('c'), bytes));
    expect((await service.ok('POST /solve', zipped(20_000), GZIP)).bound).toBe(28);
    expectOver(await service.send('POST /solve', zipped(20_001), GZIP), 'bodyBytes');
    // Inflating all of this would come upon its missing end, and answer 400.
    expectOver(await service.send('POST /solve', zipped(10_000_000).subarray(0, -100), GZIP), 'bodyBytes');
    const cut = await service.send('POST /solve', zipped(1000).subarray(0, -4), GZIP);
    expect(refusalOf(cut)).toEqual([400, 'malformed_gzip']);
  });

  test('gzip that inflates to nothing is not read without end', async () => {
    const { outgoing, reply } = begin(service, 'POST /solve', GZIP);
    outgoing.write(Buffer.concat(range(5_000).map(() => gzipSync(''))));
    expect((await reply).status).toBe(413);
    outgoing.destroy();
  });
});

describe('overload', () => {
  function expectShed(reply, cause) {
    expect([...refusalOf(reply), reply.headers.get('retry-after')]).toEqual([503, 'overloaded', '1']);
    expect(reply.body.detail).toMatch(cause);
  }

  test('small solves past the queue are shed, and those in it are answered', async () => {
    const service = await serve({ PTC_MAX_QUEUE: '3' });
    await service.ok('POST /calibrations', ladder('c'));
    const [worker] = service.workerPids('quick');
    process.kill(worker, 'SIGSTOP');
    const sent = range(30).map(() => service.send('POST /solve', buyOne('c')));
    expectShed(await Promise.race(sent), /queue of solves is full/);
    process.kill(worker, 'SIGCONT');
    const replies = await Promise.all(sent);
    const answered = replies.filter(({ status }) => status === 200);
    expect(answered.length).toBeGreaterThanOrEqual(4);
    for (const { body } of answered) expect(body.bound).toBe(28);
    for (const reply of replies.filter(({ status }) => status !== 200)) expectShed(reply, /queue/);
    expect((await service.ok('POST /solve', buyOne('c'))).bound).toBe(28);
  });

  test('heavy work is shed when its queue is full, or when it has waited too long', async () => {
    const service = await serve({ PTC_MAX_QUEUE: '1', PTC_MAX_WAIT_SECONDS: '2' });
    await service.ok('POST /calibrations', ladder('c'));
    service.send('POST /solve', hardSolve('c', 300)).catch(() => {});
    await untilPending(service, 'heavy', 1);
    const sent = range(2).map(() => service.send(...solve({ integer: true })));
    const first = await Promise.race(sent);
    expectShed(first, /queue of long work is full/);
    expectShed(
      (await Promise.all(sent)).find((reply) => reply !== first),
      /no worker came free in 2 s/,
    );
  });

  test('bodies share one budget, which a caller that hangs up gives back', async () => {
    const service = await serve({ PTC_MAX_BUFFERED_BYTES: '1000000' });
    const upload = (bytes) => service.send('PUT /problems/p', padded({ lower: 1 }, bytes));
    expect((await upload(1_500_000)).status).toBe(201);
    await service.ok('POST /calibrations', ladder('c'));
    const slow = begin(service, 'POST /calibrations', JSON_BODY);
    slow.reply.catch(() => {});
    await new Promise((resolve) => slow.outgoing.write(' '.repeat(1_200_000), resolve));
    await waitUntil('the budget is taken', async () => (await upload(900_000)).status === 503);
    expectShed(await upload(900_000), /too many request bodies/);
    expectShed(await service.send('POST /solve', gzipSync(padded(buyOne('c'), 900_000)), GZIP), /bodies/);
    expect((await service.ok('POST /solve', buyOne('c'))).bound).toBe(28);
    slow.outgoing.destroy();
    await waitUntil('the budget is free', async () => (await upload(900_000)).status === 200);
  });
});
