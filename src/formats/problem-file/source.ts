import { invalid, quoted, Refusal } from '../../core/refusal.js';

/** Solvers write infinity as 1e20 or 1e30. */
const INFINITE = 1e20;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?$/i;

export interface Line {
  number: number;
  text: string;
}

/** A refusal that knows its line. */
export class LineRefusal extends Refusal {
  constructor(
    code: string,
    readonly line: number,
    cause: string,
  ) {
    const message = `Line ${line}: ${cause}`;
    super('invalid', code, message, [{ path: 'body', message }]);
  }
}

export function malformed(line: number, cause: string): LineRefusal {
  return new LineRefusal('problem_file_invalid', line, cause);
}

/** `lack` completes the sentence "The file has …". */
export function emptyModel(lack: string): Refusal {
  return invalid('problem_file_invalid', 'body', `The file has ${lack}. Write it after the model is built.`);
}

export function unsupported(line: number, feature: string): LineRefusal {
  return new LineRefusal(
    'problem_file_unsupported',
    line,
    `the file has ${feature}, which a problem cannot hold. Restate it with one linear objective, linear constraints, and continuous or integer variables.`,
  );
}

/** The lines that are not blank, one at a time: a large file's lines would not fit in memory together. */
export function* linesOf(text: string): Generator<Line> {
  const lineEnd = /\r{0,2}\n|\r/y;
  const content = /[^\r\n]*/y;
  // DOS tools end a file with Ctrl-Z.
  const body = text.endsWith('\x1a') ? text.slice(0, -1) : text;
  for (let number = 1, start = 0; start < body.length; number++) {
    content.lastIndex = start;
    content.test(body);
    const line = body.slice(start, content.lastIndex).trimEnd();
    if (line !== '') yield { number, text: normalised(line) };
    lineEnd.lastIndex = content.lastIndex;
    start = lineEnd.test(body) ? lineEnd.lastIndex : body.length;
  }
}

/** A bound or a right-hand side, which may be infinite. */
export function readLimit(text: string, line: number): number {
  if (isInfinity(text)) return text.startsWith('-') ? -Infinity : Infinity;
  if (!NUMBER.test(text)) {
    const cure = text.includes(',') ? ' Write it with a decimal point and no thousands separator.' : '';
    throw malformed(line, `${quoted(text)} is not a number.${cure}`);
  }
  const value = Number(text.replace(/d/i, 'e'));
  return Math.abs(value) >= INFINITE ? value * Infinity : value;
}

export function readCoefficient(text: string, line: number): number {
  const value = readLimit(text, line);
  if (Number.isFinite(value)) return value;
  throw malformed(line, `${quoted(text)} counts as infinite. A coefficient must be smaller than 1e20.`);
}

export function isInfinity(text: string): boolean {
  return /^[+-]?inf(inity)?$/i.test(text);
}

/** Undoes a word processor's signs, and makes names that look the same compare as equal. */
function normalised(line: string): string {
  if (!/[\u0080-\uffff]/.test(line)) return line;
  return line
    .replace(/[\u200b\ufeff]/g, '')
    .normalize('NFC')
    .replaceAll('−', '-')
    .replaceAll('≤', '<=')
    .replaceAll('≥', '>=');
}
