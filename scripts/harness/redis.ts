/** Real Redis servers on free loopback ports, each in a temporary folder of its own. */
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { RedisSettings } from '../../src/storage/open.js';

const run = promisify(execFile);
const HOST = '127.0.0.1';
const SENTINEL_MASTER = 'ptc';
const FAILURE_DETECTION_MS = 1000;

export interface RedisOptions {
  password?: string;
  /** With a certificate made on the spot, which `settings.caFile` names. */
  tls?: boolean;
  /** Whom that certificate is for, as in `DNS:localhost`. By default, the servers' IP address. */
  certifiedName?: string;
  /** More lines for each data server's redis.conf. */
  config?: string[];
}

export interface RedisDeployment {
  /** With `minReplicas` 0 and the namespace `ptc`. */
  settings: RedisSettings;
  /** The servers that hold data. */
  servers: RedisServer[];
  sentinels: RedisServer[];
  /** The running server that now takes the namespace's writes, as soon as there is one. */
  primary(namespace?: string): Promise<RedisServer>;
  stop(): Promise<void>;
}

interface Access {
  password?: string;
  certificate?: { folder: string; file: string; keyFile: string };
}

const children = new Set<ChildProcess>();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

export class RedisServer {
  readonly folder = mkdtempSync(join(tmpdir(), 'ptc-redis-'));
  private child?: ChildProcess;
  private frozen = false;

  private constructor(
    readonly port: number,
    private readonly access: Access,
    private readonly flags: string[],
  ) {}

  static async start(access: Access, config: string[], flags: string[] = []): Promise<RedisServer> {
    const server = new RedisServer(await freePort(), access, flags);
    const lines = [`bind ${HOST}`, 'logfile redis.log', ...accessConfig(server.port, access), ...config];
    writeFileSync(join(server.folder, 'redis.conf'), `${lines.join('\n')}\n`);
    await server.restart();
    return server;
  }

