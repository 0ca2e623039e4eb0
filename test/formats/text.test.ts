import { describe, expect, it } from 'vitest';
import { decodeText } from '../../src/formats/text.js';

const text = '{"café": "5 €"}';
const utf16le = Buffer.from(text, 'utf16le');
const utf16be = Buffer.from(utf16le).swap16();
const marked = (mark, bytes) => Buffer.concat([Buffer.from(mark), bytes]);
const windows1252 = Buffer.from('{"caf\xe9": "5 \x80"}', 'latin1');

describe('decodeText', () => {
  it.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-8 with two marks', Buffer.from(`\ufeff\ufeff${text}`)],
    ['UTF-16LE with a mark', marked([0xff, 0xfe], utf16le)],
    ['UTF-16BE with a mark', marked([0xfe, 0xff], utf16be)],
    ['UTF-16LE', utf16le],
    ['UTF-16BE', utf16be],
    [
      'UTF-32LE with a mark',
      new Uint8Array(Uint32Array.from(`\ufeff${text}`, (c) => c.charCodeAt(0)).buffer),
    ],
    ['Windows-1252', windows1252],
    ['a view into a larger buffer', new Uint8Array(Buffer.from(`xx${text}yy`)).subarray(2, -2)],
  ])('reads %s, even when the client says utf-8', (_, bytes) => {
    expect(decodeText(bytes)).toBe(text);
    expect(decodeText(bytes, 'UTF-8')).toBe(text);
  });

  it('follows a declared charset, unless there is a mark', () => {
    expect(decodeText(Uint8Array.of(0xa3, 0xf3, 0x64, 0x9f), '"Windows-1250"')).toBe('Łódź');
    expect(decodeText(windows1252, 'ISO-8859-1')).toBe(text);
    expect(decodeText(Buffer.from(`\ufeff${text}`), 'windows-1250')).toBe(text);
  });

  it.each(['klingon', 'base64', 'hex', '__proto__', 'constructor'])('refuses the charset %s', (charset) => {
    expect(() => decodeText(Buffer.from('a'), charset)).toThrow(
      expect.objectContaining({ kind: 'unsupported-media', message: expect.stringContaining(charset) }),
    );
  });

  it('reads no bytes as no text', () => expect(decodeText(new Uint8Array())).toBe(''));
});
