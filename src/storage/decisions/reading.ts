import { invalidCursor, type Page, type PageRequest, pageOfKeys } from '../pages.js';
import type { Store, StoreReader } from '../store.js';
import {
  decisionBody,
  decisionEntry,
  type DecisionStatus,
  layout,
  serialAt,
  serialRecord,
  type StoredDecision,
} from './records.js';

/** A page ends early once it holds this much. */
const PAGE_BYTES = 8 * 1024 * 1024;

/** A version, and the hash of a decision's id. */
export type DecisionKey = [id: string, idHash: Uint8Array];

async function readNumbered(
  store: StoreReader,
  wanted: [id: string, serial: number][],
): Promise<(StoredDecision | undefined)[]> {
  const values = await store.get(
    wanted.flatMap(([id, serial]) =>
      (['bodies', 'pending', 'reported'] as const).map((part) => layout.numbered(id, part, serial)),
    ),
  );
  return wanted.map(([, serial], index) => {
    const [body, pending, entry = pending] = values.slice(3 * index, 3 * index + 3);
    return body && entry && { serial, entry: decisionEntry.decode(entry), body: decisionBody.decode(body) };
  });
}

export async function findDecisions(
  store: StoreReader,
  wanted: DecisionKey[],
): Promise<(StoredDecision | undefined)[]> {
  const found = new Array<StoredDecision | undefined>(wanted.length).fill(undefined);
  // A record that is replaced between the two reads is looked up again.
  const tried = new Array<number>(wanted.length).fill(-1);
  for (let places = [...wanted.keys()]; places.length > 0;) {
    const serials = await store.get(places.map((place) => layout.serialOf(...wanted[place])));
    places = places.filter((place, index) => {
      const [bytes, earlier] = [serials[index], tried[place]];
      return bytes && (tried[place] = serialRecord.decode(bytes)) !== earlier;
    });
    if (places.length === 0) break;
    const records = await readNumbered(
      store,
      places.map((place) => [wanted[place][0], tried[place]]),
    );
    places = places.filter((place, index) => !(found[place] = records[index]));
  }
  return found;
}

/** Oldest first. */
export async function pageOfDecisions(
  store: Store,
  id: string,
  { limit, after }: PageRequest,
  status?: DecisionStatus,
): Promise<Page<StoredDecision>> {
  if (after && !/^\d{1,15}$/.test(after)) throw invalidCursor(after);
  const part = status ?? 'bodies';
  const afterKey = after ? layout.numbered(id, part, Number(after)) : undefined;
  const listed = await pageOfKeys(store, layout.part(id, part), afterKey, limit);
  const serials = listed.items.map(serialAt);
  const entries = await store.get(
    serials.flatMap((serial) => [
      layout.numbered(id, 'pending', serial),
      layout.numbered(id, 'reported', serial),
    ]),
  );
  let count = 0;
  for (let bytes = 0; count < serials.length && bytes < PAGE_BYTES; count++) {
    const entry = entries[2 * count] ?? entries[2 * count + 1];
    if (entry) bytes += decisionEntry.decode(entry).bytes;
  }
  const records = await readNumbered(
    store,
    serials.slice(0, count).map((serial) => [id, serial]),
  );
  return {
    items: records.flatMap((record) =>
      !record || (status === 'pending' && record.entry.outcome) ? [] : record,
    ),
    next: count < serials.length || listed.next ? String(serials[count - 1]) : null,
  };
}
