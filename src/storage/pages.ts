import { invalid, quoted, type Refusal } from '../core/refusal.js';
import type { Store } from './store.js';

export interface PageRequest {
  limit: number;
  /** The `next` of the page before, as the user sent it. */
  after?: string;
}

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

const KEYS_PER_CALL = 1000;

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
