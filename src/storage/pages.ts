import { setImmediate } from 'node:timers/promises';
import { invalid, quoted, type Refusal } from '../core/refusal.js';
import { isUnreadable } from './failures.js';
import type { Store } from './store.js';

export interface PageRequest {
  limit: number;
  /** The `next` of the page before, as the user sent it. */
  after?: string;
}

export interface Page<Item> {
  items: Item[];
  next: string | null;
  /** How many records were left out because this release cannot read them. Absent if none. */
  skipped?: number;
}

const KEYS_PER_CALL = 1000;
const RECORDS_PER_CALL = 25;
/** A page ends early once it has read this much, so that large records hold neither the process nor its memory. */
const PAGE_BYTES = 4 * 1024 * 1024;

export function invalidCursor(after: string): Refusal {
  const message = `after is ${quoted(after)}, which no page of this list ends with. Pass the "next" of the page before.`;
  return invalid('invalid_cursor', 'after', message);
}

/** A page of keys, whose `next` is its last key when more follow. */
export async function pageOfKeys(
  store: Store,
  prefix: string,
  afterKey: string | undefined,
  limit: number,
): Promise<Page<string>> {
  const found = await store.list(prefix, afterKey, limit + 1);
  return { items: found.slice(0, limit), next: found.length > limit ? found[limit - 1] : null };
}

/** Every key under the prefix, in order, a batch at a time. */
export async function* keyBatches(store: Store, prefix: string): AsyncGenerator<string[]> {
  let after: string | undefined;
  do {
    const { items, next } = await pageOfKeys(store, prefix, after, KEYS_PER_CALL);
    if (items.length > 0) yield items;
    after = next ?? undefined;
  } while (after !== undefined);
}

export async function allKeys(store: Store, prefix: string): Promise<string[]> {
  const found: string[] = [];
  for await (const batch of keyBatches(store, prefix)) found.push(...batch);
  return found;
}

/** How a list reads its items. */
export interface Listing<Item> {
  prefix: string;
  /** The keys to read at one moment for the item listed under this key, its record first. By default, that key alone. */
  keysOf?(key: string): string[];
  /** Undefined leaves it out. */
  itemOf(values: (Uint8Array | undefined)[], key: string): Item | undefined;
}

/** A page of items, whose `next` is a key. One record that cannot be read does not hide the others. */
export async function pageOfRecords<Item>(
  store: Store,
  { prefix, keysOf = (key) => [key], itemOf }: Listing<Item>,
  afterKey: string | undefined,
  limit: number,
): Promise<Page<Item>> {
  const page: Page<Item> = { items: [], next: afterKey ?? null };
  let bytes = 0;
  do {
    const count = Math.min(RECORDS_PER_CALL, limit - page.items.length);
    const listed = await pageOfKeys(store, prefix, page.next ?? undefined, count);
    const wanted = listed.items.map(keysOf);
    const values = await store.get(wanted.flat());
    for (const [index, key] of listed.items.entries()) {
      const own = values.splice(0, wanted[index].length);
      bytes += own[0]?.length ?? 0;
      try {
        const item = itemOf(own, key);
        if (item !== undefined) page.items.push(item);
      } catch (error) {
        if (!isUnreadable(error)) throw error;
        page.skipped = (page.skipped ?? 0) + 1;
      }
    }
    page.next = listed.next;
    // The embedded store answers without a turn of the event loop, and other requests must get theirs.
    if (page.next !== null) await setImmediate();
  } while (page.next !== null && page.items.length < limit && bytes < PAGE_BYTES);
  return page;
}
