import { Message } from './wire.js';

/** The fields that a message has up to IR version 13, and which of them hold other messages. */
interface Known {
  fields: number[];
  parts: Partial<Record<number, keyof typeof KNOWN>>;
}

const upTo = (last: number): number[] => Array.from({ length: last }, (_, index) => index + 1);

const KNOWN: Record<'model' | 'graph' | 'function' | 'node' | 'attribute' | 'tensor', Known> = {
  model: { fields: [...upTo(8), 14, 20, 25, 26], parts: { 7: 'graph', 25: 'function' } },
  graph: { fields: [1, 2, 5, 10, 11, 12, 13, 14, 15, 16], parts: { 1: 'node', 5: 'tensor' } },
  function: { fields: [1, ...upTo(14).slice(3)], parts: { 7: 'node', 11: 'attribute' } },
  node: { fields: upTo(10), parts: { 5: 'attribute' } },
  attribute: {
    fields: [...upTo(11), 13, 14, 15, 20, 21, 22, 23],
    parts: { 5: 'tensor', 6: 'graph', 10: 'tensor', 11: 'graph' },
  },
  tensor: { fields: [...upTo(14), 16], parts: {} },
};

/** A few versions come out a year. Of a stamp further ahead than this, nothing can be assumed. */
const MAX_VERSIONS_AHEAD = 10;
/** The tag of `ir_version`: field 1, a varint. */
const IR_VERSION_TAG = 0x08;

function hasOnlyKnownFields(bytes: Uint8Array, { fields, parts }: Known): boolean {
  const message = new Message(bytes, Object.keys(parts).map(Number));
  return message.fieldNumbers().every((field) => {
    const part = parts[field];
    if (part === undefined) return fields.includes(field);
    return message.bytes(field).every((inner) => hasOnlyKnownFields(inner, KNOWN[part]));
  });
}

/**
 * The model with the runtime's IR version as its stamp, or undefined where that might change what it computes.
 * The runtime itself refuses a type or an operator that it does not know, but would skip a new field in silence.
 */
export function restamped(bytes: Uint8Array, stamp: number, supported: number): Uint8Array | undefined {
  if (stamp > supported + MAX_VERSIONS_AHEAD || !hasOnlyKnownFields(bytes, KNOWN.model)) return undefined;
  // Where a field is repeated, protobuf takes the last.
  return Buffer.concat([bytes, Uint8Array.of(IR_VERSION_TAG, supported)]);
}
