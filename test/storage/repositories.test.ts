import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readBlob } from '../../src/storage/blobs.js';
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
  startChild,
  temporaryFolder,
  testStore,
  text,
} from './support/helpers.js';
import { modelInfo, problemInfo, summary } from './support/records.js';

const version = (name, more = {}) => ({
  name,
  activate: true,
  summary,
  content: bytes('content'),
  pins: [],
  ...more,
});
const everyKey = (store) => store.list('', undefined, 1000);
const ids = ({ items }) => items.map(({ id }) => id);

describe('named contents', () => {
  test('are created, replaced and deleted, and a shared content goes with its last user', async () => {
    const store = await testStore();
    const { models, problems } = repositoriesOn(store);
    expect(await models.put('a', modelInfo, bytes('one'))).toMatchObject({ created: true });
    expect(await models.put('a', { ...modelInfo, costCount: 2 }, bytes('one'))).toMatchObject({
      created: false,
    });
    await problems.put('a', problemInfo, bytes('one'));
    expect(await repositoriesOn({ get: (wanted) => store.get(wanted) }).models.get('a')).toEqual({
      name: 'a',
      info: { ...modelInfo, costCount: 2 },
      digest: digestOf('one'),
    });

    await models.put('a', modelInfo, bytes('two'));
    expect(text(await readBlob(store, digestOf('one')))).toBe('one');
    expect(await problems.delete('a')).toBe(true);
    expect(await readBlob(store, digestOf('one'))).toBeUndefined();
    expect([await models.delete('a'), await models.delete('a')]).toEqual([true, false]);
    expect(await everyKey(store)).toEqual([]);
  });

  test("are paged, and users' text never becomes a key", async () => {
    const models = repositoriesOn(await testStore()).models;
    for (const name of ['b', 'a.1', 'a', 'C']) await models.put(name, modelInfo, bytes(name));
    const page = async (after) => {
      const { items, next } = await models.list({ limit: 2, after });
      return [...items.map(({ name }) => name), next];
    };
    expect([await page(), await page(''), await page('a'), await page('b')]).toEqual([
      ['C', 'a', 'a'],
      ['C', 'a', 'a'],
      ['a.1', 'b', null],
      [null],
    ]);
    for (const hostile of ['../blobs', 'ü', 'a\0', 'a\n', 'x'.repeat(5000)]) {
      expect([await models.get(hostile), await models.delete(hostile)]).toEqual([undefined, false]);
      await expect(models.put(hostile, modelInfo, bytes(''))).rejects.toMatchObject({ code: 'invalid_name' });
      await expect(page(hostile)).rejects.toMatchObject({ code: 'invalid_cursor' });
    }
  });

  test('in a newer format are refused', async () => {
    const store = await testStore();
    await store.commit({ put: entries({ [keys.model('a')]: Uint8Array.of(FORMAT_VERSION + 1, 0) }) });
    await expect(repositoriesOn(store).models.get('a')).rejects.toMatchObject({
      code: 'newer_format',
    });
  });
});

