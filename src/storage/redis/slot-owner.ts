import { connect, Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { AbstractConnector, Redis, type RedisOptions } from 'ioredis';
import { type Address, keyPrefix, parseRedisUrl, type RedisSettings } from './settings.js';
import { tlsOptions } from './tls.js';

/**
 * Connects a plain client to the cluster node that owns the namespace. All our keys share one slot, and ioredis's own
 * Cluster client would send commands again, and WAIT to any node it liked.
 */
export function slotOwnerConnector(
  settings: RedisSettings,
  options: RedisOptions,
): new () => AbstractConnector {
  const seeds = parseRedisUrl(settings).addresses;
  /** The owner and its replicas as last seen: they can still be asked when the seeds are gone. */
  let shard: Address[] = [];

  return class extends AbstractConnector {
    constructor() {
      super(options.disconnectTimeout ?? 0);
    }

    async connect(): Promise<Socket> {
      this.connecting = true;
      const candidates = new Map([...seeds, ...shard].map((node) => [`${node.host}:${node.port}`, node]));
      try {
        shard = await Promise.any(
          [...candidates.values()].map((node) => askForShard(node, settings, options)),
        );
      } catch (error) {
        this.firstError = (error as AggregateError).errors[0] as Error;
        // ioredis tries again after a dead socket, but gives up for good after a rejection.
        return new Socket().destroy();
      }
      if (!this.connecting) return new Socket().destroy();
      const [{ host, port }] = shard;
      const socket = options.tls
        ? connectTls({ ...tlsOptions(settings, shard[0]), host, port })
        : connect({ host, port });
      socket.once('error', (error: Error) => (this.firstError = error));
      this.stream = socket;
      return socket;
    }
  };
}

/** The nodes that hold the namespace, its owner first, as this node sees them. */
async function askForShard(
  node: Address,
  settings: RedisSettings,
  options: RedisOptions,
): Promise<Address[]> {
  const [key, tls] = [keyPrefix(settings), tlsOptions(settings, node)];
  const client = new Redis({ ...options, ...node, tls, retryStrategy: null, replyMapping: 'legacy' });
  let connectionError: Error | undefined;
  client.on('error', (error: Error) => (connectionError ??= error));
  try {
    const [slot, ranges] = await Promise.all([client.cluster('KEYSLOT', key), client.cluster('SLOTS')]);
    const range = ranges.find(([first, last]) => first <= slot && slot <= last);
    if (!range) throw new Error(`no cluster node serves slot ${slot}`);
    const [, , ...members] = range;
    return members.map(([host, port, , details]) => ({
      // A node that does not know its own address gives none.
      host: host || node.host,
      port,
      hostname: announcedName(details),
    }));
  } catch (error) {
    throw connectionError ?? error;
  } finally {
    client.disconnect();
  }
}

/** From Redis 7, a node's details come as names and values in turn. */
function announcedName(details: unknown): string | undefined {
  const list = Array.isArray(details) ? (details as string[]) : [];
  return list.includes('hostname') ? list[list.indexOf('hostname') + 1] : undefined;
}
