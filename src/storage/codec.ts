import { createHash, subtle } from 'node:crypto';
import { Encoder } from 'cbor-x';
import { z } from 'zod';
import { Refusal } from '../core/refusal.js';

/** Raise it, with a migration and a new fixture, whenever a stored record changes its meaning. */
export const FORMAT_VERSION = 2;

// Plain CBOR with RFC 8746 typed arrays, so that any CBOR library can read what we store.
const cbor = new Encoder({
  useRecords: false,
  variableMapSize: true,
  tagUint8Array: false,
  copyBuffers: true,
});

/** One byte of format version, then CBOR. The version is readable whatever a later format puts after it. */
export function encodeRecord(value: unknown): Uint8Array {
  return Buffer.concat([Uint8Array.of(FORMAT_VERSION), cbor.encode(value)]);
}

/** Neither checked nor migrated: the service reads records through a `RecordKind`. */
export function decodeRecord(bytes: Uint8Array): unknown {
  return cbor.decode(bytes.subarray(1));
}

/** How one kind of record is read: decoded, migrated to the current format, and checked against its schema. */
export class RecordKind<Value> {
  constructor(
    private readonly name: string,
    private readonly schema: z.ZodType<Value>,
    /** `migrations[n]` turns format n into n + 1. A format that left this kind unchanged needs none. */
    private readonly migrations: Partial<Record<number, (older: unknown) => unknown>> = {},
  ) {}

  readonly encode: (value: Value) => Uint8Array = encodeRecord;

  decode(bytes: Uint8Array): Value {
    if (bytes[0] > FORMAT_VERSION) {
      const message = `This record was stored in format ${bytes[0]}, and this release reads up to format ${FORMAT_VERSION}. Upgrade the service.`;
      throw new Refusal('conflict', 'newer_format', message);
    }
    let value: unknown;
    try {
      value = decodeRecord(bytes);
    } catch {
      throw this.damaged('it is not valid CBOR');
    }
    for (let format = bytes[0]; format < FORMAT_VERSION; format++)
      value = this.migrations[format]?.(value) ?? value;
    return this.check(value);
  }

  /** Returns the value itself, not zod's copy, so that fields added by a later release survive a rewrite. */
  check(value: unknown): Value {
    const path = this.schema.safeParse(value).error?.issues[0].path;
    if (path === undefined) return value as Value;
    throw this.damaged(`${path.join('.') || 'its content'} is missing or has the wrong type`);
  }

  private damaged(cause: string): Refusal {
    const message = `A stored ${this.name} is damaged: ${cause}. Restore the store from a backup.`;
    return new Refusal('conflict', 'damaged_record', message);
  }
}

export type RecordOf<Kind extends { decode(bytes: Uint8Array): unknown }> = ReturnType<Kind['decode']>;

/** The schema of a part whose type is declared elsewhere. It checks only that these fields are present. */
export function objectWith<Part>(...fields: (keyof Part)[]): z.ZodType<Part> {
  return z.custom<Part>((value) => value instanceof Object && fields.every((field) => field in value));
}

export function digestOf(content: Uint8Array | string): string {
  return `sha256:${createHash('sha256').update(content).digest('hex')}`;
}

/** The same digest, computed off the event loop, for content that may be large. */
export async function digestInBackground(content: Uint8Array): Promise<string> {
  return `sha256:${Buffer.from(await subtle.digest('SHA-256', content)).toString('hex')}`;
}
