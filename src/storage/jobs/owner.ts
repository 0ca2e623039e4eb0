import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';

/** A local queue, as other processes with the same data folder know it. */
export interface Owner {
  host: string;
  pid: number;
  queue: string;
}

export const HEARTBEAT_MS = 3000;
const PRESUMED_DEAD_MS = 30_000;

const queuesOfThisProcess = new Set<string>();

export function registerOwner(): Owner {
  const queue = randomUUID();
  queuesOfThisProcess.add(queue);
  return { host: hostname(), pid: process.pid, queue };
}

export function retireOwner({ queue }: Owner): void {
  queuesOfThisProcess.delete(queue);
}

/** The process id tells at once; the heartbeat covers another container, and an id that was used again. */
export function isAlive({ host, pid, queue }: Owner, lastHeartbeat: number): boolean {
  if (host === hostname()) {
    if (pid === process.pid) return queuesOfThisProcess.has(queue);
    if (!processExists(pid)) return false;
  }
  return Date.now() - lastHeartbeat < PRESUMED_DEAD_MS;
}

function processExists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
