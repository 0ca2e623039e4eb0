/** The tables that are not text, by their media types. */
export const BINARY_TABLES = {
  parquet: 'application/vnd.apache.parquet',
  workbook: 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet',
} as const;

export type TableKind = keyof typeof BINARY_TABLES | 'csv';

/** An .xls file starts so, and so does an .xlsx file that has a password. */
const COMPOUND_FILE = '\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1';

function start(bytes: Uint8Array): string {
  return String.fromCharCode(...bytes.subarray(0, 8));
}

export function isCompoundFile(bytes: Uint8Array): boolean {
  return start(bytes) === COMPOUND_FILE;
}

/** The first bytes decide, since clients and file names often give the wrong type. */
export function tableKindOf(bytes: Uint8Array): TableKind {
  const first = start(bytes);
  // A CSV header may begin with PAR1 or PARE too, but goes on as text.
  // eslint-disable-next-line no-control-regex
  if (/^PAR[1E]/.test(first) && /[\0-\x08\x0e-\x1f]/.test(String.fromCharCode(...bytes.subarray(4, 256))))
    return 'parquet';
  return first.startsWith('PK\x03\x04') || isCompoundFile(bytes) ? 'workbook' : 'csv';
}
