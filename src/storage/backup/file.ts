/*
 * A backup file is:
 *   one line of JSON      {"kind", "format", "createdAt", "layout"}
 *   for each record       key length (2 bytes), value length (4 bytes), both big-endian; the key; the value
 *   six zero bytes
 *   32 bytes              the SHA-256 of all that came before
 */
import { createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { Refusal } from '../../core/refusal.js';
import { FORMAT_VERSION } from '../codec.js';

export type Entry = [key: string, value: Uint8Array];

const KIND = 'predict-then-calibrate backup';
const LAYOUT =
  'records of u16be key length, u32be value length, key, value; six zero bytes; sha256 of all before';
const MAX_HEADER_BYTES = 1024;
const LENGTHS_BYTES = 6;
const CHECKSUM_BYTES = 32;
/** The most that Node reads in one call. */
const MAX_VALUE_BYTES = 2 ** 31 - 1;
const KEY = /^[!-~]{1,1000}$/;

export async function* encodeBackup(entries: AsyncIterable<Entry>): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256');
  const hashed = (bytes: Uint8Array): Uint8Array => {
    hash.update(bytes);
    return bytes;
  };
  const header = { kind: KIND, format: FORMAT_VERSION, createdAt: new Date().toISOString(), layout: LAYOUT };
  yield hashed(Buffer.from(`${JSON.stringify(header)}\n`));
  for await (const [key, value] of entries) {
    const lengths = Buffer.alloc(LENGTHS_BYTES);
    lengths.writeUInt16BE(key.length, 0);
    lengths.writeUInt32BE(value.length, 2);
    yield hashed(Buffer.concat([lengths, Buffer.from(key)]));
    yield hashed(value);
  }
  yield hashed(Buffer.alloc(LENGTHS_BYTES));
  yield hash.digest();
}

/** The checksum comes last, so no entry can be trusted until this has run to its end. */
export async function* decodeBackup(file: FileHandle): AsyncGenerator<Entry> {
  const { size } = await file.stat();
  const hash = createHash('sha256');
  let position = 0;
  const take = async (length: number): Promise<Buffer> => {
    if (length > Math.min(size - position, MAX_VALUE_BYTES))
      throw damaged('it ends in the middle of a record');
    const bytes = Buffer.alloc(length);
    for (let filled = 0; filled < length;) {
      const { bytesRead } = await file.read(bytes, filled, length - filled, position + filled);
      if (bytesRead === 0) throw damaged('it shrank while it was being read');
      filled += bytesRead;
    }
    position += length;
    hash.update(bytes);
    return bytes;
  };

  const { buffer: start } = await file.read(Buffer.alloc(MAX_HEADER_BYTES), 0, MAX_HEADER_BYTES, 0);
  await take(checkHeader(start));
  for (;;) {
    const lengths = await take(LENGTHS_BYTES);
    if (lengths.every((byte) => byte === 0)) break;
    const key = (await take(lengths.readUInt16BE(0))).toString('latin1');
    if (!KEY.test(key)) throw damaged(`the key before byte ${position} is not readable`);
    yield [key, await take(lengths.readUInt32BE(2))];
  }
  const checksum = hash.copy().digest();
  if (!checksum.equals(await take(CHECKSUM_BYTES))) throw damaged('its checksum does not match');
  if (position < size) throw damaged('something follows its checksum');
}

export function damaged(cause: string): Refusal {
  const message = `The backup is truncated or damaged: ${cause}. Use another copy, or export again.`;
  return new Refusal('invalid', 'backup_damaged', message);
}

/** Returns the header's length. */
function checkHeader(start: Buffer): number {
  const length = start.indexOf('\n') + 1;
  const header = parseHeader(start.subarray(0, length).toString());
  if (header?.kind !== KIND || typeof header.format !== 'number') {
    const gzipped = start[0] === 0x1f && start[1] === 0x8b;
    const message = gzipped
      ? 'The file is compressed with gzip. Unpack it first.'
      : 'The file is not a backup, or its start is damaged. Give one that `ptc export` wrote.';
    throw new Refusal('invalid', 'not_a_backup', message);
  }
  if (header.format > FORMAT_VERSION) {
    const message = `The backup is in format ${header.format}, and this release reads up to format ${FORMAT_VERSION}. Import it with a newer release.`;
    throw new Refusal('conflict', 'newer_format', message);
  }
  return length;
}

function parseHeader(line: string): { kind?: unknown; format?: unknown } | null {
  try {
    return JSON.parse(line) as object | null;
  } catch {
    return null;
  }
}
