import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import type { ErrorAnswer } from '../../schemas/common.js';
import { Failure, misuse } from './failure.js';

export interface RequestOptions {
  query?: Record<string, unknown>;
  /** Bytes go as they are, under `mediaType`, and anything else as JSON. */
  body?: Uint8Array | object;
  mediaType?: string;
  headers?: Record<string, string>;
  /** How long the service may stay silent. Without it, as long as the work takes. */
  timeoutSeconds?: number;
}

export function failureOf(answer: ErrorAnswer): Failure {
  const { status, detail } = answer;
  const exit = status === 429 || status === 503 ? 'unavailable' : status < 500 ? 'refused' : 'fault';
  const message =
    status === 401 ? 'The service needs a valid key. Give it in PTC_KEY, or with --key.' : detail;
  return new Failure(exit, message, answer);
}

export function jsonOrText(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch {
    return source;
  }
}

/** A running service. It uses node:http, because fetch gives up after five minutes and a backtest may take longer. */
export class Connection {
  /** With no slash at its end, and no password. */
  readonly address: string;

  constructor(
    url: string,
    private readonly key: string | undefined,
  ) {
    const base = URL.parse(url.includes('://') ? url : `http://${url}`);
    if (base === null || !/^https?:$/.test(base.protocol) || base.username || base.password)
      throw misuse('--url or PTC_URL must be an address such as http://127.0.0.1:8080, with no password.');
    if (key && !/^[\x21-\x7e]+$/.test(key))
      throw misuse('--key or PTC_KEY must be printable ASCII without spaces.');
    this.address = base.origin + base.pathname.replace(/\/+$/, '');
  }

  /** `path` is in segments, so that no name can reach another route. */
  async json<Answer>(method: string, path: string[], request: RequestOptions = {}): Promise<Answer> {
    const answer = jsonOrText(await this.text(method, path, request));
    if (typeof answer !== 'object' || answer === null) throw this.notTheService(200);
    return answer as Answer;
  }

  async text(method: string, path: string[], request: RequestOptions = {}): Promise<string> {
    const { status, body, location } = await this.exchange(method, path, request).catch(
      (error: NodeJS.ErrnoException) => {
        const cause = error.code ?? error.message;
        const cure =
          cause === 'ECONNREFUSED' ? ' Start one with `ptc serve`, or name it with --url or PTC_URL.' : '';
        throw new Failure('unavailable', `No answer from a service at ${this.address} (${cause}).${cure}`);
      },
    );
    if (status < 300) return body;
    if (status < 400 && location !== undefined) {
      const message = `${this.address} answered ${status}, a redirect to ${JSON.stringify(location)}, which ptc does not follow. Give the service's own address in --url or PTC_URL.`;
      throw new Failure('unavailable', message);
    }
    const answer = jsonOrText(body) as ErrorAnswer | null;
    throw typeof answer?.detail === 'string' && answer.status === status
      ? failureOf(answer)
      : this.notTheService(status);
  }

  private notTheService(status: number): Failure {
    const message = `${this.address} answered with status ${status}, and not as this service does. Check --url or PTC_URL.`;
    return new Failure('unavailable', message);
  }

  private async exchange(
    method: string,
    path: string[],
    request: RequestOptions,
  ): Promise<{ status: number; body: string; location?: string }> {
    const { query = {}, body, mediaType = 'application/json', timeoutSeconds = 0 } = request;
    const url = new URL(this.address);
    const search = new URLSearchParams();
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) search.set(name, String(value));
    const http = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
    const options = {
      method,
      path: `${url.pathname.replace(/\/$/, '')}/${path.map(encodeURIComponent).join('/')}${search.size > 0 ? `?${search}` : ''}`,
      agent: false,
      timeout: 1000 * timeoutSeconds,
      headers: {
        // With `close`, a service that refuses a large body would hang up before we could read the refusal.
        connection: 'keep-alive',
        ...(this.key && { authorization: `Bearer ${this.key}` }),
        ...(body && { 'content-type': mediaType }),
        ...request.headers,
      },
    };
    const outgoing = http.request(url, options);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        outgoing.on('response', resolve).on('error', reject);
        outgoing.on('timeout', () => outgoing.destroy(new Error(`silent for ${timeoutSeconds} s`)));
        outgoing.end(body instanceof Uint8Array ? body : JSON.stringify(body));
      });
      return {
        status: response.statusCode ?? 0,
        body: await text(response),
        location: response.headers.location,
      };
    } finally {
      outgoing.destroy();
    }
  }
}
