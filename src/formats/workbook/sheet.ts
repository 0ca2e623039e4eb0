import { posix } from 'node:path';
import { zipSync } from 'fflate';
import { readSheet } from 'read-excel-file/node';
import { checkLimit, type Limits } from '../../core/limits.js';
import { invalid, quoted, type Warning } from '../../core/refusal.js';
import { badCsv } from '../csv/records.js';
import { listNames, nameKey } from '../names.js';
import { columnLetters } from '../places.js';
import type { TypedCell } from '../typed-cells.js';
import { Archive, WORKBOOK_PART } from './archive.js';
import { elementsOf, type FaultyCell, surveySheet } from './survey.js';

const RELATIONS_PART = 'xl/_rels/workbook.xml.rels';

interface SheetEntry {
  name: string;
  /** Among all sheets, from 1. */
  position: number;
  part: string;
  isHidden: boolean;
}

export interface Sheet {
  name: string;
  rows: TypedCell[][];
  /** The formulas that have no saved result. */
  uncalculated: FaultyCell[];
  warnings: Warning[];
}

/** The worksheets, without sheets that are a chart, and the parts that all of them share. */
function contentsOf(workbook: string, relations: string): { sheets: SheetEntry[]; shared: string[] } {
  const targets = elementsOf(relations, 'Relationship').map(({ Id, Type = '', Target = '' }) => ({
    id: Id,
    type: posix.basename(Type),
    part: posix.resolve('/xl', Target).slice(1),
  }));
  const worksheets = new Map(
    targets.filter(({ type }) => type === 'worksheet').map(({ id, part }) => [id, part]),
  );
  const sheets = elementsOf(workbook, 'sheet').flatMap(({ name = '', id, state = 'visible' }, index) => {
    const part = worksheets.get(id);
    return part === undefined ? [] : [{ name, position: index + 1, part, isHidden: state !== 'visible' }];
  });
  const shared = targets.filter(({ type }) => type === 'sharedStrings' || type === 'styles');
  return {
    sheets,
    shared: [...new Set([...shared.map(({ part }) => part), 'xl/sharedStrings.xml', 'xl/styles.xml'])],
  };
}

function namedSheet(sheets: SheetEntry[], wanted: string): SheetEntry {
  const sheet =
    sheets.find(({ name }) => name === wanted) ??
    sheets.find(({ name }) => nameKey(name) === nameKey(wanted)) ??
    sheets.find(({ position }) => String(position) === wanted);
  if (sheet) return sheet;
  const message = `The workbook has no sheet ${quoted(wanted)}. Its sheets are ${listNames(sheets.map(({ name }) => name))}.`;
  throw invalid('no_such_name', 'sheet', message);
}

function otherSheets(read: SheetEntry, later: SheetEntry[]): Warning[] {
  if (later.length === 0) return [];
  const message = `The sheet ${quoted(read.name)} was read, and not ${listNames(later.map(({ name }) => name))}. Pick one with ?sheet=.`;
  return [{ code: 'ignored_sheets', message }];
}

/** The cells of the sheet with this name or position, or else of the first one that is visible and not empty. */
export async function sheetOf(bytes: Uint8Array, wanted: string | undefined, limits: Limits): Promise<Sheet> {
  const archive = await Archive.open(bytes, limits);
  const workbook = String(await archive.read(WORKBOOK_PART));
  const relations = await archive.read(RELATIONS_PART);
  const { sheets, shared } = contentsOf(workbook, String(relations));
  const awaitsCalculation = /\bfullCalcOnLoad="(1|true)"/.test(workbook);
  const candidates =
    wanted === undefined ? sheets.filter(({ isHidden }) => !isHidden) : [namedSheet(sheets, wanted)];

  for (const [index, sheet] of candidates.entries()) {
    const xml = await archive.read(sheet.part);
    const { rowCount, columnCount, faultyCells } = surveySheet(String(xml), awaitsCalculation);
    if (rowCount === 0) continue;
    const extent = `The sheet ${quoted(sheet.name)}, which reaches to cell ${columnLetters(columnCount)}${rowCount},`;
    checkLimit(limits, 'cells', rowCount * columnCount, extent);

    // The reader inflates all that it is given, so it gets an archive of the checked parts alone.
    const parts: Record<string, Uint8Array> = {
      // It knows only one spelling of true, and would shift every date by four years.
      [WORKBOOK_PART]: Buffer.from(workbook.replace('date1904="true"', 'date1904="1"')),
      [RELATIONS_PART]: relations,
      [sheet.part]: xml,
    };
    for (const part of shared) if (archive.has(part)) parts[part] = await archive.read(part);
    const checked = Buffer.from(zipSync(parts, { level: 0 }).buffer);
    const rows = (await readSheet(checked, sheet.position)) as TypedCell[][];
    for (const { row, column, text } of faultyCells) (rows[row - 1] ??= [])[column - 1] = text;
    return {
      name: sheet.name,
      rows,
      uncalculated: faultyCells.filter(({ text }) => text.startsWith('=')),
      warnings: otherSheets(sheet, candidates.slice(index + 1)),
    };
  }
  const subject = wanted === undefined ? 'Every visible sheet' : `The sheet ${quoted(candidates[0].name)}`;
  const cure = `Put a header and one row per sample on it, or pick one of ${listNames(sheets.map(({ name }) => name))} with ?sheet=.`;
  throw badCsv('csv_empty', `${subject} is empty. ${cure}`);
}
