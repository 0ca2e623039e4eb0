import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openStore } from '../../src/storage/open.js';
import { entries, read, startChild, temporaryFolder, testStore } from './support/helpers.js';

test('what was acknowledged survives kill -9, and a process beside the killed one writes on', async () => {
  const dataDir = temporaryFolder();
  const bystander = await testStore({ dataDir });
  const writer = startChild('writeUntilKilled', { dataDir });
  await writer.reported(30);
  const acknowledged = writer.reports.at(-1);
  expect(Number(await read(bystander, 'count'))).toBeGreaterThanOrEqual(acknowledged);
  await writer.kill();
  expect(await bystander.commit({ put: entries({ later: '1' }) })).toBe(true);
  await bystander.close();

  const store = await testStore({ dataDir });
  const count = Number(await read(store, 'count'));
  expect(count).toBeGreaterThanOrEqual(writer.reports.at(-1));
  expect(await store.list('item/', undefined, 200_000)).toHaveLength(count);
  for (const item of writer.reports) {
    expect(Buffer.alloc(20_000, item).equals((await store.get([`item/${item}`]))[0])).toBe(true);
  }
});

test('a full disk refuses only what does not fit, and leaves the process and earlier data whole', async () => {
  const dataDir = temporaryFolder();
  const child = startChild('fillDisk', { dataDir }, { fileSizeBlocks: 4096 });
  expect(await child.ended).toMatchObject({ code: 0 });
  const [{ count, ...outcomes }] = child.reports;
  expect(outcomes).toEqual({
    together: [true, 'storage_full', true],
    refusal: 'storage_full',
    again: 'storage_full',
    readable: 100_000,
  });

  const store = await testStore({ dataDir });
  const items = await store.list('item/', undefined, 1000);
  expect(items).toHaveLength(count);
  for (const value of await store.get(items)) expect(Buffer.alloc(100_000, 7).equals(value)).toBe(true);
  expect(await read(store, 'huge')).toEqual([undefined]);
  expect(await store.commit({ put: entries({ more: Buffer.alloc(5_000_000) }) })).toBe(true);
});

test('a transaction that fails halfway leaves nothing', async () => {
  const store = await testStore();
  await expect(store.commit({ put: entries({ first: '1', ['k'.repeat(5000)]: '2' }) })).rejects.toThrow(
    /key size/i,
  );
  expect(await store.list('', undefined, 10)).toEqual([]);
});

test('a data folder may have a dot in its name, and a file in its place is named in the error', async () => {
  const parent = temporaryFolder();
  const store = await testStore({ dataDir: join(parent, 'new', 'data.v1') });
  expect(await store.commit({ put: entries({ a: '1' }) })).toBe(true);
  writeFileSync(join(parent, 'file'), '');
  await expect(openStore({ dataDir: join(parent, 'file') })).rejects.toThrow(
    /Cannot open the store in .*file/,
  );
});

test('a process with the embedded store loads no Redis client, and ends when it is closed', async () => {
  const child = startChild('openAndClose', { dataDir: temporaryFolder() });
  expect(await child.ended).toEqual({ code: 0, errors: '' });
  expect(child.reports).toEqual([['lmdb']]);
});
