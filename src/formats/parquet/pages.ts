import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, Compressors } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressLz4, decompressLz4Raw, decompressZstd } from 'hyparquet-compressors';

/** Each stops at the size that its page declares. hyparquet has Snappy built in. */
export const DECOMPRESSORS: Compressors = {
  GZIP: (input, size) => gunzipSync(input, { maxOutputLength: Math.max(1, size) }),
  BROTLI: (input, size) => brotliDecompressSync(input, { maxOutputLength: Math.max(1, size) }),
  ZSTD: (input, size) => decompressZstd(input, new Uint8Array(size)),
  LZ4: decompressLz4,
  LZ4_RAW: decompressLz4Raw,
};

/**
 * The bytes that a column's pages inflate to. The reader allocates what each page's own header declares, so the
 * footer's totals cannot be trusted for this. Throws where the pages are damaged.
 */
export function inflatedSize(bytes: Uint8Array, chunk: ColumnMetaData, rowCount: number): number {
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  const pages = bytes.subarray(start, start + Number(chunk.total_compressed_size));
  const reader = { view: new DataView(pages.buffer, pages.byteOffset, pages.byteLength), offset: 0 };
  let size = 0;
  let valueCount = 0;
  while (valueCount < rowCount) {
    const header = parquetHeader(reader);
    const { compressed_page_size: stored, uncompressed_page_size: inflated, crc } = header;
    const values = (header.data_page_header ?? header.data_page_header_v2)?.num_values ?? 0;
    const dictionaryValues = header.dictionary_page_header?.num_values ?? 0;
    const page = pages.subarray(reader.offset, (reader.offset += stored));
    if (page.length !== stored || !(inflated >= 0 && values >= 0 && dictionaryValues <= 8 * inflated))
      throw new Error('A page has an impossible size.');
    if (crc !== undefined && crc32(page) !== crc >>> 0) throw new Error('A page fails its checksum.');
    size += inflated;
    valueCount += values;
  }
  if (valueCount > rowCount) throw new Error('A column has more values than there are rows.');
  return size;
}