  get address(): string {
    return `${HOST}:${this.port}`;
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  get running(): boolean {
    return this.child !== undefined && children.has(this.child) && !this.frozen;
  }

  /** What redis-cli prints for the command. */
  async command(...args: (string | number)[]): Promise<string> {
    const { password, certificate } = this.access;
    const target = [
      '-h',
      HOST,
      '-p',
      String(this.port),
      ...(certificate ? ['--tls', '--cacert', certificate.file] : []),
    ];
    const env = { ...process.env, REDISCLI_AUTH: password };
    return (await run('redis-cli', [...target, ...args.map(String)], { env, timeout: 10_000 })).stdout.trim();
  }

  /** As a crash would: SIGKILL, with the data left on disk. */
  async kill(): Promise<void> {
    if (!this.child || !children.has(this.child)) return;
    const exited = once(this.child, 'exit');
    this.child.kill('SIGKILL');
    await exited;
  }

  /** Starts it on the same port and data, after killing it if it runs. */
  async restart(): Promise<void> {
    await this.kill();
    const args = [join(this.folder, 'redis.conf'), ...this.flags];
    const child = spawn('redis-server', args, { cwd: this.folder, stdio: 'ignore' });
    await once(child, 'spawn');
    children.add(child.once('exit', () => children.delete(child)));
    this.child = child;
    this.frozen = false;
    await waitUntil(`Redis answers on ${this.address}`, async () => {
      if (!this.running)
        throw new Error(`Redis ended:\n${readFileSync(join(this.folder, 'redis.log'), 'utf8')}`);
      return (await this.command('PING').catch(() => '')) === 'PONG';
    });
  }

  /** Its sockets stay open and it answers nothing, as in a hang or a network partition. */
  freeze(): void {
    this.child?.kill('SIGSTOP');
    this.frozen = true;
  }

  thaw(): void {
    this.child?.kill('SIGCONT');
    this.frozen = false;
  }

  /** Kills it and removes its data. */
  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** One server, which flushes every write to disk. */
export function startRedis(options: RedisOptions = {}): Promise<RedisDeployment> {
  return deploy('standalone', options, async ({ servers }, access) => {
    servers.push(await RedisServer.start(access, dataConfig(options)));
  });
}

/** A primary, its replicas and its sentinels, ready to fail over. */
export function startSentinel(
  options: RedisOptions & { replicas?: number; sentinels?: number; sentinelPassword?: string } = {},
): Promise<RedisDeployment> {
  const { replicas = 1, sentinels: sentinelCount = 3, sentinelPassword, password } = options;
  return deploy('sentinel', options, async ({ servers, sentinels, settings }, access) => {
    settings.sentinelPassword = sentinelPassword;
    const primary = await RedisServer.start(access, dataConfig(options));
    servers.push(primary);
    while (servers.length <= replicas) {
      servers.push(
        await RedisServer.start(access, [...dataConfig(options), `replicaof ${HOST} ${primary.port}`]),
      );
    }
    await waitForReplicas(primary, replicas);
    const config = [
      `sentinel monitor ${SENTINEL_MASTER} ${HOST} ${primary.port} ${Math.floor(sentinelCount / 2) + 1}`,
      `sentinel down-after-milliseconds ${SENTINEL_MASTER} ${FAILURE_DETECTION_MS}`,
      `sentinel failover-timeout ${SENTINEL_MASTER} ${3 * FAILURE_DETECTION_MS}`,
      ...(password ? [`sentinel auth-pass ${SENTINEL_MASTER} ${JSON.stringify(password)}`] : []),
    ];
    while (sentinels.length < sentinelCount) {
      sentinels.push(
        await RedisServer.start({ ...access, password: sentinelPassword }, config, ['--sentinel']),
      );
    }
    for (const sentinel of sentinels) {
      await waitUntil('the sentinels know each other and the replicas', async () =>
        (await sentinel.command('INFO', 'sentinel')).includes(
          `slaves=${replicas},sentinels=${sentinelCount}`,
        ),
      );
    }
  });
}

/** Three primaries that share the slots, each with `replicas` replicas. */
export function startCluster(options: RedisOptions & { replicas?: number } = {}): Promise<RedisDeployment> {
  const { replicas = 0 } = options;
  const slotRanges = [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ];
  return deploy('cluster', options, async ({ servers }, access) => {
    const busPorts: number[] = [];
    while (servers.length < slotRanges.length * (1 + replicas)) {
      busPorts.push(await freePort());
      const config = [
        'cluster-enabled yes',
        `cluster-port ${busPorts.at(-1)}`,
        `cluster-node-timeout ${FAILURE_DETECTION_MS}`,
        'cluster-replica-validity-factor 0',
      ];
      servers.push(await RedisServer.start(access, [...dataConfig(options), ...config]));
    }
    for (const [index, server] of servers.entries()) {
      await server.command('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
      if (index < slotRanges.length) await server.command('CLUSTER', 'ADDSLOTSRANGE', ...slotRanges[index]);
      if (index > 0) await server.command('CLUSTER', 'MEET', HOST, servers[0].port, busPorts[0]);
    }
    for (const [index, server] of servers.slice(slotRanges.length).entries()) {
      const primaryId = await servers[index % slotRanges.length].command('CLUSTER', 'MYID');
      await waitUntil(
        'a replica joins',
        async () => (await server.command('CLUSTER', 'REPLICATE', primaryId)) === 'OK',
      );
    }
    for (const primary of servers.slice(0, slotRanges.length)) await waitForReplicas(primary, replicas);
    for (const server of servers) {
      await waitUntil('the cluster has formed', async () => {
        const knownReplicas = (await server.command('CLUSTER', 'NODES')).split('slave').length - 1;
        const healthy = (await server.command('CLUSTER', 'INFO')).includes('cluster_state:ok');
        return healthy && knownReplicas === slotRanges.length * replicas;
      });
    }
  });
}

/** The variables that point the service at a deployment. */
export function environmentOf(settings: RedisSettings): Record<string, string> {
  return {
    REDIS_URL: settings.url,
    PTC_REDIS_MODE: settings.mode,
    PTC_REDIS_NODES: settings.nodes.join(','),
    PTC_REDIS_SENTINEL_MASTER: settings.sentinelMaster,
    PTC_REDIS_SENTINEL_PASSWORD: settings.sentinelPassword ?? '',
    PTC_REDIS_CA_FILE: settings.caFile ?? '',
    PTC_REDIS_MIN_REPLICAS: String(settings.minReplicas),
    PTC_REDIS_NAMESPACE: settings.namespace,
  };
}

export async function waitUntil(
  what: string,
  holds: () => Promise<boolean> | boolean,
  timeoutMs = 45_000,
): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while (!(await holds())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
    await sleep(50);
  }
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function deploy(
  mode: RedisSettings['mode'],
  { password, tls, certifiedName = `IP:${HOST}` }: RedisOptions,
  startServers: (deployment: RedisDeployment, access: Access) => Promise<void>,
): Promise<RedisDeployment> {
  const certificate = tls ? await makeCertificate(certifiedName) : undefined;
  const deployment: RedisDeployment = {
    settings: {
      url: '',
      mode,
      nodes: [],
      sentinelMaster: SENTINEL_MASTER,
      caFile: certificate?.file,
      minReplicas: 0,
      namespace: 'ptc',
    },
    servers: [],
    sentinels: [],
    primary: (namespace = 'ptc') => findPrimary(deployment, namespace),
    async stop(): Promise<void> {
      await Promise.all([...deployment.sentinels, ...deployment.servers].map((server) => server.stop()));
      if (certificate) rmSync(certificate.folder, { recursive: true, force: true });
    },
  };
  try {
    await startServers(deployment, { password, certificate });
  } catch (error) {
    await deployment.stop();
    throw error;
  }
  const [first, ...others] = mode === 'sentinel' ? deployment.sentinels : deployment.servers;
  const login = password ? `:${encodeURIComponent(password)}@` : '';
  deployment.settings.url = `${tls ? 'rediss' : 'redis'}://${login}${first.address}`;
  deployment.settings.nodes = others.map(({ address }) => address);
  return deployment;
}

async function findPrimary({ servers, sentinels }: RedisDeployment, namespace: string): Promise<RedisServer> {
  let primary: RedisServer | undefined;
  await waitUntil('there is a primary', async () => {
    const sentinel = sentinels.find(({ running }) => running);
    const named = await sentinel?.command('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', SENTINEL_MASTER);
    for (const server of servers) {
      if (!server.running || (named && named !== `${HOST}\n${server.port}`)) continue;
      // A write that changes nothing, and that only the slot's primary accepts.
      if ((await server.command('DEL', `{${namespace}}:probe`)) === '0') primary = server;
    }
    return primary !== undefined;
  });
  return primary as RedisServer;
}

function waitForReplicas(primary: RedisServer, count: number): Promise<void> {
  return waitUntil('the replicas are in step', async () => {
    // A replica gets no writes until its first acknowledgement, which shows as an offset.
    const online = (await primary.command('INFO', 'replication')).match(/state=online,offset=[1-9]/g) ?? [];
    return online.length >= count;
  });
}

function dataConfig({ config = [] }: RedisOptions): string[] {
  return [
    'save ""',
    'appendonly yes',
    'appendfsync always',
    'repl-diskless-sync-delay 0',
    'repl-ping-replica-period 1',
    ...config,
  ];
}

function accessConfig(port: number, { password, certificate }: Access): string[] {
  const login = password
    ? ['requirepass', 'masterauth'].map((name) => `${name} ${JSON.stringify(password)}`)
    : [];
  if (!certificate) return [...login, `port ${port}`];
  return [
    ...login,
    'port 0',
    `tls-port ${port}`,
    `tls-cert-file "${certificate.file}"`,
    `tls-key-file "${certificate.keyFile}"`,
    `tls-ca-cert-file "${certificate.file}"`,
    'tls-auth-clients no',
    'tls-replication yes',
    'tls-cluster yes',
  ];
}

async function makeCertificate(name: string): Promise<Access['certificate']> {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-tls-'));
  const [file, keyFile] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=redis';
  await run('openssl', [
    ...request.split(' '),
    '-addext',
    `subjectAltName=${name}`,
    '-out',
    file,
    '-keyout',
    keyFile,
  ]);
  return { folder, file, keyFile };
}
