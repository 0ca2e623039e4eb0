import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { type ErrorAnswer, errorAnswerOf } from '../api/common.js';
import { Refusal } from '../core/refusal.js';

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

/** The one place where anything thrown becomes an answer. */
export function sendError(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const answer = answerOf(error, request);
  request.errorCode = answer.code;
  if (answer.status === 401) reply.header('www-authenticate', 'Bearer');
  if (answer.status === 429 || answer.status === 503) reply.header('retry-after', '1');
  const { raw } = request;
  if (!raw.complete) {
    reply.removeHeader('connection');
    raw.resume();
    setTimeout(() => raw.complete || raw.destroy(), DRAIN_MILLISECONDS).unref();
  }
  void reply.code(answer.status).type('application/problem+json').send(JSON.stringify(answer));
}

declare module 'fastify' {
  interface FastifyRequest {
    /** For the log, which never holds a message: those quote users' data. */
    errorCode?: string;
  }
}
