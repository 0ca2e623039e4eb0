import { createHash } from 'node:crypto';
import { createWriteStream, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Refusal } from '../../src/core/refusal.js';
import { exportStore, importStore } from '../../src/storage/backup.js';
import { Calibrations } from '../../src/storage/calibrations.js';
import { digestOf, FORMAT_VERSION } from '../../src/storage/codec.js';
import { storeUnavailable } from '../../src/storage/failures.js';
import { keys } from '../../src/storage/keys.js';
import { repositoriesOn } from '../../src/storage/repositories.js';
import { startRedis } from '../support/redis.js';
import {
  bytes,
  deployed,
  entries,
  hasRedis,
  intercepted,
  read,
  refusalOf,
  temporaryFolder,
  testStore,
} from './support/helpers.js';
import { manualHandler, testQueue } from './support/jobs.js';
import { modelInfo, problemInfo, summary } from './support/records.js';

const version = (content) => ({
  name: 'c',
  activate: true,
  summary,
  content: bytes(content),
  pins: [bytes('model')],
});
const observe = (store, count) =>
  store.commit({
    put: entries({ [keys.monitor('c@1')]: `${count}`, [`${keys.observations('c@1')}${count}`]: '' }),
  });

async function filledStore(problemBytes = 10) {
  const store = await testStore();
  await repositoriesOn(store).models.put('m', modelInfo, bytes('model'));
  await repositoriesOn(store).problems.put('p', problemInfo, Buffer.alloc(problemBytes, 'problem'));
  await new Calibrations(store).add({ ...version('one'), idempotency: { key: 'k', fingerprint: 'f' } });
  await observe(store, 1);
  await store.commit({ put: entries({ [keys.alarm('c@1')]: 'raised' }) });
  return store;
}

async function contents(store) {
  const listed = await store.list('', undefined, 10_000);
  return Object.fromEntries(
    (await store.get(listed)).map((value, index) => [listed[index], digestOf(value)]),
  );
}

async function exported(store, path = join(temporaryFolder(), 'backup')) {
  await exportStore(store, createWriteStream(path));
  return path;
}

/** The documented layout, written without the product's encoder. */
function handMade(format, records) {
  const header = `{"kind":"predict-then-calibrate backup","format":${format}}\n`;
  const body = records.map(
    ([key, value]) => `\0${String.fromCharCode(key.length, 0, 0, 0, value.length)}${key}${value}`,
  );
  const start = bytes(`${header}${body.join('')}\0\0\0\0\0\0`);
  return Buffer.concat([start, createHash('sha256').update(start).digest()]);
}

function fileOf(content, path = join(temporaryFolder(), 'backup')) {
  writeFileSync(path, content);
  return path;
}

test.skipIf(!hasRedis)('everything but jobs moves from the embedded store to Redis and back', async () => {
  const source = await filledStore(3e6);
  const expected = await contents(source);
  const queue = await testQueue({ store: source, handler: manualHandler().handler });
  await queue.submit(bytes('payload'), { key: 'k', fingerprint: 'f' });

  const redis = await testStore({ redis: (await deployed(startRedis())).settings });
  const path = join(temporaryFolder(), 'backup');
  // Three blobs and their counts, a model, a problem, a name, a version, a key, and three for observations.
  expect(await exportStore(source, createWriteStream(path))).toEqual({ records: 14 });
  expect(await importStore(redis, path)).toEqual({ records: 14 });
  const back = await testStore();
  await importStore(back, await exported(redis));
  expect(await contents(back)).toEqual(expected);
  expect((await new Calibrations(redis).add(version('two'))).id).toBe('c@2');
});

test('an empty store and a file made by hand are both imported', async () => {
  const store = await testStore();
  expect(await importStore(store, await exported(store))).toEqual({ records: 0 });
  await importStore(
    store,
    fileOf(
      handMade(1, [
        ['a', 'xyz'],
        ['b', ''],
      ]),
    ),
  );
  expect(await read(store, 'a', 'b')).toEqual(['xyz', '']);
});

