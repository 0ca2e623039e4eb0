import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Refusal } from '../core/refusal.js';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE'];

function refusalOf({ method, url, server }: FastifyRequest, reply: FastifyReply): Refusal {
  const allowed = METHODS.filter((other) => server.findRoute({ method: other, url }) !== null);
  // A route that serves files matches, and may still find none.
  if (allowed.length === 0 || allowed.includes(method))
    return new Refusal(
      'not-found',
      'route_not_found',
      'There is no such route. /docs lists those there are.',
    );
  reply.header('allow', allowed.join(', '));
  return new Refusal(
    'wrong-method',
    'method_not_allowed',
    `This route takes ${allowed.join(', ')}, not ${method}.`,
  );
}

/** A hook, since Fastify has its own complaints about a body before it reaches a not-found handler. */
export function refuseUnmatched(app: FastifyInstance): void {
  app.addHook('onRequest', (request, reply, done) =>
    done(request.is404 ? refusalOf(request, reply) : undefined),
  );
  app.setNotFoundHandler((request, reply) => {
    throw refusalOf(request, reply);
  });
}
