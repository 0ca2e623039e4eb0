import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { checkLimit, type Limits } from '../../core/limits.js';
import { quoted, Refusal } from '../../core/refusal.js';
import { badCsv } from '../csv/records.js';
import { isCompoundFile } from '../table-kind.js';

export const WORKBOOK_PART = 'xl/workbook.xml';
/** Real sheets compress some tenfold, since each cell has its own address. Small parts may do as they like. */
const MAX_COMPRESSION_RATIO = 100;
const SMALL_PART_BYTES = 16 * 1024 * 1024;

function encrypted(): Refusal {
  return badCsv('file_encrypted', 'The workbook is encrypted. Save a copy without a password.');
}

function unsupported(what: string, cure = 'Save it as .xlsx or CSV.'): Refusal {
  return new Refusal('unsupported-media', 'csv_not_text', `The file is ${what}. ${cure}`);
}

/** The zip archive that an .xlsx file is. A part is inflated only when asked for, and only within the limit. */
export class Archive {
  private inflatedBytes = 0;

  private constructor(
    private readonly zip: ZipFile,
    private readonly entries: Map<string, Entry>,
    private readonly limits: Limits,
  ) {}

  static async open(bytes: Uint8Array, limits: Limits): Promise<Archive> {
    const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    if (isCompoundFile(file)) {
      // Given the text and its encoding, Node's search never ends in a buffer that starts at an odd address.
      throw file.includes(Buffer.from('EncryptedPackage', 'utf16le'))
        ? encrypted()
        : unsupported('in an old Office format, such as .xls');
    }
    const zip = await yauzl.fromBufferPromise(file);
    const entries = new Map<string, Entry>();
    for await (const entry of zip.eachEntry()) entries.set(entry.fileName, entry);
    if (entries.has(WORKBOOK_PART)) return new Archive(zip, entries, limits);
    if (entries.has('xl/workbook.bin')) throw unsupported('a binary workbook (.xlsb)');
    if (entries.has('content.xml')) throw unsupported('an OpenDocument file, such as .ods');
    throw unsupported('a zip archive with no Excel workbook in it', 'Unpack it, and send the table.');
  }

  /** yauzl stops a part that inflates beyond its declared size, but leaves the checksum to us. */
  async read(name: string): Promise<Buffer> {
    const entry = this.entries.get(name);
    if (!entry) throw new Error(`${name} is missing.`);
    if (entry.isEncrypted()) throw encrypted();
    this.inflatedBytes += entry.uncompressedSize;
    checkLimit(this.limits, 'uploadBytes', this.inflatedBytes, 'The inflated workbook');
    if (entry.uncompressedSize > Math.max(SMALL_PART_BYTES, MAX_COMPRESSION_RATIO * entry.compressedSize)) {
      const message = `The workbook's part ${quoted(name)} would inflate over ${MAX_COMPRESSION_RATIO} times, to ${entry.uncompressedSize} bytes. Copy the table to a new workbook, or save it as CSV.`;
      throw new Refusal('too-large', 'limit_exceeded', message);
    }
    const part = await buffer(await this.zip.openReadStreamPromise(entry));
    if (crc32(part) !== entry.crc32) throw new Error(`${name} fails its checksum.`);
    return part;
  }

  has(name: string): boolean {
    return this.entries.has(name);
  }
}
