import { setTimeout as sleep } from 'node:timers/promises';
import type { SolveAnswer } from '../../src/schemas/solve.js';
import { marketSplit } from '../../scripts/harness/market-split.js';
import { type RedisServer, waitUntil } from '../../scripts/harness/redis.js';
import { workerPidsOf } from '../../scripts/harness/service.js';
import { Caller } from './caller.js';
import type { Deployment } from './deployment.js';
import { ALARMED } from './load.js';

export interface Scene {
  deployment: Deployment;
  round: number;
  /** How long a fault is left in place. */
  holdMs: number;
  /** Points a deposed primary at its successor at once, which Sentinel takes about ten seconds to do. */
  isHurried: boolean;
}

export interface Fault {
  name: string;
  /** Breaks something, and puts back what an operator or a supervisor would. */
  strike(scene: Scene): Promise<void>;
}

async function successorOf({ redis }: Deployment, old: RedisServer): Promise<RedisServer> {
  await waitUntil('Sentinel names another primary', async () => (await redis.primary()) !== old);
  return redis.primary();
}

async function demote({ isHurried }: Scene, old: RedisServer, successor: RedisServer): Promise<void> {
  if (isHurried) await old.command('REPLICAOF', '127.0.0.1', successor.port);
}

export const NO_FAULT: Fault = { name: 'None', strike: ({ holdMs }) => sleep(holdMs) };

export const HARD_PROBLEM: Fault = {
  name: 'A hard integer problem on each replica',
  async strike({ deployment, holdMs }) {
    const body = { calibration: ALARMED, z: [9, 9, 9], ...marketSplit(3), timeLimit: holdMs / 1000 };
    const solveOn = async (service: { url: string }): Promise<void> => {
      const reply = await new Caller([service]).send<SolveAnswer>({
        kind: 'solve',
        route: 'POST /solve',
        body,
      });
      const outcome = reply.error ?? reply.answer.status;
      if (outcome !== 'feasible' && outcome !== 'timeout')
        throw new Error(`The hard problem did not run to its time limit: ${outcome}.`);
    };
    await Promise.all(deployment.services.map(solveOn));
  },
};

export const KILLED_WORKERS: Fault = {
  name: 'Every worker killed',
  async strike({ deployment, holdMs }) {
    for (const { pid } of deployment.services) {
      for (const worker of workerPidsOf(pid)) {
        try {
          process.kill(worker, 'SIGKILL');
        } catch {
          // An idle worker may have ended by itself.
        }
      }
      await sleep(holdMs / 2);
    }
  },
};

export const KILLED_REPLICA: Fault = {
  name: 'A replica killed',
  async strike({ deployment, round, holdMs }) {
    await deployment.services[round % 2].stop('SIGKILL');
    await sleep(holdMs);
    await deployment.startService(round % 2);
  },
};

export const FORCED_FAILOVER: Fault = {
  name: '`SENTINEL FAILOVER`',
  async strike(scene) {
    const { redis } = scene.deployment;
    const old = await redis.primary();
    await waitUntil(
      'Sentinel accepts a failover',
      async () =>
        (await redis.sentinels[0].command('SENTINEL', 'FAILOVER', redis.settings.sentinelMaster)) === 'OK',
    );
    await demote(scene, old, await successorOf(scene.deployment, old));
  },
};

export const KILLED_PRIMARY: Fault = {
  name: 'Redis primary killed',
  async strike(scene) {
    const old = await scene.deployment.redis.primary();
    await old.kill();
    const successor = await successorOf(scene.deployment, old);
    await old.restart();
    await demote(scene, old, successor);
  },
};

export const FROZEN_PRIMARY: Fault = {
  name: 'Redis primary frozen',
  async strike(scene) {
    const old = await scene.deployment.redis.primary();
    old.freeze();
    const successor = await successorOf(scene.deployment, old);
    await sleep(scene.holdMs);
    old.thaw();
    await demote(scene, old, successor);
  },
};

export const KILLED_REDIS: Fault = {
  name: 'Every Redis server killed',
  async strike({ deployment: { redis }, holdMs }) {
    await Promise.all(redis.servers.map((server) => server.kill()));
    await sleep(holdMs);
    await Promise.all(redis.servers.map((server) => server.restart()));
  },
};

/** Until the sentinels agree on a primary that every other server follows, and both replicas are ready. */
export function untilHealthy({ redis, services }: Deployment): Promise<void> {
  return waitUntil('everything is healthy again', async () => {
    const primary = await redis.primary();
    const following = (await primary.command('INFO', 'replication')).match(/state=online/g) ?? [];
    if (following.length < redis.servers.length - 1) return false;
    for (const sentinel of redis.sentinels) {
      if (!(await sentinel.command('INFO', 'sentinel')).includes(`status=ok,address=${primary.address},`))
        return false;
    }
    const replies = await Promise.all(
      services.map(({ url }) => fetch(`${url}/health/ready`, { method: 'HEAD' })),
    );
    return replies.every(({ ok }) => ok);
  });
}
