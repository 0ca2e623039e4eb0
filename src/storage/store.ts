/** Changes that land together or not at all. */
export interface Transaction {
  /** It lands only if each of these keys still holds this value; undefined stands for no value. */
  expect?: ReadonlyMap<string, Uint8Array | undefined>;
  put?: ReadonlyMap<string, Uint8Array>;
  /** Applied before `put`. */
  remove?: readonly string[];
}

export interface StoreReader {
  /** The values as they all stood at one moment, in the order of the keys. */
  get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]>;
  /** For a backend that can tell without fetching the value. */
  has?(key: string): Promise<boolean>;
}

/** A setting under which a store can lose what it has acknowledged. */
export interface StoreRisk {
  setting: string;
  message: string;
}

/**
 * An ordered map of bytes with atomic, conditional writes. Versions, pins and observations are built on it
 * once, for every backend. Keys are ASCII; users' text enters one only as a checked name or a hash.
 *
 * A backend that cannot serve throws an `unavailable` Refusal: `store_unavailable` when nothing was written,
 * `outcome_unknown` when a write may have landed, and `storage_full`.
 */
export interface Store extends StoreReader {
  /** Up to `limit` keys that start with `prefix` and sort after `after`, in byte order. */
  list(prefix: string, after: string | undefined, limit: number): Promise<string[]>;
  /**
   * True once the changes, and all that was read before them, are durable; false, with nothing written, when
   * an expectation failed. So commit even when nothing changes before you acknowledge a repeated write: the
   * first attempt may be readable and not yet replicated.
   */
  commit(transaction: Transaction): Promise<boolean>;
  /** Resolves if the store can be reached now. */
  ping(): Promise<void>;
  /** For a backend whose settings are not ours to choose. */
  risks?(): Promise<StoreRisk[]>;
  /** For a backend that can lose everything while it is in use: a token that changes when it has. */
  generation?(): Promise<string>;
  close(): Promise<void>;
}

export async function isStored(store: StoreReader, key: string): Promise<boolean> {
  return store.has ? store.has(key) : (await store.get([key]))[0] !== undefined;
}
