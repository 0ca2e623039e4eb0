// Requests that Node turns away before Fastify sees them.
import type { ConnectionError, FastifyBaseLogger, FastifyInstance } from 'fastify';
import { randomUUID } from 'node:crypto';
import { type IncomingMessage, maxHeaderSize, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { Refusal } from '../core/refusal.js';
import type { ErrorAnswer } from '../schemas/common.js';
import type { Metrics } from './metrics.js';
import { record } from './request-log.js';

/** How long the rest of the request is read and dropped, so that its sender gets to see the refusal. */
const LINGER_MILLISECONDS = 1000;

type Cause = [status: number, code: string, detail: string];

function causeOf({ code, reason = code }: ConnectionError & { reason?: string }): Cause {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return [408, 'request_timeout', 'The request took too long to arrive. Send it again.'];
  if (code === 'HPE_HEADER_OVERFLOW')
    return [
      431,
      'headers_too_large',
      `The URL and headers are over ${maxHeaderSize} bytes. Put long lists in the body.`,
    ];
  const cure = /URL|CONSTANT/.test(code)
    ? ' Percent-encode any spaces and other such characters in the URL.'
    : '';
  return [400, 'malformed_request', `The request is not valid HTTP: ${reason}.${cure}`];
}

/** Answers, logs and counts such requests as it does any other. */
export class UnreadableRequests {
  constructor(
    private readonly log: FastifyBaseLogger,
    private readonly metrics: Metrics,
  ) {}

  readonly onClientError = (error: ConnectionError, socket: Socket): void => {
    // The parser complains again of each further piece of a request that was refused.
    if (socket.writableEnded) return;
    // A request that was under way is logged by its own hooks, and may have begun its answer.
    const underWay = (socket as Socket & { _httpMessage?: ServerResponse })._httpMessage;
    const hasHungUp = ['ECONNRESET', 'HPE_INVALID_EOF_STATE'].includes(error.code);
    if (hasHungUp || !socket.writable || underWay?.headersSent) return void socket.destroy();
    const { status, headers, body } = this.answerTo(causeOf(error), underWay !== undefined);
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n${body}`);
    setTimeout(() => socket.destroy(), LINGER_MILLISECONDS).unref();
  };

  /** The server must be made with `requireHostHeader: false`, or Node answers that itself. */
  watch(app: FastifyInstance): void {
    app.server.on('checkExpectation', (_request: IncomingMessage, response: ServerResponse) => {
      const cause: Cause = [417, 'expectation_failed', 'Expect may only be 100-continue.'];
      const { status, headers, body } = this.answerTo(cause, false);
      response.writeHead(status, headers).end(body);
    });
    app.addHook('onRequest', ({ raw, headers }, _reply, done) => {
      if (headers.host !== undefined || raw.httpVersion !== '1.1') return done();
      done(
        new Refusal(
          'malformed',
          'malformed_request',
          'The request has no Host header, which HTTP/1.1 requires.',
        ),
      );
    });
  }

  private answerTo(
    [status, code, detail]: Cause,
    isRecordedElsewhere: boolean,
  ): { status: number; headers: Record<string, string | number>; body: string } {
    const requestId = randomUUID();
    const exchange = { method: 'unknown', route: 'unmatched', status, code, ms: 0 };
    if (!isRecordedElsewhere) record(this.log.child({ requestId }), this.metrics, exchange);
    const body = JSON.stringify({
      status,
      title: STATUS_CODES[status] ?? '',
      detail,
      code,
      errors: [],
    } satisfies ErrorAnswer);
    const headers = {
      'content-type': 'application/problem+json; charset=utf-8',
      'content-length': Buffer.byteLength(body),
      'x-request-id': requestId,
      connection: 'close',
    };
    return { status, headers, body };
  }
}
