import { constants } from 'node:os';
import { Mutex } from 'async-mutex';
import { open, type RootDatabase } from 'lmdb';
import { storageFull, storeUnavailable } from './failures.js';
import type { Store, Transaction } from './store.js';

const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno;
/** LMDB reports a write that the disk cut short as EIO. */
const DISK_FULL_CODES: unknown[] = [ENOSPC, EDQUOT, EFBIG, EIO];

/** An LMDB file, which any number of processes on one machine may have open, if their process ids differ. */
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
    this.lockProcessId(folder);
  }

  async get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.read(() => keys.map((key) => this.database.getBinary(Buffer.from(key))));
  }

  async has(key: string): Promise<boolean> {
    return this.read(() => this.database.doesExist(Buffer.from(key)));
  }

  async list(prefix: string, after: string | undefined, limit: number): Promise<string[]> {
    const start = Buffer.from(after !== undefined && after >= prefix ? `${after}\0` : prefix || '\0');
    const end = Buffer.from(`${prefix}\x7f`);
    return this.read(() => Array.from(this.database.getKeys({ start, end, limit }), (key) => key.toString()));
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
    await this.list('', undefined, 1);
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

  /** LMDB locks a reader's process id at its first read. Containers on one volume can have the same id. */
  private lockProcessId(folder: string): void {
    try {
      this.database.doesExist(Buffer.of(0));
    } catch (cause) {
      // lmdb tries for the lock for ten seconds, and then trips over the transaction that it does not have.
      const reason =
        cause instanceof TypeError
          ? `another container has it open under the same process id, ${process.pid}, which LMDB's locks cannot tell apart. Run this command inside that container (docker exec, kubectl exec), or share Redis in place of the folder`
          : (cause as Error).message;
      throw new Error(`Cannot read the store in ${folder}: ${reason}.`, { cause });
    }
  }

  private read<Result>(reading: () => Result): Result {
    this.requireOpen();
    try {
      // lmdb keeps its snapshot until a timer fires, which would hide what another process just wrote.
      this.database.resetReadTxn();
      return reading();
    } catch (error) {
      throw storeUnavailable(`it cannot be read (${(error as Error).message})`);
    }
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
