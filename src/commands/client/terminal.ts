import { outsideQuotes, type Warning } from '../../core/refusal.js';

/** Names come from users' files, and a control character in one must not drive the terminal. */
export function printable(line: string): string {
  return line.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Results go to standard output. */
export function show(lines: string[]): void {
  console.log(lines.map(printable).join('\n'));
}

/** All else goes to standard error. */
export function tell(line: string): void {
  console.error(printable(line));
}

export function flagOf(field: string): string {
  return `--${field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** The flag for each field or query parameter that the service's messages name. */
const FLAGS = new Map<string, string>([
  ...[
    ...['z', 'cost', 'residual', 'prediction'].map((role) => `${role}Columns`),
    ...['group', 'id', 'case', 'item', 'bound', 'realised'].map((role) => `${role}Column`),
    ...['timeLimit', 'riskAversion'],
  ].map((field) => [field, flagOf(field)] as const),
  ['allowMissing=true', '--allow-missing'],
  ['allowMissing: true', '--allow-missing'],
  ['adaptive: true', '--adaptive'],
  ['?uncertainRows=', '--uncertain-rows'],
  ['?recourse=', '--recourse'],
  ['?keepCosts=true', '--keep-costs'],
  ['?uncertain=', '--uncertain'],
  ['?sense=', '--sense '],
  ['?sheet=', '--sheet'],
  ['?output=', '--model-output'],
]);

/** Puts flags in place of the API's names. Text in quotes is the user's own, and is left alone. */
export function inFlags(message: string): string {
  return outsideQuotes(message, (part) =>
    [...FLAGS].reduce((text, [name, flag]) => text.replaceAll(name, flag), part),
  );
}

export function warn(warnings: Warning[]): void {
  for (const { code, message } of warnings) tell(`Warning (${code}): ${inFlags(message)}`);
}

export function aligned(rows: string[][]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths = (cells[0] ?? []).map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  return cells.map((row) =>
    `  ${row.map((cell, column) => cell.padEnd(widths[column])).join('   ')}`.trimEnd(),
  );
}
