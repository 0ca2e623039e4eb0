import type {
  FastifyBaseLogger,
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import { Refusal } from '../core/refusal.js';
import { type ChangeLog, changeLogOn } from '../coordinators/changes.js';
import type { Services } from '../coordinators/services.js';
import type { JobQueue } from '../storage/jobs/queue.js';
import { type Access, keyFingerprintOf } from './access.js';
import type { Metrics } from './metrics.js';

export type HttpSettings = Services['config'] & { access: Access; maxBufferedBytes: number };

/** What routes work with. */
export interface Backend extends Services {
  config: HttpSettings;
  jobs: JobQueue;
  metrics: Metrics;
  /** Throws while the service should not be sent traffic. */
  checkReady(): Promise<void>;
}

export type App = FastifyInstance<
  RawServerDefault,
  IncomingMessage,
  ServerResponse,
  FastifyBaseLogger,
  ZodTypeProvider
>;

/** Sends what a worker has already written as JSON. */
export function sendJson(reply: FastifyReply, json: string | Readable): FastifyReply {
  return reply.type('application/json; charset=utf-8').send(json);
}

/** Logs changes under this request's id and key. */
export function changesBy(request: FastifyRequest, { access }: HttpSettings): ChangeLog {
  return changeLogOn(request.log, { key: keyFingerprintOf(request, access) });
}

/** Aborted when the caller hangs up, so that no worker is kept for an answer that nobody will read. */
export function signalOf(reply: FastifyReply): AbortSignal {
  const controller = new AbortController();
  const abort = (): void =>
    controller.abort(new Refusal('malformed', 'caller_gone', 'The caller closed the connection.'));
  if (reply.request.raw.socket.destroyed) abort();
  reply.raw.once('close', () => reply.raw.writableEnded || abort());
  return controller.signal;
}
