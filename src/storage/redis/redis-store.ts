import { randomUUID } from 'node:crypto';
import type { Redis } from 'ioredis';
import { outcomeUnknown, storageFull, storeUnavailable } from '../failures.js';
import type { Store, StoreRisk, Transaction } from '../store.js';
import { CommandFailure, Connection, type Session } from './connection.js';
import { risksOf } from './risks.js';
import { COMMIT_SCRIPT, STAGE_SCRIPT } from './scripts.js';
import { keyPrefix, type RedisSettings } from './settings.js';
import { outlastSlotMove, RedirectedReads } from './slot-move.js';

/** A larger value is sent in chunks before its commit, so that it never stalls Redis or floods a replica's buffer. */
const CHUNK_BYTES = 256 * 1024;
const STAGED_LIFETIME_MS = 60_000;
/** Shorter than the connection's timeout, so that a write cannot land after it was reported as failed. */
const COMMIT_DEADLINE_MS = 1300;
const LATE_ATTEMPTS = 3;

type Step = [key: string, action: string, operand: string | number | Buffer];

/** Values are Redis strings, and a sorted set of their keys gives the order. */
export class RedisStore implements Store {
  private readonly prefix: string;
  private readonly valuePrefix: string;
  private readonly indexKey: string;
  private readonly connection: Connection;
  private readonly reads: RedirectedReads;

  private constructor(private readonly settings: RedisSettings) {
    this.prefix = keyPrefix(settings);
    this.valuePrefix = `${this.prefix}:value:`;
    this.indexKey = `${this.prefix}:index`;
    this.connection = new Connection(settings);
    this.reads = new RedirectedReads(settings);
  }

  static async open(settings: RedisSettings): Promise<RedisStore> {
    const store = new RedisStore(settings);
    await store.connection.firstAttempt();
    return store;
  }

