import { setTimeout as sleep } from 'node:timers/promises';
import { encodeRecord, type RecordKind } from './codec.js';
import { storeUnavailable } from './failures.js';
import { isStored, type Store, type StoreReader, type Transaction } from './store.js';

const MAX_ATTEMPTS = 200;
const MAX_PAUSE_MS = 250;

/** A transaction being built: it commits only if everything that it read is still unchanged. */
export class Draft implements StoreReader {
  private readonly seen = new Map<string, Uint8Array | undefined>();
  private readonly changes = new Map<string, Uint8Array | undefined>();

  constructor(private readonly store: StoreReader) {}

  /** The stored bytes, with this draft's own changes applied. */
  async get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    const unseen = keys.filter((key) => !this.changes.has(key) && !this.seen.has(key));
    if (unseen.length > 0)
      (await this.store.get(unseen)).forEach((bytes, index) => this.seen.set(unseen[index], bytes));
    return keys.map((key) => (this.changes.has(key) ? this.changes : this.seen).get(key));
  }

  /** Without reading the value, so the commit does not depend on the answer. */
  async has(key: string): Promise<boolean> {
    return this.changes.has(key) ? this.changes.get(key) !== undefined : isStored(this.store, key);
  }

  async readBytes(key: string): Promise<Uint8Array | undefined> {
    return (await this.get([key]))[0];
  }

  async read<Value>(key: string, kind: RecordKind<Value>): Promise<Value | undefined> {
    const bytes = await this.readBytes(key);
    return bytes && kind.decode(bytes);
  }

  write(key: string, record: unknown): void {
    this.changes.set(key, encodeRecord(record));
  }

  writeBytes(key: string, bytes: Uint8Array): void {
    this.changes.set(key, bytes);
  }

  remove(key: string): void {
    this.changes.set(key, undefined);
  }

  toTransaction(): Transaction {
    const put = new Map<string, Uint8Array>();
    const remove: string[] = [];
    for (const [key, bytes] of this.changes) {
      if (bytes) put.set(key, bytes);
      else remove.push(key);
    }
    return { expect: this.seen, put, remove };
  }
}

/**
 * Runs `build` and commits its draft, starting again whenever another writer got in between. A draft with no
 * changes is committed too, so that an answer never rests on a write that a failover could still undo.
 */
export async function transact<Result>(
  store: Store,
  build: (draft: Draft) => Promise<Result>,
): Promise<Result> {
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const draft = new Draft(store);
    const result = await build(draft);
    if (await store.commit(draft.toTransaction())) return result;
    await sleep(Math.random() * Math.min(2 ** attempt, MAX_PAUSE_MS));
  }
  throw storeUnavailable('too many writers are changing the same record');
}

export async function readRecord<Value>(
  store: StoreReader,
  key: string,
  kind: RecordKind<Value>,
): Promise<Value | undefined> {
  const [bytes] = await store.get([key]);
  return bytes && kind.decode(bytes);
}
