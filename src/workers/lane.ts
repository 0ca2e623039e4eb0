import { Refusal } from '../core/refusal.js';
import type { LastSeenStore } from '../storage/last-seen.js';
import type { WorkerSettings } from './protocol.js';

export interface PoolSettings extends Omit<WorkerSettings, 'isQuick'> {
  /** Tasks that may wait in each lane. */
  maxQueue: number;
  /** Seconds that a task may wait for a heavy worker. */
  maxWaitSeconds: number;
  store: LastSeenStore;
  onWorkerLost(lane: 'quick' | 'heavy', reason: 'died' | 'overran' | 'crashed', detail: string): void;
}

export function overloaded(cause: string): Refusal {
  return new Refusal(
    'unavailable',
    'overloaded',
    `The service is overloaded: ${cause}. Try again shortly, or add workers or replicas.`,
  );
}

export function stopping(): Refusal {
  return new Refusal('unavailable', 'stopping', 'The service is stopping. Send the request again.');
}
