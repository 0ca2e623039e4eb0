import { createHash } from 'node:crypto';
import { Encoder } from 'cbor-x';
import { Refusal } from '../core/refusal.js';

/** Raise it, with a migration and a new fixture, whenever a stored record changes its meaning. */
export const FORMAT_VERSION = 1;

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

export function decodeRecord<Value>(bytes: Uint8Array): Value {
  if (bytes[0] > FORMAT_VERSION) {
    throw new Refusal(
      'conflict',
      'newer_format',
      `This record was stored in format ${bytes[0]}, and this release reads up to format ${FORMAT_VERSION}. Upgrade the service.`,
    );
  }
  return cbor.decode(bytes.subarray(1)) as Value;
}

export function digestOf(content: Uint8Array | string): string {
  return `sha256:${createHash('sha256').update(content).digest('hex')}`;
}
