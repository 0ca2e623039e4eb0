import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { Calibrations } from '../../src/storage/calibrations.js';
import { keys } from '../../src/storage/keys.js';
import { repositoriesOn } from '../../src/storage/repositories.js';
import { openStore } from '../../src/storage/open.js';
import { startCluster, startRedis, startSentinel, waitUntil } from '../support/redis.js';
import {
  bytes,
  deployed,
  entries,
  hasRedis,
  read,
  refusalOf,
  startChild,
  testStore,
  writable,
} from './support/helpers.js';
import { ended, testQueue } from './support/jobs.js';
import { startProxy } from './support/proxy.js';
import { modelInfo, summary } from './support/records.js';

const version = (key) => ({
  name: 'c',
  activate: true,
  summary,
  content: bytes(key),
  pins: [],
  idempotency: { key, fingerprint: 'f' },
});

async function expectEveryCallUnavailable(store) {
  const calls = [
    store.commit({ put: entries({ refused: '1' }) }),
    store.get(['a']),
    store.list('', undefined, 1),
    store.ping(),
  ];
  for (const refusal of await Promise.all(calls.map(refusalOf))) {
    expect(refusal).toMatchObject({ kind: 'unavailable', code: 'store_unavailable' });
  }
}

describe.skipIf(!hasRedis)('an outage', () => {
  test.each([
    ['kill', 'restart'],
    ['freeze', 'thaw'],
  ])(
    'after a %s calls fail, nothing is written later, and both old and new stores recover',
    async (fault, cure) => {
      const { settings, servers } = await deployed(startRedis());
      const store = await testStore({ redis: settings });
      await store.commit({ put: entries({ a: '1' }) });
      await servers[0][fault]();
      const [openedMeanwhile] = await Promise.all([
        testStore({ redis: settings }),
        expectEveryCallUnavailable(store),
      ]);
      await expectEveryCallUnavailable(openedMeanwhile);

      await servers[0][cure]();
      for (const recovered of [store, openedMeanwhile]) {
        await writable(recovered);
        expect(await read(recovered, 'a', 'refused')).toEqual(['1', undefined]);
      }
    },
  );

  test('a lost reply is an unknown outcome, is not sent again, and a retry makes no second version', async () => {
    const { settings, servers } = await deployed(startRedis());
    const proxy = await startProxy(servers[0].port);
    const store = await testStore({ redis: { ...settings, url: proxy.url } });
    const calibrations = new Calibrations(store);
    proxy.nextCommit = 'lose the reply';
    const refusal = await refusalOf(calibrations.add(version('key')));
    expect(refusal).toMatchObject({
      code: 'outcome_unknown',
      message: expect.stringContaining('Idempotency-Key'),
    });
    await waitUntil('it is back', () =>
      store.ping().then(
        () => true,
        () => false,
      ),
    );
    expect(proxy.commits).toBe(1);
    expect((await calibrations.add(version('key'))).id).toBe('c@1');
    expect((await calibrations.list({ limit: 10 })).items).toHaveLength(1);
  });

  test('a write that reaches Redis after we gave up on it does not land', async () => {
    const { settings, servers } = await deployed(startRedis());
    const proxy = await startProxy(servers[0].port);
    const store = await testStore({ redis: { ...settings, url: proxy.url } });
    proxy.nextCommit = 'hold it';
    await expect(store.commit({ put: entries({ a: '1' }) })).rejects.toMatchObject({
      code: 'outcome_unknown',
    });
    expect(String(await proxy.deliverHeld())).toContain('late');
    expect(await read(store, 'a')).toEqual([undefined]);
  });

  test('a pause of our own process is not taken for one', async () => {
    const store = await testStore({ redis: (await deployed(startRedis())).settings });
    const commit = store.commit({ put: entries({ a: '1' }) });
    await new Promise(process.nextTick);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1600);
    expect(await commit).toBe(true);
  });

  test.each(['standalone', 'sentinel', 'cluster'])(
    'in %s mode does not keep a process from ending',
    async (mode) => {
      const { settings, servers } = await deployed(startRedis());
      await servers[0].kill();
      const child = startChild('openAndClose', { redis: { ...settings, mode } });
      expect(await child.ended).toEqual({ code: 0, errors: '' });
      expect(child.reports).toEqual([['ioredis']]);
    },
  );
});

