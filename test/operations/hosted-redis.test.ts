// Redis as hosted services and real networks offer it.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ended, testQueue } from '../storage/support/jobs.js';
import { bytes, entries, read, refusalOf, testStore, writable } from '../storage/support/helpers.js';
import { startCluster, startRedis, startSentinel } from '../support/redis.js';
import { root } from '../support/tools.js';
import { deployRedis, hasRedis, range } from './support.js';

const manual = readFileSync(join(root, 'docs/operations.md'), 'utf8');
const warningsOf = async (redis) =>
  Object.fromEntries(
    (await (await testStore({ redis })).risks()).map(({ setting, message }) => [setting, message]),
  );

/** Settings for a user with these rules. */
async function userOn(start, rules, config = []) {
  const { settings } = await deployRedis(start, { config: [`user app on >secret ${rules}`, ...config] });
  return { ...settings, url: settings.url.replace('//', '//app:secret@') };
}

/** A way to the port that carries this many bytes a second toward it. */
async function slowLink(port, bytesPerSecond) {
  const server = createServer(async (client) => {
    const redis = connect(port, '127.0.0.1').on('error', () => {});
    redis.pipe(client);
    try {
      for await (const chunk of client)
        await sleep((1000 * chunk.length) / bytesPerSecond).then(() => redis.write(chunk));
    } catch {
      // The store has hung up.
    }
    redis.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `redis://127.0.0.1:${server.address().port}`;
}

describe.skipIf(!hasRedis)('a restricted user', () => {
  test.for([
    ['the usual hosted rule', startRedis, '~* +@all -@dangerous'],
    [
      "the manual's rule, on a Cluster",
      startCluster,
      /^ACL SETUSER ptc on >PASSWORD (.+)$/m.exec(manual)?.[1],
    ],
  ])('stores, and runs jobs, under %s', async ([, start, rules]) => {
    const redis = await userOn(start, rules);
    const store = await testStore({ redis });
    const queue = await testQueue({ store, redis, handler: async (payload) => payload.length });
    const job = await ended(queue, await queue.submit(Buffer.alloc(600_000)));
    expect([job.status, job.result, queue.errors]).toEqual(['done', 600_000, []]);
    expect(await store.generation()).toBe(await store.generation());
    // It has no replica, so WAIT, if it is allowed, finds none.
    const waiting = await testStore({ redis: { ...redis, minReplicas: 1 } });
    expect((await refusalOf(waiting.commit({}))).message).toContain('only 0 of 1');
  });

  test('is warned from INFO where CONFIG is forbidden, and told what could not be checked', async () => {
    const careless = ['appendonly no', 'maxmemory-policy allkeys-lru'];
    expect(await warningsOf(await userOn(startRedis, '~* +@all -config', careless))).toEqual({
      appendonly: expect.stringContaining('appendonly is no'),
      appendfsync: expect.stringContaining('does not show'),
      'maxmemory-policy': expect.stringContaining('is allkeys-lru'),
    });
    expect(Object.keys(await warningsOf(await userOn(startRedis, '~* +@all -config')))).toEqual([
      'appendfsync',
    ]);
    expect(Object.keys(await warningsOf(await userOn(startRedis, '~* +@all -@dangerous')))).toHaveLength(3);
  });
});

describe.skipIf(!hasRedis)('servers that are announced by address, with certificates for a name', () => {
  const named = { tls: true, certifiedName: 'DNS:localhost' };

  test.for([
    ['Cluster', startCluster, /altnames/],
    ['Sentinel', (options) => startSentinel({ ...options, sentinels: 1 }), /sentinels are unreachable/],
  ])('are reached in a %s by that name, and not without it', async ([, start, cause]) => {
    const { settings } = await deployRedis(start, named);
    const byName = { ...settings, url: settings.url.replace('127.0.0.1', 'localhost'), nodes: [] };
    expect(await (await testStore({ redis: byName })).commit({ put: entries({ a: '1' }) })).toBe(true);
    expect((await refusalOf((await testStore({ redis: settings })).ping())).message).toMatch(cause);
  });
});

test.skipIf(!hasRedis)('?db=3 still means database 0, and says so without repeating the query', async () => {
  const { settings, servers } = await deployRedis();
  const redis = { ...settings, url: `${settings.url}?db=3&password=hidden` };
  await (await testStore({ redis })).commit({ put: entries({ a: '1' }) });
  expect(await servers[0].command('GET', '{ptc}:value:a')).toBe('1');
  const { REDIS_URL: warning } = await warningsOf(redis);
  expect(warning).toMatch(/database 0 is in use.*write \/3/);
  expect(warning).not.toContain('hidden');
});

test.skipIf(!hasRedis)("reads follow a slot's move, and writes wait for its end", async () => {
  const cluster = await deployRedis(startCluster);
  const store = await testStore({ redis: cluster.settings });
  await store.commit({ put: entries({ a: '1', b: '2' }) });
  const from = await cluster.primary();
  const to = cluster.servers.find((server) => server !== from);
  const [fromId, toId] = await Promise.all([from, to].map((server) => server.command('CLUSTER', 'MYID')));
  const slot = await from.command('CLUSTER', 'KEYSLOT', '{ptc}');
  await to.command('CLUSTER', 'SETSLOT', slot, 'IMPORTING', fromId);
  await from.command('CLUSTER', 'SETSLOT', slot, 'MIGRATING', toId);

  for (const key of ['value:a', 'index', 'value:b']) {
    expect(await from.command('MIGRATE', '127.0.0.1', to.port, `{ptc}:${key}`, 0, 5000)).toBe('OK');
    await store.ping();
    expect(await read(store, 'a', 'absent', 'b')).toEqual(['1', undefined, '2']);
    expect(await store.list('', undefined, 9)).toEqual(['a', 'b']);
  }
  expect(await refusalOf(store.commit({ put: entries({ refused: '3' }) }))).toMatchObject({
    code: 'store_unavailable',
    message: expect.stringContaining('moving its keys'),
  });

  for (const server of [to, ...cluster.servers])
    await server.command('CLUSTER', 'SETSLOT', slot, 'NODE', toId);
  await writable(store);
  expect(await read(store, 'a', 'b', 'refused')).toEqual(['1', '2', undefined]);
});

test.skipIf(!hasRedis)('a megabyte gets through a link of 4 Mbit/s, as one value or as many', async () => {
  const { settings, servers } = await deployRedis();
  const url = await slowLink(servers[0].port, 500_000);
  const many = new Map(range(256).map((index) => [`small/${index}`, bytes('x'.repeat(4096))]));
  const commits = [entries({ large: Buffer.alloc(2 ** 20) }), many].map(async (put) =>
    (await testStore({ redis: { ...settings, url } })).commit({ put }),
  );
  expect(await Promise.all(commits)).toEqual([true, true]);
  expect(await servers[0].command('STRLEN', '{ptc}:value:large')).toBe(String(2 ** 20));
  expect(await servers[0].command('ZCARD', '{ptc}:index')).toBe('257');
});
