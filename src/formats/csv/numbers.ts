import type { DecimalMark } from './types.js';

/** One cell, read without knowing the file's decimal mark. */
export interface Spelling {
  /** For an ambiguous cell, the value if its mark is the decimal one; otherwise it is 1000 times this. */
  value: number;
  /** The decimal mark that this spelling implies, if any; for an ambiguous cell, the mark that it holds. */
  mark?: DecimalMark;
  /** Like 1,234 or 1.234. */
  ambiguous: boolean;
  currency?: string;
}

/** No number needs more characters, and the limit keeps the regular expressions below fast. */
const MAX_LENGTH = 400;
const PLAIN = /^-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const AMBIGUOUS = /^-?[1-9]\d{0,2}[.,]\d{3}$/;
const CURRENCY = /^([-+(]?)\s?(\p{Sc})\s?(.+)$|^(.+?)\s?(\p{Sc})(\)?)$/u;
const SIGNED = /^(?:\((?<bracketed>.+)\)|-(?<leading>.+)|(?<trailing>.+)-|\+?(?<positive>.+))$/;

/** Digits are grouped in threes, or the Indian way, as in 12,34,567. */
function grammar(decimal: DecimalMark, separator: DecimalMark): RegExp {
  const grouped = String.raw`[1-9]\d{0,2}(?<gap>[${separator}\s'’])(?:\d{3}\k<gap>)*\d{3}`;
  const indian = decimal === '.' ? String.raw`|[1-9]\d?(?:,\d{2})+,\d{3}` : '';
  const fraction = String.raw`(?:[${decimal}](?<fraction>\d*))?`;
  return new RegExp(String.raw`^(?<whole>\d*|${grouped}${indian})${fraction}(?<exponent>[eE][+-]?\d+)?$`);
}

const GRAMMARS: readonly (readonly [DecimalMark, RegExp])[] = [
  ['.', grammar('.', ',')],
  [',', grammar(',', '.')],
];

/** Undefined unless the cell is a finite number. */
export function readNumber(cell: string): Spelling | undefined {
  if (cell.length > MAX_LENGTH) return undefined;
  const spelling = PLAIN.test(cell) ? readPlain(cell) : readFormatted(cell.trim().replace(/[−–]/g, '-'));
  return spelling && Number.isFinite(spelling.value) ? spelling : undefined;
}

function readPlain(cell: string): Spelling {
  const point = cell.indexOf('.');
  return {
    value: Number(cell),
    mark: point < 0 ? undefined : '.',
    ambiguous: point === cell.length - 4 && AMBIGUOUS.test(cell),
    currency: undefined,
  };
}

function readFormatted(cell: string): Spelling | undefined {
  const priced = CURRENCY.exec(cell);
  const currency = priced?.[2] ?? priced?.[5];
  const amount = !priced ? cell : priced[2] ? priced[1] + priced[3] : priced[4] + priced[6];
  const signed = SIGNED.exec(amount)?.groups as Partial<Record<string, string>> | undefined;
  if (!signed) return undefined;
  const sign = signed.positive === undefined ? -1 : 1;
  const digits = (signed.positive ?? signed.bracketed ?? signed.leading ?? signed.trailing ?? '').trim();

  if (AMBIGUOUS.test(digits) && !digits.startsWith('-')) {
    const mark = digits.includes(',') ? ',' : '.';
    return { value: sign * Number(digits.replace(',', '.')), mark, ambiguous: true, currency };
  }
  for (const [mark, pattern] of GRAMMARS) {
    const parts = pattern.exec(digits)?.groups as Partial<Record<string, string>> | undefined;
    if (!parts) continue;
    const { whole = '', fraction = '', exponent = '' } = parts;
    const value = sign * Number(`${whole.replace(/\D/g, '')}.${fraction}${exponent}`);
    return { value, mark: /[.,]/.test(digits) ? mark : undefined, ambiguous: false, currency };
  }
  return undefined;
}
