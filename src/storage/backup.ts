import { open, stat, type FileHandle } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { quoted, Refusal } from '../core/refusal.js';
import { damaged, decodeBackup, encodeBackup, type Entry } from './backup/file.js';
import { readSnapshot } from './backup/snapshot.js';
import { digestOf } from './codec.js';
import { isJobKey } from './keys.js';
import { allKeys } from './pages.js';
import type { Store } from './store.js';

const BATCH_RECORDS = 500;
const BATCH_BYTES = 1024 * 1024;

/** Writes everything but jobs to `output`, and ends it. The service may keep running. */
export async function exportStore(store: Store, output: Writable): Promise<{ records: number }> {
  let records = 0;
  async function* countedEntries(): AsyncGenerator<Entry> {
    for await (const entry of readSnapshot(store)) {
      records++;
      yield entry;
    }
  }
  await pipeline(encodeBackup(countedEntries()), output);
  return { records };
}

/**
 * Fills a store that is empty, or that holds only records of this very backup, as an interrupted import leaves
 * it. Nothing is written until the whole file and the store have been checked.
 */
export async function importStore(store: Store, path: string): Promise<{ records: number }> {
  const file = await openBackup(path);
  try {
    const digests = new Map<string, string>();
    for await (const [key, value] of decodeBackup(file)) {
      if (digests.has(key) || isJobKey(key)) throw damaged(`the record ${quoted(key)} should not be there`);
      digests.set(key, digestOf(value));
    }
    const present = new Set((await allKeys(store, '')).filter((key) => !isJobKey(key)));
    for (const key of present) {
      const [value] = await store.get([key]);
      if (!value || digestOf(value) !== digests.get(key)) throw holdsOtherData(`it holds ${quoted(key)}`);
    }
    await copyMissing(file, digests, present, store);
    return { records: digests.size };
  } finally {
    await file.close();
  }
}

async function openBackup(path: string): Promise<FileHandle> {
  try {
    if (!(await stat(path)).isFile()) throw new Error('it is read twice, so it must be a regular file');
    return await open(path);
  } catch (error) {
    throw new Refusal('invalid', 'backup_unreadable', `Cannot read the backup: ${(error as Error).message}.`);
  }
}

async function copyMissing(
  file: FileHandle,
  digests: Map<string, string>,
  present: Set<string>,
  store: Store,
): Promise<void> {
  let put = new Map<string, Uint8Array>();
  let bytes = 0;
  const flush = async (): Promise<void> => {
    const expect = new Map([...put.keys()].map((key) => [key, undefined]));
    if (!(await store.commit({ expect, put }))) throw holdsOtherData('something else is writing to it');
    put = new Map();
    bytes = 0;
  };
  for await (const [key, value] of decodeBackup(file)) {
    if (digestOf(value) !== digests.get(key)) throw damaged('it changed while it was being read');
    if (present.has(key)) continue;
    put.set(key, value);
    bytes += value.length;
    if (put.size >= BATCH_RECORDS || bytes >= BATCH_BYTES) await flush();
  }
  await flush();
}

function holdsOtherData(evidence: string): Refusal {
  const message = `The store has data that is not from this backup: ${evidence}. Import into an empty data folder or Redis namespace, before the service is started on it.`;
  return new Refusal('conflict', 'store_not_empty', message);
}
