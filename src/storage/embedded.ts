import { constants } from 'node:os';
import { Mutex } from 'async-mutex';
import { open, type RootDatabase } from 'lmdb';
import { storageFull, storeUnavailable } from './failures.js';
import type { Store, Transaction } from './store.js';

const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno;
/** LMDB reports a write that the disk cut short as EIO. */
const DISK_FULL_CODES: unknown[] = [ENOSPC, EDQUOT, EFBIG, EIO];

/** An LMDB file, which any number of processes on one machine may have open. */
export class EmbeddedStore implements Store {
  private readonly database: RootDatabase<Uint8Array, Buffer>;
  /** lmdb would merge concurrent commits, and one that does not fit on the disk would fail the others. */
  private readonly writing = new Mutex();
  private closed = false;

  constructor(folder: string) {
    try {
      this.database = open<Uint8Array, Buffer>({
        path: folder,
        noSubdir: false,
        encoding: 'binary',
        keyEncoding: 'binary',
        // With it, a commit resolves before it is flushed.
        overlappingSync: false,
        // With it, a failed commit also rejects a promise that nobody holds, which ends the process.
        eventTurnBatching: false,
      });
    } catch (cause) {
      const reason = (cause as Error).message;
      throw new Error(
        `Cannot open the store in ${folder}: ${reason}. Set PTC_DATA_DIR to a writable folder.`,
        {
          cause,
        },
      );
    }
  }

  async get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    this.readFromNow();
    return keys.map((key) => this.database.getBinary(Buffer.from(key)));
  }

  async list(prefix: string, after: string | undefined, limit: number): Promise<string[]> {
    this.readFromNow();
    const start = Buffer.from(after !== undefined && after >= prefix ? `${after}\0` : prefix || '\0');
    const end = Buffer.from(`${prefix}\x7f`);
    return Array.from(this.database.getKeys({ start, end, limit }), (key) => key.toString());
  }

  async commit(transaction: Transaction): Promise<boolean> {
    this.requireOpen();
    try {
      // Unlike `transaction`, a child transaction is rolled back when its callback throws.
      return await this.writing.runExclusive(() =>
        this.database.childTransaction(() => this.apply(transaction)),
      );
    } catch (error) {
      throw await explainFailedCommit(error as CommitError);
    }
  }

  async ping(): Promise<void> {
    this.requireOpen();
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.writing.runExclusive(() => this.database.close());
  }

  private apply({ expect, put, remove }: Transaction): boolean {
    for (const [key, expected] of expect ?? []) {
      const found = this.database.getBinary(Buffer.from(key));
      if (found && expected ? !found.equals(expected) : found !== expected) return false;
    }
    for (const key of remove ?? []) this.database.removeSync(Buffer.from(key));
    for (const [key, value] of put ?? []) this.database.putSync(Buffer.from(key), value);
    return true;
  }

  /** lmdb keeps its snapshot until a timer fires, which would hide what another process just wrote. */
  private readFromNow(): void {
    this.requireOpen();
    this.database.resetReadTxn();
  }

  private requireOpen(): void {
    if (this.closed) throw storeUnavailable('it is closed');
  }
}

type CommitError = Error & { code?: number; commitError?: Promise<never> };

async function explainFailedCommit(error: CommitError): Promise<Error> {
  const cause = (await error.commitError?.catch((reason: CommitError) => reason)) ?? error;
  if (!DISK_FULL_CODES.includes(cause.code)) return cause;
  const state = cause.code === EIO ? 'the disk is full or failing' : 'the disk is full';
  return storageFull(state, 'Free some space on the disk that holds PTC_DATA_DIR');
}
