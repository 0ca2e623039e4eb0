import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { finished } from 'node:stream/promises';
import { type ErrorAnswer, errorAnswerOf } from '../schemas/common.js';
import { Refusal } from '../core/refusal.js';
import { challengeFor } from './access.js';

/** How long the rest of a refused body is read and dropped, so that its sender gets to see the refusal. */
const DRAIN_MILLISECONDS = 5_000;

function answerOf(error: unknown, request: FastifyRequest): ErrorAnswer {
  if (error instanceof Refusal) return errorAnswerOf(error);
  const { statusCode = 500, message } = error as FastifyError;
  if (statusCode < 500) {
    const kind = statusCode === 415 ? 'unsupported-media' : 'malformed';
    return errorAnswerOf({
      kind,
      code: 'malformed_request',
      message: `The request cannot be read: ${message}.`,
      errors: [],
    });
  }
  request.log.error({ err: error }, 'request failed');
  const detail = `This is a fault in the service, not in the request. Its log has the cause under request ${request.id}.`;
  return { status: 500, title: 'Internal Server Error', detail, code: 'internal', errors: [] };
}

function drain({ raw }: FastifyRequest, reply: FastifyReply): void {
  reply.removeHeader('connection');
  // Node would obey "Connection: close" at once, and reset a sender that reads only when it has sent everything.
  if (!reply.raw.shouldKeepAlive) {
    const { socket } = raw;
    reply.raw.shouldKeepAlive = true;
    void Promise.allSettled([finished(raw), finished(reply.raw)]).then(() => socket.end());
  }
  raw.resume();
  setTimeout(() => raw.complete || raw.destroy(), DRAIN_MILLISECONDS).unref();
}

/** The one place where anything thrown becomes an answer. */
export function sendError(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const answer = answerOf(error, request);
  request.errorCode = answer.code;
  if (answer.status === 401) reply.header('www-authenticate', challengeFor(request));
  if (answer.status === 429 || answer.status === 503) reply.header('retry-after', '1');
  if (!request.raw.complete) drain(request, reply);
  void reply.code(answer.status).type('application/problem+json').send(JSON.stringify(answer));
}

declare module 'fastify' {
  interface FastifyRequest {
    /** For the log, which never holds a message: those quote users' data. */
    errorCode?: string;
  }
}
