import { isUnreadable } from './failures.js';
import { keys } from './keys.js';
import { allKeys, keyBatches } from './pages.js';
import type { Store } from './store.js';
import { idOf, nameRecord, versionAt } from './version-names.js';

/** What is known of a version without reading its record. */
export interface Listed {
  id: string;
  name: string;
  version: number;
  active: boolean;
  alarm: boolean;
  /** How many versions of its name were made after it. */
  successors: number;
}

/** Every version, from keys and names alone. `unreadable` counts those left out because their name's record is. */
export async function takeCensus(store: Store): Promise<{ versions: Listed[]; unreadable: number }> {
  const alarms = new Set(await allKeys(store, keys.alarm('')));
  const versions: Listed[] = [];
  let unreadable = 0;
  for await (const batch of keyBatches(store, keys.calibrations())) {
    const numbered = batch.map(versionAt);
    const states = await store.get(numbered.map(({ name }) => keys.calibrationName(name)));
    for (const [index, { name, version }] of numbered.entries()) {
      const id = idOf({ name, version });
      try {
        const state = states[index] && nameRecord.decode(states[index]);
        const [active, alarm] = [state?.activeVersion === version, alarms.has(keys.alarm(id))];
        versions.push({
          id,
          name,
          version,
          active,
          alarm,
          successors: (state?.lastVersion ?? version) - version,
        });
      } catch (error) {
        if (!isUnreadable(error)) throw error;
        unreadable++;
      }
    }
  }
  return { versions, unreadable };
}
