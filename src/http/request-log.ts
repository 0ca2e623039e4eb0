import type { FastifyBaseLogger, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Metrics } from './metrics.js';

/** What proxies log for a request whose caller hung up. It is never sent. */
const CALLER_GONE = 499;
const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-[\da-f]{2}(?:-|$)/;

export interface Exchange {
  method: string;
  /** The pattern, since a URL holds users' names and data. */
  route: string;
  status: number;
  code?: string;
  ms: number;
}

/** One line and one count for each request. */
export function record(
  log: FastifyBaseLogger,
  metrics: Metrics,
  exchange: Exchange,
  isRoutine = false,
): void {
  const { method, route, status, ms } = exchange;
  metrics.countRequest(method, route, status, ms / 1000);
  log[isRoutine ? 'debug' : 'info']({ ...exchange, ms: Math.round(ms * 100) / 100 }, 'request');
}

export function recordReply(
  request: FastifyRequest,
  reply: FastifyReply,
  metrics: Metrics,
  isSent = true,
): void {
  const { url: route = 'unmatched', config } = request.routeOptions;
  const [status, code] = isSent ? [reply.statusCode, request.errorCode] : [CALLER_GONE, 'caller_gone'];
  const isRoutine = status < 400 && (config.access === 'anyone' || route === '/metrics');
  record(
    request.log,
    metrics,
    { method: request.method, route, status, code, ms: reply.elapsedTime },
    isRoutine,
  );
}

export function recordRequests(app: FastifyInstance, metrics: Metrics): void {
  app.decorateRequest('errorCode');
  app.decorateRequest('isRecorded', false);
  const recordOnce = (request: FastifyRequest, reply: FastifyReply, isSent: boolean): void => {
    if (!request.isRecorded) recordReply(request, reply, metrics, isSent);
    request.isRecorded = true;
  };
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('x-request-id', request.id);
    const trace = TRACEPARENT.exec(String(request.headers.traceparent ?? ''));
    if (trace) request.log = request.log.child({ traceId: trace[1], parentSpanId: trace[2] });
    reply.raw.once('close', () => recordOnce(request, reply, reply.raw.writableFinished));
    done();
  });
  app.addHook('onResponse', (request, reply, done) => {
    recordOnce(request, reply, true);
    done();
  });
}

declare module 'fastify' {
  interface FastifyRequest {
    isRecorded: boolean;
  }
}
