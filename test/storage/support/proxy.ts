import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** Stands between a client and a loopback Redis, and mishandles the next commit that holds `mark` as told. */
export async function startProxy(targetPort, mark = '') {
  const sockets = new Set();
  const proxy = { url: '', nextCommit: undefined, deliverHeld: undefined, commits: 0 };
  const server = createServer((client) => {
    const redis = connect(targetPort, '127.0.0.1');
    for (const socket of [client, redis]) sockets.add(socket.on('error', () => {}));
    redis.pipe(client);
    client.on('data', (chunk) => {
      if (!chunk.includes('EVAL') || !chunk.includes(mark)) return redis.write(chunk);
      const fault = proxy.nextCommit;
      proxy.nextCommit = undefined;
      proxy.commits++;
      if (!fault) return redis.write(chunk);
      redis.unpipe(client);
      const deliver = () => (redis.write(chunk), once(redis.resume(), 'data'));
      if (fault === 'lose the reply') return deliver().then(() => client.destroy());
      proxy.deliverHeld = deliver;
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  proxy.url = `redis://127.0.0.1:${server.address().port}`;
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return proxy;
}
