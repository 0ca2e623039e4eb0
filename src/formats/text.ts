import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { quoted, Refusal, type Warning } from '../core/refusal.js';

/** UTF-32 comes first, because its little-endian mark starts with UTF-16's. */
const BYTE_ORDER_MARKS: readonly (readonly [encoding: string, mark: readonly number[]])[] = [
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];
const SNIFFED_BYTES = 256;
/** Clients declare these charsets whatever the file holds, so such a declaration is ignored. */
const DEFAULT_CHARSET = /^(utf-?8|(us-)?ascii|)$/;
/** iconv-lite knows these too, but they are ways to write bytes as text. */
const NOT_A_CHARSET = /^(base64|hex|internal)$/;

let loadedIconv: typeof Iconv | undefined;

function iconv(): typeof Iconv {
  return (loadedIconv ??= createRequire(import.meta.url)('iconv-lite') as typeof Iconv);
}

/**
 * Text as people save it, without its byte-order mark. The first of these decides: a mark, the zero bytes of
 * UTF-16, the declared charset, valid UTF-8, Windows-1252.
 */
export function decodeText(bytes: Uint8Array, charset?: string): string {
  return decodeOrGuess(bytes, charset).text;
}

/** `guessed` is true where nothing marked the encoding and Windows-1252 was assumed. */
export function decodeOrGuess(bytes: Uint8Array, charset?: string): { text: string; guessed: boolean } {
  const declared = declaredEncoding(charset);
  let body = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, index) => bytes[index] === byte));
  if (marked) body = body.subarray(marked[1].length);

  const encoding = marked?.[0] ?? unmarkedUtf16(body) ?? declared ?? 'utf-8';
  if (encoding !== 'utf-8') return { text: iconv().decode(body, encoding), guessed: false };
  if (!isUtf8(body)) return { text: iconv().decode(body, 'windows-1252'), guessed: true };
  const text = body.toString('utf8');
  // Some tools add a byte-order mark to a file that already has one.
  return { text: text.charCodeAt(0) === 0xfeff ? text.slice(1) : text, guessed: false };
}

/** Warns that the charset was guessed, but only if the guess affects a name or a label that will be stored. */
export function guessedCharset(keptText: readonly string[]): Warning[] {
  const example = keptText.find((text) => /\P{ASCII}/u.test(text));
  if (example === undefined) return [];
  const message = `The body is not UTF-8, and was read as Windows-1252. If ${quoted(example)} is wrong, name the charset in Content-Type.`;
  return [{ code: 'charset_guessed', message }];
}

function declaredEncoding(charset = ''): string | undefined {
  const label = charset.replaceAll('"', '').trim().toLowerCase();
  if (DEFAULT_CHARSET.test(label)) return undefined;
  // As in browsers: files labelled Latin-1 are Windows-1252 in practice.
  if (/^(iso[-_]?8859[-_]?1|latin-?1)$/.test(label)) return 'windows-1252';
  if (!NOT_A_CHARSET.test(label.replace(/[^a-z0-9]/g, '')) && iconv().encodingExists(label)) return label;
  throw new Refusal(
    'unsupported-media',
    'unknown_charset',
    `The charset ${quoted(charset)} is not known. Send UTF-8, or name a charset such as windows-1250.`,
  );
}

/** Digits and punctuation in UTF-16 have a zero in every other byte; text in an 8-bit encoding has none. */
function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  const length = Math.min(bytes.length, SNIFFED_BYTES);
  let evenZeros = 0;
  let oddZeros = 0;
  for (let i = 0; i + 1 < length; i += 2) {
    if (bytes[i] === 0) evenZeros++;
    if (bytes[i + 1] === 0) oddZeros++;
  }
  if (Math.abs(oddZeros - evenZeros) * 16 <= length) return undefined;
  return oddZeros > evenZeros ? 'utf-16le' : 'utf-16be';
}
