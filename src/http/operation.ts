import { z } from 'zod';
import type { LimitName } from '../core/limits.js';
import { BINARY_TABLES } from '../formats/table-kind.js';
import { name } from '../schemas/common.js';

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

export function tableBody(csv: string): BodySpec {
  return {
    limit: 'uploadBytes',
    content: {
      'text/csv': { examples: { table: { summary: 'The rows as a table', value: csv } } },
      [BINARY_TABLES.parquet]: {},
      [BINARY_TABLES.workbook]: {},
    },
  };
}

export function rowsBody(schema: z.ZodType, examples: Record<string, Example>, csv: string): BodySpec {
  const table = tableBody(csv);
  return { ...table, content: { 'application/json': { schema, examples }, ...table.content } };
}

export function answer(
  schema: z.ZodType,
  description: string,
  mediaType = 'application/json',
): { description: string; content: Record<string, { schema: z.ZodType }> } {
  return { description, content: { [mediaType]: { schema } } };
}

export const noContent = { 204: z.undefined().describe('Done.') };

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
