// While a Cluster moves our slot, each key is on the old node or the new one. The old node answers ASK for a key that
// it does not have, and either answers TRYAGAIN to a command of several keys unless it has them all.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { CommandFailure, Connection, type Session } from './connection.js';
import type { RedisSettings } from './settings.js';

const PATIENCE_MS = 1000;
const PAUSE_MS = 50;

/** Whether Redis turned a command away, without running it, because the slot is moving or has just moved. */
export function isSlotMoving(error: unknown): boolean {
  return error instanceof CommandFailure && /^(ASK|TRYAGAIN|MOVED)\b/.test(error.message);
}

/** A commit names keys that do not exist yet, which neither node accepts, so it can only wait for the move to end. */
export async function outlastSlotMove<Result>(work: () => Promise<Result>): Promise<Result> {
  const deadline = performance.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!isSlotMoving(error)) throw error;
      if (performance.now() > deadline)
        throw new CommandFailure('Redis Cluster is moving its keys to another node', false);
      await sleep(PAUSE_MS);
    }
  }
}

/** Reads that follow ASK to the node that is taking the slot over. */
export class RedirectedReads {
  private target?: { address: string; connection: Connection; tried: Promise<void> };

  constructor(private readonly settings: RedisSettings) {}

  /** For a command of one key. */
  async send<Reply>(session: Session, command: (client: Redis) => Promise<Reply>): Promise<Reply> {
    try {
      return await session.send(command);
    } catch (error) {
      const asked = /^ASK \d+ (.*):(\d+)$/.exec((error as Error).message);
      if (!asked) throw error;
      // A node that does not know the other's address gives only its port.
      const target = await this.sessionAt(asked[1] || session.host, Number(asked[2]));
      return (await target.send((client) => Promise.all([client.asking(), command(client)])))[1];
    }
  }

  /** The values at one moment: where they must be read one by one, two passes have to agree. */
  async get(session: Session, keys: string[]): Promise<(Buffer | null)[]> {
    try {
      return await session.send((client) => client.mgetBuffer(keys));
    } catch (error) {
      if (!isSlotMoving(error)) throw error;
      const pass = (): Promise<(Buffer | null)[]> =>
        Promise.all(keys.map((key) => this.send(session, (client) => client.getBuffer(key))));
      const first = await pass();
      const second = keys.length > 1 ? await pass() : first;
      const agree = first.every((value, at) =>
        value && second[at] ? value.equals(second[at]) : value === second[at],
      );
      if (agree) return first;
      throw error;
    }
  }

  close(): void {
    this.target?.connection.close();
    this.target = undefined;
  }

  private async sessionAt(host: string, port: number): Promise<Session> {
    const address = `${host}:${port}`;
    if (this.target?.address !== address) {
      this.close();
      const connection = new Connection(this.settings, { host, port });
      this.target = { address, connection, tried: connection.firstAttempt() };
    }
    const { connection, tried } = this.target;
    await tried;
    return connection.session();
  }
}