describe('calibrations', () => {
  test('are staged, released and rolled back', async () => {
    const store = await testStore();
    const calibrations = new Calibrations(store);
    const reader = new Calibrations({ get: (wanted) => store.get(wanted) });
    const first = await calibrations.add(version('c', { activate: false }));
    expect(first).toEqual({
      id: 'c@1',
      name: 'c',
      version: 1,
      active: false,
      alarm: false,
      createdAt: first.createdAt,
      digest: digestOf('content'),
      summary,
    });
    expect(await reader.find('c@1')).toEqual(first);
    expect((await refusalOf(reader.require('c'))).message).toMatch(/only staged versions. Activate one/);

    await calibrations.add(version('c'));
    await calibrations.add(version('c', { activate: false }));
    expect(await reader.require('c')).toMatchObject({ id: 'c@2', active: true });
    await store.commit({ put: entries({ [keys.alarm('c@1')]: '' }) });
    expect(await calibrations.activate('c@1')).toEqual({ ...first, active: true, alarm: true });
    expect(await reader.require('c')).toEqual({ ...first, active: true, alarm: true });
  });

  test('say what is missing or wrong', async () => {
    const calibrations = new Calibrations(await testStore());
    for (let count = 0; count < 2; count++) await calibrations.add(version('c'));
    await expect(calibrations.delete('c@2')).rejects.toMatchObject({
      kind: 'conflict',
      code: 'version_active',
    });
    await expect(calibrations.delete('c')).rejects.toMatchObject({
      kind: 'invalid',
      code: 'version_required',
    });
    await calibrations.delete('c@1');
    const causes = {
      d: /no calibration named "d"/,
      'c@1': /was deleted/,
      'c@3': /no version 3/,
      'c@02': /Give a name/,
      'c@2@2': /Give a name/,
      'ü\n': /"ü\\n"/,
    };
    for (const [reference, cause] of Object.entries(causes)) {
      const expected = { kind: 'not-found', message: expect.stringMatching(cause) };
      await expect(calibrations.require(reference)).rejects.toMatchObject(expected);
      if (reference === 'd') continue;
      await expect(calibrations.activate(reference)).rejects.toMatchObject(expected);
      await expect(calibrations.delete(reference)).rejects.toMatchObject(expected);
    }
  });

  test('are paged in version order, and by exact name', async () => {
    const calibrations = new Calibrations(await testStore());
    for (const name of [...Array(10).fill('a'), 'ab']) await calibrations.add(version(name));
    const page = await calibrations.list({ limit: 2, after: 'a@8' });
    expect([ids(page), page.next]).toEqual([['a@9', 'a@10'], 'a@10']);
    expect(ids(await calibrations.list({ limit: 2, after: page.next }))).toEqual(['ab@1']);
    expect(await calibrations.list({ limit: 10 }, 'a')).toMatchObject({ items: { length: 10 }, next: null });
    expect(ids(await calibrations.list({ limit: 10 }, 'a@'))).toEqual([]);
    await expect(calibrations.list({ limit: 1, after: 'a' })).rejects.toMatchObject({
      code: 'invalid_cursor',
    });
  });

  test('make one version for a key, which lives as long as the version', async () => {
    const calibrations = new Calibrations(await testStore());
    const idempotency = { key: 'any text: ü/\n'.repeat(500), fingerprint: 'one' };
    expect(await calibrations.replay(idempotency)).toBeUndefined();
    const racers = await Promise.all(
      ['c', 'c', 'c'].map((name) => calibrations.add(version(name, { idempotency }))),
    );
    expect([...racers, await calibrations.replay(idempotency)]).toEqual(
      Array(4).fill(await calibrations.find('c@1')),
    );

    const other = { ...idempotency, fingerprint: 'two' };
    const mismatch = { kind: 'conflict', code: 'idempotency_mismatch' };
    await expect(calibrations.replay(other)).rejects.toMatchObject(mismatch);
    await expect(calibrations.add(version('d', { idempotency: other }))).rejects.toMatchObject(mismatch);
    await calibrations.delete('c@1');
    expect((await calibrations.add(version('c', { idempotency: other }))).id).toBe('c@2');
  });

  test('take their observations with them, even when the first deletion is cut off', async () => {
    const store = await testStore();
    const calibrations = new Calibrations(store);
    await calibrations.add(version('c'));
    const own = Array.from({ length: 2100 }, (_, index) => `${keys.observations('c@1')}${index}`);
    const neighbour = `${keys.observations('c@10')}0`;
    await store.commit({
      put: new Map(
        [...own, neighbour, keys.alarm('c@1'), keys.monitor('c@1')].map((key) => [key, bytes('')]),
      ),
    });
    const failing = intercepted(store, { list: () => Promise.reject(storeUnavailable('it is down')) });
    await expect(new Calibrations(failing).delete('c@1')).rejects.toMatchObject({
      code: 'store_unavailable',
    });
    expect(await read(store, keys.alarm('c@1'), keys.monitor('c@1'))).toEqual([undefined, undefined]);
    await expect(calibrations.delete('c@1')).rejects.toMatchObject({ kind: 'not-found' });
    expect(await everyKey(store)).toEqual([keys.calibrationName('c'), neighbour]);
  });

  test('are found by name while the name moves on and its old version goes', async () => {
    const store = await testStore();
    const calibrations = new Calibrations(store);
    await calibrations.add(version('c'));
    let reads = 0;
    const get = async (wanted) => {
      if (++reads === 2) await calibrations.add(version('c')).then(() => calibrations.delete('c@1'));
      return store.get(wanted);
    };
    expect((await new Calibrations({ get }).find('c')).id).toBe('c@2');
  });

  test('agree with a plain model of versions and contents under any sequence of changes', async () => {
    const content = fc.constantFrom('x', 'y', 'z');
    const number = fc.integer({ min: 1, max: 4 });
    const step = fc.oneof(
      fc.tuple(fc.constant('add'), content, fc.array(content, { maxLength: 2 }), fc.boolean()),
      fc.tuple(fc.constantFrom('activate', 'delete', 'delete'), number),
      fc.tuple(fc.constant('put model'), content),
      fc.tuple(fc.constant('delete model')),
    );
    const store = await testStore();
    const [calibrations, models] = [new Calibrations(store), repositoriesOn(store).models];
    const property = fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 25 }), async (steps) => {
      await store.commit({ remove: await everyKey(store) });
      const versions = new Map();
      let [last, active, model] = [0, undefined, []];
      for (const [action, subject, pins, activate] of steps) {
        if (action === 'add') {
          await calibrations.add(version('c', { content: bytes(subject), pins: pins.map(bytes), activate }));
          versions.set(++last, [subject, ...pins]);
          if (activate) active = last;
        } else if (action.endsWith('model')) {
          await (subject ? models.put('m', modelInfo, bytes(subject)) : models.delete('m'));
          model = subject ? [subject] : [];
        } else {
          const allowed =
            versions.has(subject) && (action === 'activate' || subject !== active || versions.size === 1);
          expect(
            await calibrations[action](`c@${subject}`).then(
              () => true,
              () => false,
            ),
          ).toBe(allowed);
          if (allowed && action === 'activate') active = subject;
          else if (allowed) versions.delete(subject);
        }
        expect(ids(await calibrations.list({ limit: 100 }))).toEqual(
          [...versions.keys()].map((each) => `c@${each}`),
        );
        expect((await calibrations.find('c'))?.version).toBe(versions.has(active) ? active : undefined);
        const stored = await read(store, ...(await store.list(keys.blob(''), undefined, 10)));
        expect(new Set(stored)).toEqual(new Set([...model, ...versions.values()].flat()));
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 30 });
  });

  for (const backend of ['embedded', 'Redis']) {
    test.skipIf(backend === 'Redis' && !hasRedis)(
      `racing processes each get their own version on ${backend}`,
      async () => {
        const settings = {
          dataDir: temporaryFolder(),
          redis: backend === 'Redis' ? (await deployed(startRedis())).settings : undefined,
        };
        const children = [1, 2, 3].map(() => startChild('addVersions', settings));
        for (const child of children) await child.reported(1);
        for (const child of children) child.proceed();
        for (const child of children) expect(await child.ended).toEqual({ code: 0, errors: '' });
        const numbers = children.flatMap(({ reports }) => reports[1]).sort((a, b) => a - b);
        expect(numbers).toEqual(Array.from({ length: 30 }, (_, index) => index + 1));

        const store = await testStore(settings);
        const calibrations = new Calibrations(store);
        await Promise.all(numbers.slice(0, -1).map((each) => calibrations.delete(`raced@${each}`)));
        expect(text(await readBlob(store, digestOf('model')))).toBe('model');
        await calibrations.delete('raced@30');
        expect(await everyKey(store)).toEqual([keys.calibrationName('raced')]);
      },
    );
  }
});
