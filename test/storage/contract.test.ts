import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readBlob } from '../../src/storage/blobs.js';
import { Calibrations } from '../../src/storage/calibrations.js';
import { digestOf } from '../../src/storage/codec.js';
import { openJobQueue } from '../../src/storage/jobs/index.js';
import { startCluster, startRedis, startSentinel, waitUntil } from '../support/redis.js';
import { bytes, entries, hasRedis, read, temporaryFolder, testStore, text } from './support/helpers.js';
import { summary } from './support/records.js';

const password = 'p@ss/w:rd#%20';
const backends = {
  embedded: undefined,
  Redis: () => startRedis(),
  'Redis with a password and TLS': () => startRedis({ password, tls: true }),
  Sentinel: () => startSentinel({ password, tls: true, sentinelPassword: 'another', sentinels: 1 }),
  Cluster: () => startCluster({ password, tls: true }),
};

for (const [backend, start] of Object.entries(backends)) {
  describe.skipIf(start && !hasRedis)(backend, () => {
    let deployment;
    beforeAll(async () => void (deployment = await start?.()));
    afterAll(() => deployment?.stop());

    const minReplicas = backend === 'Sentinel' ? 1 : 0;
    const freshSettings = () => ({
      dataDir: temporaryFolder(),
      redis: deployment && { ...deployment.settings, minReplicas, namespace: `é-${randomUUID()}` },
    });

    test('returns the bytes that were put, and tells an empty value from none', async () => {
      const store = await testStore(freshSettings());
      await store.ping();
      const everyByte = Uint8Array.from({ length: 256 }, (_, index) => index);
      await store.commit({ put: entries({ all: everyByte, view: everyByte.subarray(3, 6), empty: '' }) });
      const values = await store.get(['view', 'none', 'empty', 'all']);
      await store.get(['all', 'view']);
      expect(values.map((value) => value && [...value])).toEqual([[3, 4, 5], undefined, [], [...everyByte]]);
      expect(await store.get([])).toEqual([]);
    });

    test('commits only when every expectation holds', async () => {
      const store = await testStore(freshSettings());
      await store.commit({ put: entries({ a: '1', empty: '', old: 'x' }) });
      const change = { put: entries({ a: '2', b: '2' }), remove: ['old', 'none'] };
      const wrong = [
        { a: '0' },
        { a: '11' },
        { a: undefined },
        { empty: undefined },
        { none: '' },
        { a: '1', b: '1' },
      ];
      for (const expected of wrong)
        expect(await store.commit({ ...change, expect: entries(expected) })).toBe(false);
      expect(await read(store, 'a', 'b', 'old')).toEqual(['1', undefined, 'x']);

      expect(await store.commit({ ...change, expect: entries({ a: '1', b: undefined, empty: '' }) })).toBe(
        true,
      );
      expect(await read(store, 'a', 'b', 'old')).toEqual(['2', '2', undefined]);
      expect(await store.list('', undefined, 10)).toEqual(['a', 'b', 'empty']);
      expect(await store.commit({})).toBe(true);
    });

    test('removes before it puts', async () => {
      const store = await testStore(freshSettings());
      await store.commit({ put: entries({ a: '1' }), remove: ['a'] });
      expect(await read(store, 'a')).toEqual(['1']);
      expect(await store.list('', undefined, 10)).toEqual(['a']);
    });

    test('lists by prefix in byte order', async () => {
      const store = await testStore(freshSettings());
      const keys = ['m', 'm/', 'm/*', 'm/10', 'm/9', 'm/B', 'm/a', 'm/a-', 'm/{x}', 'm/~~', 'm0'];
      await store.commit({ put: new Map(keys.toReversed().map((key) => [key, bytes('')])) });
      expect(await store.list('m/', undefined, 100)).toEqual(keys.slice(1, -1));
      expect(await store.list('m/', 'm/9', 3)).toEqual(['m/B', 'm/a', 'm/a-']);
      expect(await store.list('m/', 'm/', 1)).toEqual(['m/*']);
      expect(await store.list('m/', 'm/A', 1)).toEqual(['m/B']);
      expect(await store.list('m/', 'a', 1)).toEqual(['m/']);
      expect(await store.list('m/', 'm/~~~', 5)).toEqual([]);
      expect(await store.list('m', 'z', 5)).toEqual([]);
      expect(await store.list('m/*', undefined, 5)).toEqual(['m/*']);
    });

    test('takes ten thousand keys in one transaction', async () => {
      const store = await testStore(freshSettings());
      const keys = Array.from({ length: 10_000 }, (_, index) => `k/${index}`);
      await store.commit({ put: new Map(keys.map((key) => [key, bytes(key)])) });
      expect((await store.get(keys)).map(text)).toEqual(keys);
      await store.commit({ remove: keys });
      expect(await store.list('', undefined, 1)).toEqual([]);
    });

    test('stores a large value with its transaction, or not at all', async () => {
      const store = await testStore(freshSettings());
      const large = Buffer.alloc(5 * 2 ** 20 + 17, 'a pattern of odd length');
      const put = entries({ large, small: '1', second: large.subarray(5) });
      expect(await store.commit({ put, expect: entries({ small: '0' }) })).toBe(false);
      expect(await store.list('', undefined, 10)).toEqual([]);
      expect(await store.commit({ put })).toBe(true);
      const values = await store.get(['large', 'second']);
      await store.commit({ put: entries({ large: Buffer.alloc(large.length) }), remove: ['second'] });
      expect(values.map(digestOf)).toEqual([digestOf(large), digestOf(large.subarray(5))]);
    });

    test('lets one of many racing writers win, and shows readers whole transactions', async () => {
      const store = await testStore(freshSettings());
      const race = Array.from({ length: 20 }, async (_, index) => {
        const put = entries({ left: `${index}`, right: `${index}` });
        const won = await store.commit({ expect: entries({ left: undefined }), put });
        return { won, seen: await read(store, 'left', 'right') };
      });
      const outcomes = await Promise.all(race);
      const winner = `${outcomes.findIndex(({ won }) => won)}`;
      expect(outcomes.filter(({ won }) => won)).toHaveLength(1);
      for (const { seen } of outcomes) expect(seen).toEqual([winner, winner]);
    });

    test('keeps its data when opened again, apart from other stores, and refuses calls once closed', async () => {
      const settings = freshSettings();
      const first = await testStore(settings);
      await first.commit({ put: entries({ a: '1' }) });
      await first.close();
      await expect(first.get(['a'])).rejects.toMatchObject({ code: 'store_unavailable' });
      await expect(first.commit({})).rejects.toMatchObject({ code: 'store_unavailable' });
      expect(await read(await testStore(settings), 'a')).toEqual(['1']);
      expect(await read(await testStore(freshSettings()), 'a')).toEqual([undefined]);
    });

    test('runs a job that stores a version', async () => {
      const settings = freshSettings();
      const store = await testStore(settings);
      const calibrations = new Calibrations(store);
      const handler = async (content, job) => {
        await job.beginCommit();
        return (await calibrations.add({ name: 'c', activate: true, summary, content, pins: [] })).id;
      };
      const errors = [];
      const onError = (error) => errors.push(error);
      const queue = await openJobQueue({
        store,
        redis: settings.redis,
        handler,
        concurrency: 1,
        maxQueued: 1,
        onError,
      });
      const { id } = await queue.submit(bytes('fitted'));
      await waitUntil('the job is done', async () => (await queue.get(id)).status === 'done');
      expect(await queue.get(id)).toMatchObject({ result: 'c@1', progress: 1, error: null });
      await queue.close();
      expect(text(await readBlob(store, (await calibrations.require('c')).digest))).toBe('fitted');
      expect(errors).toEqual([]);
    });
  });
}
