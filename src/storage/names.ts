import { invalid, quoted } from '../core/refusal.js';

export const NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;
const VERSION = /^[1-9][0-9]{0,9}$/;

/** Only such text may enter a key. */
export function isName(text: string): boolean {
  return NAME.test(text);
}

export function checkName(name: string): void {
  if (isName(name)) return;
  const rule =
    'Use 1 to 64 letters, digits, dots, underscores or hyphens, starting with a letter or a digit.';
  throw invalid('invalid_name', 'name', `${quoted(name)} is not a valid name. ${rule}`);
}

/** Reads `name` or `name@version`. */
export function parseReference(reference: string): { name: string; version?: number } | undefined {
  const [name, version, ...rest] = reference.split('@');
  if (!isName(name) || rest.length > 0) return undefined;
  if (version === undefined) return { name };
  return VERSION.test(version) ? { name, version: Number(version) } : undefined;
}