describe.skipIf(!hasRedis)('a Redis that refuses writes', () => {
  test('when out of memory still reads and deletes, and keeps no piece of a large value', async () => {
    const { settings, servers } = await deployed(startRedis({ config: ['maxmemory 12mb'] }));
    const store = await testStore({ redis: settings });
    const models = repositoriesOn(store).models;
    await models.put('kept', modelInfo, bytes('kept'));
    await expect(models.put('large', modelInfo, Buffer.alloc(30e6))).rejects.toMatchObject({
      code: 'storage_full',
    });
    await store.ping();
    expect(await servers[0].command('KEYS', '*staged*')).toBe('');

    await servers[0].command('CONFIG', 'SET', 'maxmemory', 1);
    const refusal = await refusalOf(models.put('small', modelInfo, bytes('small')));
    expect(refusal).toMatchObject({ code: 'storage_full', message: expect.stringContaining('maxmemory') });
    expect((await models.list({ limit: 10 })).items.map(({ name }) => name)).toEqual(['kept']);
    expect(await models.delete('kept')).toBe(true);
    expect(await store.list('', undefined, 10)).toEqual([]);
  });

  test('when it cannot save is named as such', async () => {
    const { settings, servers } = await deployed(startRedis({ config: ['save 3600 1'] }));
    const store = await testStore({ redis: settings });
    await store.commit({ put: entries({ a: '1' }) });
    mkdirSync(join(servers[0].folder, 'dump.rdb'));
    await servers[0].command('BGSAVE');
    await waitUntil('saving fails', async () =>
      (await servers[0].command('INFO')).includes('bgsave_status:err'),
    );
    const refusal = await refusalOf(store.commit({ put: entries({ a: '2' }) }));
    expect(refusal).toMatchObject({ code: 'storage_full', message: expect.stringContaining('MISCONF') });
    expect(await read(store, 'a')).toEqual(['1']);
  });

  test('when it has become a replica is dropped and sought again', async () => {
    const [{ settings, servers }, other] = [await deployed(startRedis()), await deployed(startRedis())];
    const store = await testStore({ redis: settings });
    const connectionId = async () =>
      /^id=(\d+) .*cmd=exists/m.exec(await servers[0].command('CLIENT', 'LIST'))[1];
    await store.ping();
    const before = await connectionId();
    await servers[0].command('REPLICAOF', '127.0.0.1', other.servers[0].port);
    const refusal = await refusalOf(store.commit({ put: entries({ a: '1' }) }));
    expect(refusal).toMatchObject({
      code: 'store_unavailable',
      message: expect.stringContaining('READONLY'),
    });
    await servers[0].command('REPLICAOF', 'NO', 'ONE');
    await writable(store);
    await store.ping();
    expect(await connectionId()).not.toBe(before);
    expect(await read(store, 'a')).toEqual([undefined]);
  });
});

