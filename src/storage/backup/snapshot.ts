import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../../core/refusal.js';
import { checkNotLost, readBlob } from '../blobs.js';
import { ledgerKeys } from '../decisions/ledger.js';
import { isUnreadable } from '../failures.js';
import { gatheredPrefixes, isJobKey, keys } from '../keys.js';
import { allKeys } from '../pages.js';
import type { Store } from '../store.js';
import { idOf, versionAt } from '../version-names.js';
import { DecisionsCut } from './decisions-cut.js';
import type { Entry } from './file.js';

const ATTEMPTS = 50;
const MAX_PAUSE_MS = 50;
const OUTSIDE_CATALOGUE = [keys.blob(''), keys.alarm(''), keys.monitor(''), ...gatheredPrefixes()];

/**
 * Everything but jobs, read while others may be writing. The catalogue (names, versions and use counts) is
 * from one moment, and blobs never change. Each version's observations and decisions are from one moment of their own.
 * The catalogue comes last, so that an interrupted import shows no version whose content is missing.
 */
export async function* readSnapshot(store: Store): AsyncGenerator<Entry> {
  const catalogue = await whenSteady('models, problems or calibrations', () =>
    readTwice(store, () => catalogueKeys(store)),
  );
  for (const [key] of catalogue) {
    if (key.startsWith(keys.blobUses(''))) {
      const digest = key.slice(keys.blobUses('').length);
      const blob = await readBlob(store, digest);
      if (!blob) await checkNotLost(store, digest);
      if (!blob) throw overtaken(`the content ${digest} was deleted or replaced`);
      yield [keys.blob(digest), blob];
    } else if (key.startsWith(keys.calibrations())) {
      const id = idOf(versionAt(key));
      const decisions = new DecisionsCut(store, id);
      yield* await whenSteady(`the observations of ${id}`, () =>
        readObservations(store, id, key, decisions).catch((error: unknown) => {
          if (!isUnreadable(error)) throw error;
          // Records that this release cannot read still belong in the backup, as they are.
          return readTwice(store, () => gatheredKeys(store, id));
        }),
      );
    }
  }
  yield* catalogue;
}

async function catalogueKeys(store: Store): Promise<string[]> {
  return (await allKeys(store, '')).filter(
    (key) => !isJobKey(key) && !OUTSIDE_CATALOGUE.some((prefix) => key.startsWith(prefix)),
  );
}

async function gatheredKeys(store: Store, id: string): Promise<string[]> {
  const listed = await Promise.all(gatheredPrefixes(id).map((prefix) => allKeys(store, prefix)));
  return [keys.monitor(id), keys.alarm(id)].concat(...listed);
}

/** Listing and reading are two steps, so the result counts only if doing both again gives the same. */
async function readTwice(store: Store, list: () => Promise<string[]>): Promise<Entry[] | undefined> {
  const read = async (): Promise<Entry[]> => {
    const listed = await list();
    return entriesOf(listed, await store.get(listed));
  };
  const [first, second] = [await read(), await read()];
  const same =
    first.length === second.length &&
    first.every(([key, value], index) => key === second[index][0] && sameBytes(value, second[index][1]));
  return same ? first : undefined;
}

/** Counting or clearing observations changes the monitor, so an unchanged monitor shows that the list is complete. */
async function readObservations(
  store: Store,
  id: string,
  versionKey: string,
  decisions: DecisionsCut,
): Promise<Entry[] | undefined> {
  const decisionKeys = await decisions.keysToRead();
  const [monitor] = await store.get([keys.monitor(id)]);
  const listed = [keys.monitor(id), keys.alarm(id)].concat(
    await allKeys(store, keys.observations(id)),
    await allKeys(store, ledgerKeys.states(id)),
    decisionKeys,
  );
  const [version, ...values] = await store.get([versionKey].concat(listed));
  if (!version) throw overtaken(`${id} was deleted`);
  return sameBytes(monitor, values[0]) ? decisions.completed(entriesOf(listed, values)) : undefined;
}

async function whenSteady(what: string, read: () => Promise<Entry[] | undefined>): Promise<Entry[]> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const entries = await read();
    if (entries) return entries;
    await sleep(Math.random() * MAX_PAUSE_MS);
  }
  throw overtaken(`${what} kept changing`);
}

function entriesOf(listed: string[], values: (Uint8Array | undefined)[]): Entry[] {
  return values.flatMap((value, index): Entry[] => (value ? [[listed[index], value]] : []));
}

function sameBytes(left: Uint8Array | undefined, right: Uint8Array | undefined): boolean {
  return left && right ? Buffer.compare(left, right) === 0 : left === right;
}

function overtaken(change: string): Refusal {
  const message = `The export stopped because ${change} while it ran. Its output is incomplete and cannot be imported. Export again.`;
  return new Refusal('conflict', 'export_overtaken', message);
}
