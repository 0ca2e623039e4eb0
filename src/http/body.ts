import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { IncomingMessage } from 'node:http';
import { createGunzip } from 'node:zlib';
import { checkLimit, type Limits } from '../core/limits.js';
import { quoted, Refusal } from '../core/refusal.js';
import { BINARY_TABLES, tableKindOf } from '../formats/table-kind.js';
import type { Body } from '../calibration/context.js';
import { overloaded } from '../workers/lane.js';
import type { BodySpec } from './operation.js';

/** A body this small costs no more than its connection, and is let in however much large ones have taken. */
const SMALL_BODY_BYTES = 64 * 1024;

/** What other tools call the same thing. curl -T sends no type at all. */
const ALIASES = new Map([
  ['', 'application/octet-stream'],
  ['application/gzip', 'application/octet-stream'],
  ['application/x-gzip', 'application/octet-stream'],
  ['application/csv', 'text/csv'],
  ['text/tab-separated-values', 'text/csv'],
  ['application/x-parquet', BINARY_TABLES.parquet],
]);

/** Types that say nothing, or are often wrong. Where a route takes tables, the first bytes may still show one. */
const VAGUE_TYPES = new Set([
  'application/octet-stream',
  'application/vnd.ms-excel',
  'application/zip',
  'application/x-www-form-urlencoded',
]);

function statedType({ headers }: FastifyRequest): string {
  return (headers['content-type'] ?? '').split(';', 1)[0].trim().toLowerCase();
}

function unsupportedType(request: FastifyRequest, { content }: BodySpec): Refusal {
  const stated = statedType(request);
  const message = `Content-Type is ${stated ? quoted(stated) : 'missing'}. Send ${Object.keys(content).join(' or ')}.`;
  return new Refusal('unsupported-media', 'unsupported_media_type', message);
}

function typeOf(request: FastifyRequest, spec: BodySpec): Omit<Body, 'bytes'> {
  const stated = statedType(request);
  const mediaType = ALIASES.get(stated) ?? stated;
  const mayBeTable = BINARY_TABLES.parquet in spec.content && VAGUE_TYPES.has(mediaType);
  if (!Object.hasOwn(spec.content, mediaType) && !mayBeTable) throw unsupportedType(request, spec);
  return { mediaType, charset: /;\s*charset="?([^";\s]+)/i.exec(request.headers['content-type'] ?? '')?.[1] };
}

/** A Parquet file or a workbook gets its own media type, whatever was stated. */
function bodyOf(request: FastifyRequest, spec: BodySpec, type: Omit<Body, 'bytes'>, bytes: Buffer): Body {
  const kind = BINARY_TABLES.parquet in spec.content ? tableKindOf(bytes) : 'csv';
  if (kind !== 'csv') return { mediaType: BINARY_TABLES[kind], bytes };
  if (!Object.hasOwn(spec.content, type.mediaType)) throw unsupportedType(request, spec);
  return { ...type, bytes };
}

function isGzipped({ headers }: FastifyRequest): boolean {
  const encoding = headers['content-encoding']?.trim().toLowerCase() || 'identity';
  if (['identity', 'gzip', 'x-gzip'].includes(encoding)) return encoding !== 'identity';
  throw new Refusal(
    'unsupported-media',
    'unsupported_encoding',
    `Content-Encoding is ${quoted(encoding)}. Send gzip, or no encoding.`,
  );
}

/** Collects a body. `admit` is told each new total, inflated and as sent, and can refuse before more is held. */
function collect(
  source: IncomingMessage,
  gzipped: boolean,
  admit: (total: number, sent: number) => void,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const gunzip = gzipped ? source.pipe(createGunzip({ chunkSize: 256 * 1024 })) : null;
    const stream = gunzip ?? source;
    let chunks: Buffer[] = [];
    let total = 0;
    let sent = 0;
    const fail = (error: unknown): void => {
      chunks = [];
      source.unpipe();
      for (const emitter of [source, stream]) emitter.removeAllListeners('data');
      gunzip?.destroy();
      reject(error);
    };
    const check = (): void => {
      try {
        admit(total, sent);
      } catch (error) {
        fail(error);
      }
    };
    stream.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      total += chunk.length;
      check();
    });
    // Gzip can go on for ever and inflate to nothing.
    if (gzipped) {
      source.on('data', (chunk: Buffer) => {
        sent += chunk.length;
        check();
      });
    }
    stream.on('end', () => {
      resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
      // The listeners live as long as the request, and would hold a second copy that the budget does not count.
      chunks = [];
    });
    gunzip?.on('error', () =>
      fail(
        new Refusal(
          'malformed',
          'malformed_gzip',
          'The body is marked as gzip, but is not, or is cut short.',
        ),
      ),
    );
    source.on('error', () =>
      fail(new Refusal('malformed', 'incomplete_body', 'The connection closed before the body ended.')),
    );
  });
}

/** Every body is collected as bytes, within its route's limit and a budget that all requests share. */
export function collectBodies(app: FastifyInstance, limits: Limits, maxBufferedBytes: number): void {
  let buffered = 0;
  app.addHook('preParsing', async (request, reply) => {
    const spec = request.routeOptions.config.body;
    if (spec === undefined) return;
    const announced = Number(request.headers['content-length'] ?? 0);
    if (spec.isOptional && announced === 0 && request.headers['transfer-encoding'] === undefined) {
      request.collected = { mediaType: '', bytes: Buffer.alloc(0) };
      return;
    }
    const type = typeOf(request, spec);
    const gzipped = isGzipped(request);
    let held = 0;
    const admit = (total: number, sent: number): void => {
      checkLimit(limits, spec.limit, sent, 'The body');
      checkLimit(limits, spec.limit, total, gzipped ? 'The inflated body' : 'The body');
      // A body on its own is always let in, so that the budget never makes a size that is allowed impossible.
      if (buffered - held + total > maxBufferedBytes && buffered > held && total > SMALL_BODY_BYTES)
        throw overloaded('it holds too many request bodies');
    };
    admit(announced, announced);
    reply.raw.once('close', () => {
      buffered -= held;
      held = 0;
    });
    const bytes = await collect(request.raw, gzipped, (total, sent) => {
      admit(total, sent);
      if (reply.raw.destroyed) return;
      buffered += total - held;
      held = total;
    });
    request.collected = bodyOf(request, spec, type, bytes);
  });
  app.decorateRequest('collected');
  // The hook has read whatever is wanted. A body on a route that takes none is ignored.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
}

declare module 'fastify' {
  interface FastifyRequest {
    /** The body, on a route whose config has one. */
    collected: Body;
  }
}