describe.skipIf(!hasRedis)('replication', () => {
  test('neither a write nor its repeat is acknowledged until a replica has it', async () => {
    const { settings, servers } = await deployed(startSentinel({ sentinels: 1 }));
    const open = () => testStore({ redis: { ...settings, minReplicas: 1 } });
    const store = await open();
    const calibrations = new Calibrations(store);
    const models = repositoriesOn(store).models;
    await models.put('m', modelInfo, bytes('m'));
    servers[1].freeze();
    const firstTries = [calibrations.add(version('key')), models.delete('m')];
    for (const { code } of await Promise.all(firstTries.map(refusalOf))) expect(code).toBe('outcome_unknown');

    const elsewhere = await open();
    const repeats = [
      new Calibrations(elsewhere).replay(version('key').idempotency),
      calibrations.add(version('key')),
      calibrations.activate('c@1'),
      repositoriesOn(elsewhere).models.delete('m'),
    ];
    for (const { code } of await Promise.all(repeats.map(refusalOf))) expect(code).toBe('outcome_unknown');

    servers[1].thaw();
    expect((await calibrations.replay(version('key').idempotency)).id).toBe('c@1');
    expect(await servers[1].command('EXISTS', `{ptc}:value:${keys.calibration('c', 1)}`)).toBe('1');
  });

  test.each([
    ['Sentinel', 'freeze', () => startSentinel({ sentinels: 1 })],
    ['Cluster', 'kill', () => startCluster({ replicas: 1 })],
  ])('a %s failover after a %s loses no acknowledged write, and jobs run on', async (_, fault, start) => {
    const deployment = await deployed(start());
    const primary = await deployment.primary();
    // The only node that a cluster client is told of is the one that dies.
    const address = deployment.sentinels.length ? {} : { url: `redis://${primary.address}`, nodes: [] };
    const redis = { ...deployment.settings, ...address, minReplicas: 1 };
    const store = await testStore({ redis });
    const handler = async () => 'fitted';
    const survivor = await testStore({ redis: { ...redis, minReplicas: 0 } });
    const queue = await testQueue({ store: survivor, redis, handler });

    const acknowledged = [];
    const writers = ['a', 'b', 'c'].map(async (writer) => {
      for (let count = 0; count < 100_000; count++) {
        const key = `item/${writer}${count}`;
        if (!(await store.commit({ put: entries({ [key]: key }) }).catch(() => false))) return;
        acknowledged.push(key);
      }
    });
    await waitUntil('writes are flowing', () => acknowledged.length > 60);
    await primary[fault]();
    await Promise.all(writers);
    await writable(survivor);
    expect(await read(survivor, ...acknowledged)).toEqual(acknowledged);
    expect(await ended(queue, await queue.submit(bytes('')))).toMatchObject({ status: 'done' });
  });
});

describe.skipIf(!hasRedis)('settings', () => {
  test('a wrong password, certificate or database is named, and no password is shown', async () => {
    const { settings, servers } = await deployed(startRedis({ password: 'right-secret', tls: true }));
    const cases = [
      [{ url: settings.url.replace('right', 'wrong') }, /WRONGPASS/],
      [{ url: `rediss://${servers[0].address}` }, /NOAUTH/],
      [{ caFile: undefined }, /self.signed certificate/],
      [{ url: `${settings.url}/99` }, /DB index is out of range/],
      [{ mode: 'cluster' }, /cluster support disabled/],
      [{ mode: 'sentinel', sentinelPassword: 'right-secret' }, /unknown command/],
    ];
    for (const [change, cause] of cases) {
      const store = await testStore({ redis: { ...settings, ...change } });
      const refusal = await refusalOf(store.commit({ put: entries({ a: '1' }) }));
      expect(refusal).toMatchObject({ code: 'store_unavailable', message: expect.stringMatching(cause) });
      expect(inspect(refusal, { depth: 9 })).not.toContain('-secret');
      await store.close();
    }
    expect(await servers[0].command('DBSIZE')).toBe('0');
  });

  test('the user and the database in the URL are used', async () => {
    const { settings, servers } = await deployed(
      startRedis({ config: ['user app on >se:cret ~{ptc}:* +@all'] }),
    );
    const store = await testStore({
      redis: { ...settings, url: `redis://app:se%3Acret@${servers[0].address}/3` },
    });
    await store.commit({ put: entries({ a: '1' }) });
    expect(await servers[0].command('CLIENT', 'LIST')).toMatch(/db=3 .*user=app/);
  });

  test.each([
    [{ url: 'redis://:top/secret@127.0.0.1:1' }, /Percent-encode/],
    [{ url: 'http://:secret@127.0.0.1:1' }, /must look like/],
    [{ url: 'redis://:secret@127.0.0.1:1/2', mode: 'cluster' }, /only database 0/],
    [{ nodes: ['127.0.0.1:port'] }, /node 1 must be host:port/],
    [{ namespace: 'a}b' }, /braces/],
    [{ caFile: 'ca.pem' }, /rediss/],
  ])('%j is refused at once', async (change, cause) => {
    const redis = { url: 'redis://127.0.0.1:1', mode: 'standalone', nodes: [], namespace: 'ptc', ...change };
    const error = await refusalOf(openStore({ redis }));
    expect(error.message).toMatch(cause);
    expect(inspect(error)).not.toContain('secret');
  });
});
