import type { FastifyBaseLogger, FastifyInstance, FastifyReply, RawServerDefault } from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { z } from 'zod';
import { name } from '../schemas/common.js';
import type { LimitName } from '../core/limits.js';
import { Refusal } from '../core/refusal.js';
import type { Services } from '../coordinators/services.js';
import type { JobQueue } from '../storage/jobs/types.js';
import type { Metrics } from './metrics.js';

/** What routes work with. */
export interface Backend extends Services {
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

export interface Example {
  summary: string;
  value: unknown;
}

/** A route's body. The HTTP process only collects it: a worker parses it, and checks it against `schema`. */
export interface BodySpec {
  limit: Extract<LimitName, 'bodyBytes' | 'uploadBytes' | 'modelBytes'>;
  content: Record<string, { schema?: z.ZodType; examples?: Record<string, Example> }>;
  /** A request with no body, whatever its Content-Type, then has one of no bytes. */
  isOptional?: boolean;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Who may call the route. One that does not say is for admin keys. */
    access?: 'anyone' | 'solve';
    body?: BodySpec;
    /** The headers that the route reads, for the OpenAPI document. */
    headers?: Record<string, string>;
  }
}

export function jsonBody(schema: z.ZodType, examples: Record<string, Example>): BodySpec {
  return { limit: 'bodyBytes', content: { 'application/json': { schema, examples } } };
}

export function rowsBody(schema: z.ZodType, examples: Record<string, Example>, csv: string): BodySpec {
  return {
    limit: 'uploadBytes',
    content: {
      'application/json': { schema, examples },
      'text/csv': { examples: { table: { summary: 'The rows as a table', value: csv } } },
    },
  };
}

export function answer(
  schema: z.ZodType,
  description: string,
  mediaType = 'application/json',
): { description: string; content: Record<string, { schema: z.ZodType }> } {
  return { description, content: { [mediaType]: { schema } } };
}

export const noContent = { 204: z.undefined().describe('Done.') };
export const noQuery = z.strictObject({});

export function nameParameter(example: string): z.ZodObject<{ name: z.ZodString }> {
  return z.object({
    name: name.meta({
      description: 'Up to 64 letters, digits, dots, dashes and underscores.',
      examples: [example],
    }),
  });
}

export function idParameter(example: string): z.ZodObject<{ id: z.ZodString }> {
  return z.object({
    id: z
      .string()
      .meta({ description: 'A name, for its active version, or `name@version`.', examples: [example] }),
  });
}

/** Sends what a worker has already written as JSON. */
export function sendJson(reply: FastifyReply, json: string): FastifyReply {
  return reply.type('application/json; charset=utf-8').send(json);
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
