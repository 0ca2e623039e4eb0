import { connect, Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { AbstractConnector, Redis, type RedisOptions } from 'ioredis';
import { serverName, type Address } from './settings.js';

/**
 * Connects a plain client to the cluster node that owns `key`. All our keys share its slot, and ioredis's own
 * Cluster client would send commands again, and WAIT to any node it liked.
 */
export function slotOwnerConnector(
  seeds: Address[],
  key: string,
  options: RedisOptions,
): new () => AbstractConnector {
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
        shard = await Promise.any([...candidates.values()].map((node) => askForShard(node, key, options)));
      } catch (error) {
        this.firstError = (error as AggregateError).errors[0] as Error;
        // ioredis tries again after a dead socket, but gives up for good after a rejection.
        return new Socket().destroy();
      }
      if (!this.connecting) return new Socket().destroy();
      const [owner] = shard;
      const socket = options.tls ? connectTls({ ...tlsFor(owner, options), ...owner }) : connect(owner);
      socket.once('error', (error: Error) => (this.firstError = error));
      this.stream = socket;
      return socket;
    }
  };
}

/** The nodes that hold `key`, its owner first, as this node sees them. */
async function askForShard(node: Address, key: string, options: RedisOptions): Promise<Address[]> {
  const tls = tlsFor(node, options);
  const client = new Redis({ ...options, ...node, tls, retryStrategy: null, replyMapping: 'legacy' });
  let connectionError: Error | undefined;
  client.on('error', (error: Error) => (connectionError ??= error));
  try {
    const [slot, ranges] = await Promise.all([client.cluster('KEYSLOT', key), client.cluster('SLOTS')]);
    const range = ranges.find(([first, last]) => first <= slot && slot <= last);
    if (!range) throw new Error(`no cluster node serves slot ${slot}`);
    const [, , ...members] = range;
    // A node that does not know its own address gives none.
    return members.map(([host, port]) => ({ host: host || node.host, port }));
  } catch (error) {
    throw connectionError ?? error;
  } finally {
    client.disconnect();
  }
}

function tlsFor({ host }: Address, { tls }: RedisOptions): ConnectionOptions | undefined {
  return typeof tls === 'object' ? { ...tls, servername: serverName(host) } : undefined;
}
