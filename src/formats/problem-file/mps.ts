import type { Limits } from '../../core/limits.js';
import { quoted } from '../../core/refusal.js';
import type { Draft } from './draft.js';
import { MpsRecords } from './mps-records.js';
import { LineRefusal, linesOf, malformed, unsupported, type Line } from './source.js';

/** The method of MpsRecords that reads each section's records. */
const DATA_SECTIONS = new Map<string, 'readRow' | 'readColumn' | 'readRightSide' | 'readRange' | 'readBound'>(
  [
    ['ROWS', 'readRow'],
    ['LAZYCONS', 'readRow'],
    ['USERCUTS', 'readRow'],
    ['COLUMNS', 'readColumn'],
    ['RHS', 'readRightSide'],
    ['RANGES', 'readRange'],
    ['BOUNDS', 'readBound'],
  ],
);
/** These may have their value on the same line. */
const SETTINGS = ['NAME', 'OBJSENSE', 'OBJSENS', 'OBJNAME'];
const UNSUPPORTED_SECTIONS = new Map([
  ['QUADOBJ', 'quadratic terms'],
  ['QMATRIX', 'quadratic terms'],
  ['QSECTION', 'quadratic terms'],
  ['QCMATRIX', 'quadratic constraints'],
  ['CSECTION', 'cone constraints'],
  ['SOS', 'SOS constraints'],
  ['SETS', 'SOS constraints'],
  ['INDICATORS', 'indicator constraints'],
  ['GENCONS', 'general constraints'],
  ['PWLOBJ', 'a piecewise-linear objective'],
  ['PWLNAM', 'piecewise-linear constraints'],
  ['SCENARIOS', 'several scenarios'],
]);

/** Where the fixed format's six fields start and end, counting from 0. */
const FIXED_FIELDS = [
  [1, 3],
  [4, 12],
  [14, 22],
  [24, 36],
  [39, 47],
  [49, 61],
];

export function readMps(text: string, limits: Limits): Draft {
  return readEitherLayout(text, limits).finish();
}

/** Splitting at spaces reads both layouts, unless names hold spaces; only then do fixed columns matter. */
function readEitherLayout(text: string, limits: Limits): MpsRecords {
  try {
    return readSections(text, limits, 'free');
  } catch (asFree) {
    if (!(asFree instanceof LineRefusal)) throw asFree;
    try {
      return readSections(text, limits, 'fixed');
    } catch (asFixed) {
      // The reading that got further is the likelier layout.
      throw asFixed instanceof LineRefusal && asFixed.line <= asFree.line ? asFree : asFixed;
    }
  }
}

function readSections(text: string, limits: Limits, layout: 'free' | 'fixed'): MpsRecords {
  const records = new MpsRecords(limits);
  let section: string | undefined;
  let lastLine = 1;
  for (const line of linesOf(text)) {
    const { number } = line;
    lastLine = number;
    const inData = section !== undefined && DATA_SECTIONS.has(section);
    if ((inData ? line.text : line.text.trimStart()).startsWith('*')) {
      records.readComment(line.text.trimStart(), number);
      continue;
    }
    if (section === 'ENDATA')
      throw malformed(number, 'the file goes on after ENDATA. Send one problem, and nothing else.');

    const words = splitAtSpaces(line);
    const keyword = words[0].toUpperCase();
    const mayBeHeading = words.length === 1 || !/^\s/.test(line.text);
    if (mayBeHeading && UNSUPPORTED_SECTIONS.has(keyword)) {
      // A bare heading is refused only at its first record, since some tools write every heading.
      if (words.length > 1) readRecord(records, keyword, words, number);
      section = keyword;
    } else if (words.length === 1 && (keyword === 'ENDATA' || DATA_SECTIONS.has(keyword))) {
      section = keyword;
    } else if (SETTINGS.includes(keyword) && (!inData || (mayBeHeading && words.length <= 2))) {
      section = keyword;
      if (words.length > 1 && keyword !== 'NAME') readRecord(records, section, words.slice(1), number);
    } else if (section === undefined || section === 'NAME') {
      throw notMps(line);
    } else {
      readRecord(records, section, inData && layout === 'fixed' ? splitAtColumns(line) : words, number);
    }
  }
  if (section === undefined) throw malformed(lastLine, 'the file is empty. Send the text of an MPS file.');
  if (section !== 'ENDATA')
    throw malformed(lastLine, 'the file stops without ENDATA, so it may be cut short. Send all of it.');
  return records;
}

function readRecord(records: MpsRecords, section: string, fields: string[], line: number): void {
  const method = DATA_SECTIONS.get(section);
  if (method) records[method](fields, line);
  else if (section === 'OBJNAME') records.readObjectiveName(fields.join(' '), line);
  else if (section === 'OBJSENSE' || section === 'OBJSENS') records.readSense(fields.join(' '), line);
  else throw unsupported(line, UNSUPPORTED_SECTIONS.get(section) ?? section);
}

/** A `$` on its own starts a comment. */
function splitAtSpaces({ text }: Line): string[] {
  const fields = text.trimStart().split(/\s+/, 8);
  const comment = fields.indexOf('$', 2);
  return comment < 0 ? fields : fields.slice(0, comment);
}

function splitAtColumns({ text, number }: Line): string[] {
  const gaps = FIXED_FIELDS.map(([, end], field) => text.slice(end, FIXED_FIELDS[field + 1]?.[0]));
  if ((text[0] + gaps.join('')).trim() !== '') {
    throw malformed(
      number,
      'a field runs outside its columns. Where names hold spaces, fields start at columns 2, 5, 15, 25, 40 and 50.',
    );
  }
  return FIXED_FIELDS.map(([start, end]) => text.slice(start, end).trim()).filter((field) => field !== '');
}

function notMps({ text, number }: Line): LineRefusal {
  const cure = /^\s*(\\|min|max)/i.test(text)
    ? 'It looks like an LP file: use ?format=lp.'
    : 'Send the text of an MPS file.';
  return malformed(number, `an MPS file starts with NAME and ROWS, and this has ${quoted(text)}. ${cure}`);
}
