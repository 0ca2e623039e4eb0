import { quoted, type Refusal } from '../../core/refusal.js';
import { badCsv } from './records.js';

const SUMMARY_LABEL = /^((grand |sub)?totals?|sum|average|mean|summe|gesamt|totaal|totale|somme):?$/i;

export function isSummaryLabel(cell = ''): boolean {
  return SUMMARY_LABEL.test(cell.trim());
}

export function summaryRow(place: string, label: string): Refusal {
  const message = `${place}: ${quoted(label)} marks a summary, not a sample. Remove the row, or reword the cell.`;
  return badCsv('csv_summary_row', message);
}