test('a file that cannot be imported is named for what it is, and nothing is written', async () => {
  const store = await testStore();
  const good = handMade(1, [['a', '1']]);
  const cases = [
    [fileOf(handMade(FORMAT_VERSION + 1, [['a', '1']])), /newer release/],
    [fileOf(''), /not a backup/],
    [fileOf('null\n'), /not a backup/],
    [fileOf(gzipSync(good)), /gzip/],
    [fileOf(good.subarray(0, -1)), /truncated/],
    [fileOf(Buffer.concat([good, good])), /follows its checksum/],
    [
      fileOf(
        handMade(1, [
          ['a', '1'],
          ['a', '2'],
        ]),
      ),
      /should not be there/,
    ],
    [
      fileOf(
        handMade(1, [
          ['a', '1'],
          ['a b', '2'],
        ]),
      ),
      /not readable/,
    ],
    [temporaryFolder(), /regular file/],
    [join(temporaryFolder(), 'missing'), /no such file/],
  ];
  for (const [path, cause] of cases)
    expect((await refusalOf(importStore(store, path))).message).toMatch(cause);
  expect(await contents(store)).toEqual({});
});

test('any damage is refused before anything is written', async () => {
  const good = readFileSync(await exported(await filledStore()));
  const store = await testStore();
  const path = join(temporaryFolder(), 'damaged');
  const place = fc.nat(good.length - 1);
  const spliced = (start, length, insert) =>
    Buffer.concat([good.subarray(0, start), insert, good.subarray(start + length)]);
  const damage = fc.oneof(
    place.map((length) => good.subarray(0, length)),
    fc.tuple(place, fc.nat(7)).map(([at, bit]) => spliced(at, 1, Uint8Array.of(good[at] ^ (1 << bit)))),
    fc.tuple(place, fc.nat(200), fc.uint8Array()).map((change) => spliced(...change)),
  );
  const property = fc.asyncProperty(damage, async (content) => {
    fc.pre(!content.equals(good));
    expect(await refusalOf(importStore(store, fileOf(content, path)))).toBeInstanceOf(Refusal);
  });
  await fc.assert(property, { seed: 7, numRuns: 600 });
  expect(await contents(store)).toEqual({});
});

test('a store with other data is refused and left as it was', async () => {
  const path = await exported(await filledStore());
  for (const key of [keys.model('other'), keys.model('m')]) {
    const store = await testStore();
    await store.commit({ put: entries({ [key]: 'mine' }) });
    await expect(importStore(store, path)).rejects.toMatchObject({ code: 'store_not_empty' });
    expect(await contents(store)).toEqual({ [key]: digestOf('mine') });
  }
});

test('an interrupted import is finished by running it again', async () => {
  const source = await filledStore(3e6);
  const path = await exported(source);
  const store = await testStore();
  let commits = 0;
  const commit = (transaction) =>
    ++commits > 1 ? Promise.reject(storeUnavailable('it is down')) : store.commit(transaction);
  await expect(importStore(intercepted(store, { commit }), path)).rejects.toMatchObject({
    code: 'store_unavailable',
  });
  expect(await store.list('', undefined, 1)).toHaveLength(1);
  expect(await new Calibrations(store).find('c')).toBeUndefined();
  for (let run = 0; run < 2; run++) await importStore(store, path);
  expect(await contents(store)).toEqual(await contents(source));
});

test.each([
  ['adding a version', (store) => new Calibrations(store).add(version('two')), false],
  ['observing', (store) => observe(store, 2), false],
  [
    'replacing a problem',
    (store) => repositoriesOn(store).problems.put('p', problemInfo, bytes('new')),
    true,
  ],
  ['deleting a version', (store) => new Calibrations(store).delete('c@1'), true],
])(
  '%s at any point of an export gives the state before or after, or a clear failure',
  async (_, change, mayFail) => {
    const outcomes = new Set();
    for (let point = 0; ; point++) {
      const source = await filledStore();
      const before = await contents(source);
      let calls = 0;
      const interrupting =
        (method) =>
        async (...args) => {
          if (calls++ === point) await change(source);
          return source[method](...args);
        };
      const path = join(temporaryFolder(), 'backup');
      const busy = intercepted(source, { get: interrupting('get'), list: interrupting('list') });
      const failure = await exported(busy, path).then(
        () => undefined,
        (error) => error,
      );
      if (calls <= point) break;
      outcomes.add(failure?.code ?? 'exported');
      const target = await testStore();
      if (failure) {
        await expect(importStore(target, path)).rejects.toBeInstanceOf(Refusal);
      } else {
        await importStore(target, path);
        expect([before, await contents(source)]).toContainEqual(await contents(target));
      }
    }
    expect(outcomes).toEqual(new Set(mayFail ? ['exported', 'export_overtaken'] : ['exported']));
  },
);
