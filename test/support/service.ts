import { call, type Reply as ReplyOf, send } from '../../scripts/harness/http.js';
import { type RunningService, spawnService, workerPidsOf } from '../../scripts/harness/service.js';

export { cleanEnvironment, CLI } from '../../scripts/harness/service.js';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests reach into answers freely
export type Reply = ReplyOf<any>;

export interface Service extends RunningService {
  /** Text and bytes are sent as they are, and anything else as JSON. */
  send(request: string, body?: unknown, headers?: Record<string, string>): Promise<Reply>;
  /** The answer's body; throws unless the status is a success. */
  ok(request: string, body?: unknown, headers?: Record<string, string>): Promise<Reply['body']>;
  workerPids(lane?: 'quick' | 'heavy'): number[];
}

/** A service with one worker, whose whole log is kept. */
export async function startService(env: Record<string, string> = {}, args: string[] = []): Promise<Service> {
  const service = await spawnService({ PTC_WORKERS: '1', ...env }, { args, keepsLog: true });
  return {
    ...service,
    send: (request, body, headers) => send(service.url, request, body, { headers }),
    ok: (request, body, headers) => call(service.url, request, body, { headers }),
    workerPids: (lane) => workerPidsOf(service.pid, lane),
    // Tests hand this to hooks, which call it with arguments of their own.
    stop: () => service.stop(),
  };
}
