import { z } from 'zod';
import { decodeRecord, RecordKind, type RecordOf } from './codec.js';
import type { Draft } from './draft.js';
import { keys } from './keys.js';
import { allKeys } from './pages.js';
import type { Version } from './records.js';
import type { Store } from './store.js';

export type Numbered = Pick<Version, 'name' | 'version'>;

/** Outlives the name's versions, so that no number is used twice. */
export const nameRecord = new RecordKind(
  'calibration name',
  z.object({ lastVersion: z.int(), activeVersion: z.int().nullable(), versionCount: z.int() }),
);
export type NameRecord = RecordOf<typeof nameRecord>;

export function idOf({ name, version }: Numbered): string {
  return `${name}@${version}`;
}

export function versionAt(key: string): Numbered {
  const [name, version] = key.slice(keys.calibrations().length).split('@');
  return { name, version: Number(version) };
}

/** Where the record is missing, the versions themselves give the count, so that a lost record gets none overwritten. */
export async function readNameIn(draft: Draft, store: Store, name: string): Promise<NameRecord> {
  const state = await draft.read(keys.calibrationName(name), nameRecord);
  if (state) return state;
  const versions = (await allKeys(store, keys.calibrations(name))).map(versionAt);
  return { lastVersion: versions.at(-1)?.version ?? 0, activeVersion: null, versionCount: versions.length };
}

/** A newer release that adds a version also rewrites its name's record. Deleting needs only the fields that we know. */
export async function readNameOfAnyFormat(draft: Draft, store: Store, name: string): Promise<NameRecord> {
  try {
    return await readNameIn(draft, store, name);
  } catch (error) {
    const bytes = await draft.readBytes(keys.calibrationName(name));
    try {
      return nameRecord.check(bytes && decodeRecord(bytes));
    } catch {
      throw error;
    }
  }
}
