import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { createClient } from './client.js';
import { type Address, safeMessage, type RedisSettings } from './settings.js';

const TICK_MS = 100;
/** Silence is counted in ticks, not by the clock, so that a pause of our own process is not blamed on Redis. */
const SILENT_TICKS = 14;
/** 2 Mbit/s. Redis is silent while a command is on its way there, and the system's buffers hide that progress. */
const SLOWEST_BYTES_PER_MS = 250;
const RECONNECT_GRACE_MS = 200;
const FIRST_CONNECTION_MS = 2500;
/** WAIT holds up the connection, so it is asked in short turns that let other commands through. */
const WAIT_TURN_MS = 20;
const REPLICATION_TIMEOUT_MS = 1000;

/** A command that failed, with a message that holds no password. */
export class CommandFailure extends Error {
  constructor(
    message: string,
    /** It was sent and no reply came, so Redis may have run it. */
    readonly replyLost: boolean,
  ) {
    super(message);
  }
}

/** Commands on one socket. They fail once it closes, since the next socket may lead to another server. */
export class Session {
  private waitTurn?: Promise<number>;
  private watchdog?: NodeJS.Timeout;
  private unansweredBytes = 0;
  private readonly socket: Redis['stream'];
  private readonly failures = new Set<(failure: CommandFailure) => void>();

  constructor(
    private readonly client: Redis,
    private readonly settings: RedisSettings,
  ) {
    this.socket = client.stream;
    this.socket.once('close', () => this.abandon('the connection to Redis was lost'));
  }

  get open(): boolean {
    return this.socket.writable && this.client.stream === this.socket && this.client.status === 'ready';
  }

  get host(): string {
    return this.socket.remoteAddress ?? '';
  }

  /** How long these bytes may take to reach Redis, behind those already on their way. */
  transferMs(bytes: number): number {
    return (this.unansweredBytes + bytes) / SLOWEST_BYTES_PER_MS;
  }

  /** `bytes` is the command's size, where that may be large. */
  send<Reply>(command: (client: Redis) => Promise<Reply>, bytes = 0): Promise<Reply> {
    if (!this.open) return Promise.reject(new CommandFailure('the connection to Redis was lost', false));
    return new Promise((resolve, reject) => {
      if (this.failures.size === 0) this.watchForSilence();
      this.failures.add(reject);
      this.unansweredBytes += bytes;
      command(this.client)
        .finally(() => {
          this.failures.delete(reject);
          this.unansweredBytes -= bytes;
          if (this.failures.size === 0) clearInterval(this.watchdog);
        })
        .then(resolve, (error: Error) => {
          reject(
            error.name === 'ReplyError'
              ? new CommandFailure(safeMessage(error, this.settings), false)
              : new CommandFailure('the connection to Redis was lost', true),
          );
        });
    });
  }

  /** Resolves once enough replicas hold every write that this session has had a reply to. */
  async replicated(): Promise<void> {
    const { minReplicas } = this.settings;
    if (minReplicas === 0) return;
    // A turn that is under way may have been sent before our write.
    await this.waitTurn;
    const deadline = performance.now() + REPLICATION_TIMEOUT_MS;
    for (;;) {
      this.waitTurn ??= this.send((client) => client.wait(minReplicas, WAIT_TURN_MS)).finally(() => {
        this.waitTurn = undefined;
      });
      const replicas = await this.waitTurn;
      if (replicas >= minReplicas) return;
      if (performance.now() > deadline) {
        throw new CommandFailure(`only ${replicas} of ${minReplicas} Redis replicas confirmed it`, false);
      }
    }
  }

  /** ioredis's timeouts would cut off a large reply that is still arriving. */
  private watchForSilence(): void {
    let bytesRead = this.socket.bytesRead;
    let silentTicks = 0;
    this.watchdog = setInterval(() => {
      silentTicks = this.socket.bytesRead === bytesRead ? silentTicks + 1 : 0;
      bytesRead = this.socket.bytesRead;
      if (silentTicks >= SILENT_TICKS + Math.floor(this.transferMs(0) / TICK_MS))
        this.abandon('Redis does not answer');
    }, TICK_MS);
  }

  private abandon(reason: string): void {
    clearInterval(this.watchdog);
    this.socket.destroy();
    for (const fail of this.failures) fail(new CommandFailure(reason, true));
    this.failures.clear();
  }
}

/** A connection that reconnects by itself, and never queues a command or sends it twice. */
export class Connection {
  private readonly client: Redis;
  private current?: Session;
  private lastError = 'not connected';

  /** To the namespace's primary, unless `server` names another. */
  constructor(settings: RedisSettings, server?: Address) {
    this.client = createClient(
      settings,
      {
        enableOfflineQueue: false,
        autoResendUnfulfilledCommands: false,
        maxRetriesPerRequest: 0,
      },
      server,
    );
    // An attempt's first error is the cause, and those after it are only its effects.
    let explained = false;
    for (const stage of ['connecting', 'connect']) this.client.on(stage, () => (explained = false));
    this.client.on('error', (error) => {
      if (!explained) this.lastError = safeMessage(error, settings);
      explained = true;
    });
    this.client.on('ready', () => {
      this.current = new Session(this.client, settings);
      this.lastError = 'the connection was lost';
    });
  }

  /** Resolves when the first attempt to connect has ended, either way. */
  async firstAttempt(): Promise<void> {
    await once(this.client, 'ready', { signal: AbortSignal.timeout(FIRST_CONNECTION_MS) }).catch(() => {});
  }

  async session(): Promise<Session> {
    // Long enough to reconnect after the server closed an idle connection.
    if (!this.current?.open) await sleep(RECONNECT_GRACE_MS);
    if (!this.current?.open) throw new CommandFailure(`Redis cannot be reached (${this.lastError})`, false);
    return this.current;
  }

  close(): void {
    this.client.disconnect();
  }
}