  async get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    if (keys.length === 0) return [];
    const redisKeys = keys.map((key) => this.valuePrefix + key);
    const values = await this.inSession((session) => this.reads.get(session, redisKeys));
    return values.map((value) => value ?? undefined);
  }

  async has(key: string): Promise<boolean> {
    return (await this.sendForKey((client) => client.exists(this.valuePrefix + key))) === 1;
  }

  list(prefix: string, after: string | undefined, limit: number): Promise<string[]> {
    const start = after !== undefined && after >= prefix ? `(${after}` : `[${prefix}`;
    return this.sendForKey((client) =>
      client.zrangebylex(this.indexKey, start, `(${prefix}\x7f`, 'LIMIT', 0, limit),
    );
  }

  commit(transaction: Transaction): Promise<boolean> {
    return this.inSession(async (session) => {
      const stagedKeys = new Map<string, string>();
      let landed = false;
      try {
        for (const [key, value] of transaction.put ?? []) {
          if (value.length <= CHUNK_BYTES) continue;
          const stagedKey = `${this.prefix}:staged:${randomUUID()}`;
          stagedKeys.set(key, stagedKey);
          await stage(session, stagedKey, value);
        }
        landed = await this.apply(session, this.stepsOf(transaction, stagedKeys));
        return landed;
      } finally {
        // If this fails too, they expire.
        if (!landed && stagedKeys.size > 0) {
          session.send((client) => client.unlink([...stagedKeys.values()])).catch(() => {});
        }
      }
    });
  }

  async ping(): Promise<void> {
    // Unlike PING, a command with a key fails on a cluster node that does not serve it.
    await this.sendForKey((client) => client.exists(this.indexKey));
  }

  async generation(): Promise<string> {
    const key = `${this.prefix}:generation`;
    for (;;) {
      const found = await this.sendForKey((client) => client.get(key));
      if (found !== null) return found;
      await this.inSession((session) => session.send((client) => client.set(key, randomUUID(), 'NX')));
    }
  }

  risks(): Promise<StoreRisk[]> {
    return this.inSession((session) => risksOf(session, this.settings));
  }

  async close(): Promise<void> {
    this.connection.close();
    this.reads.close();
  }

  private sendForKey<Reply>(command: (client: Redis) => Promise<Reply>): Promise<Reply> {
    return this.inSession((session) => this.reads.send(session, command));
  }

  private stepsOf({ expect, put, remove }: Transaction, stagedKeys: Map<string, string>): Step[] {
    const checks: Step[] = [];
    const writes: Step[] = (remove ?? []).map((key) => [this.valuePrefix + key, 'remove', '']);
    for (const [key, value] of expect ?? []) {
      checks.push([this.valuePrefix + key, value ? 'expect' : 'expect-none', value ? asBuffer(value) : '']);
    }
    for (const [key, value] of put ?? []) {
      const stagedKey = stagedKeys.get(key);
      if (stagedKey) {
        checks.push([stagedKey, 'expect-length', value.length]);
        writes.push([stagedKey, 'take-staged', ''], [this.valuePrefix + key, 'put-staged', '']);
      } else {
        writes.push([this.valuePrefix + key, 'put', asBuffer(value)]);
      }
    }
    return [...checks, ...writes];
  }

  private async apply(session: Session, steps: Step[]): Promise<boolean> {
    const keys = [this.indexKey, `${this.prefix}:fence`, ...steps.map(([key]) => key)];
    const actions = steps.flatMap(([, action, operand]) => [action, operand]);
    const options = [Buffer.byteLength(this.valuePrefix), Number(this.settings.minReplicas > 0)];
    const bytes = steps.reduce(
      (sum, [key, , operand]) => sum + key.length + (typeof operand === 'number' ? 0 : operand.length),
      0,
    );

    for (let attempt = 0; attempt < LATE_ATTEMPTS; attempt++) {
      // Asking the time first also means that no write is sent to a server that is already frozen.
      const [seconds, microseconds] = await session.send((client) => client.time());
      const now = Number(seconds) * 1000 + Number(microseconds) / 1000;
      const deadline = now + COMMIT_DEADLINE_MS + session.transferMs(bytes);
      const args = [COMMIT_SCRIPT, keys.length, ...keys, deadline, ...options, ...actions];
      const outcome = await session
        .send((client) => client.call('EVAL', args), bytes)
        .catch((failure: CommandFailure) => {
          throw failure.replyLost ? outcomeUnknown(failure.message) : failure;
        });
      if (outcome === 'conflict') return false;
      if (outcome === 'expired') throw storeUnavailable('a large value expired on its way into Redis');
      if (outcome === 'done') {
        await session.replicated().catch((failure: CommandFailure) => {
          throw outcomeUnknown(failure.message);
        });
        return true;
      }
    }
    throw storeUnavailable('Redis is too slow to take the write in time');
  }

  private async inSession<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    try {
      return await outlastSlotMove(async () => work(await this.connection.session()));
    } catch (error) {
      if (!(error instanceof CommandFailure)) throw error;
      if (/\bOOM\b/.test(error.message)) {
        throw storageFull('Redis has reached its maxmemory', 'Delete what is not needed, or raise maxmemory');
      }
      if (/\bMISCONF\b/.test(error.message)) {
        throw storageFull(
          'Redis cannot write to its disk (MISCONF)',
          'Free some space there, or see its log',
        );
      }
      throw storeUnavailable(error.message);
    }
  }
}

async function stage(session: Session, key: string, value: Uint8Array): Promise<void> {
  for (let start = 0; start < value.length; start += CHUNK_BYTES) {
    const chunk = asBuffer(value.subarray(start, start + CHUNK_BYTES));
    await session.send(
      (client) => client.eval(STAGE_SCRIPT, 1, key, chunk, STAGED_LIFETIME_MS),
      chunk.length,
    );
    await session.replicated();
  }
}

/** ioredis would send any other Uint8Array as text. */
function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
