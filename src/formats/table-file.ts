import { invalid, Refusal } from '../core/refusal.js';
import { type CsvOptions, type CsvSamples, readSampleCsv } from './csv/index.js';
import { inFileTerms } from './places.js';
import { type TableKind, tableKindOf } from './table-kind.js';

export type TableSamples = CsvSamples & { kind: TableKind };

/** Reads CSV, Parquet or Excel. The readers of the last two are loaded only when such a file comes. */
export async function readTableFile(
  bytes: Uint8Array,
  options: CsvOptions & { sheet?: string },
): Promise<TableSamples> {
  const kind = tableKindOf(bytes);
  if (options.sheet !== undefined && kind !== 'workbook') {
    const message = 'The file is not an Excel workbook, so it has no sheet to pick. Leave that option out.';
    throw invalid('not_applicable', 'sheet', message);
  }
  if (kind === 'csv') return { ...readSampleCsv(bytes, options), kind };
  const reworded = <Note extends { message: string }>(note: Note): Note => ({
    ...note,
    message: inFileTerms(note.message, kind),
  });
  try {
    const samples = await (kind === 'parquet'
      ? (await import('./parquet/index.js')).readParquet(bytes, options)
      : (await import('./workbook/index.js')).readWorkbook(bytes, options));
    return { ...samples, kind, warnings: samples.warnings.map(reworded) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw Refusal.from({ ...reworded(error.toData()), errors: error.errors.map(reworded) });
  }
}
