import { invalid, quoted } from '../core/refusal.js';

const MAX_LISTED_NAMES = 8;

/** The form in which names are compared: letter case, stray spaces and Unicode spelling do not count. */
export function nameKey(name: string): string {
  return name
    .replace(/[\u200b\ufeff]/g, '')
    .normalize('NFC')
    .replace(/\s+/g, ' ')
    .trim()
    .toLowerCase();
}

/** The first few names, for a message. */
export function listNames(names: readonly string[]): string {
  const listed = names.slice(0, MAX_LISTED_NAMES).map(quoted).join(', ');
  return names.length > MAX_LISTED_NAMES ? `${listed} and ${names.length - MAX_LISTED_NAMES} more` : listed;
}

/**
 * The indices of the names that comma-separated patterns pick, in pattern order and then in the names' order,
 * each once. `*` matches any text. A pattern that is a name picks only that name, and one that matches as
 * written does not go on to match in another letter case.
 */
export function matchNames(patterns: string, names: readonly string[], path: string): number[] {
  return [...patternsByMatch(patterns, names, path).keys()];
}

/** The indices that `matchNames` gives, each with the pattern that picked it. */
export function patternsByMatch(
  patterns: string,
  names: readonly string[],
  path: string,
  split = (list: string): string[] => list.split(','),
): Map<number, string> {
  const keys = names.map(nameKey);
  const byName = indicesByValue(names);
  const byKey = indicesByValue(keys);
  // Tried whole first, so that a single name may hold a comma.
  const parts = byKey.has(nameKey(patterns)) ? [patterns] : split(patterns);
  const wanted = parts.filter((part) => part.trim() !== '');

  const picked = new Map<number, string>();
  for (const pattern of new Set(wanted.length > 0 ? wanted : [patterns])) {
    const key = nameKey(pattern);
    const matches =
      byName.get(pattern) ??
      byName.get(pattern.trim()) ??
      wildcardMatches(pattern.trim(), names) ??
      byKey.get(key) ??
      wildcardMatches(key, keys);
    if (!matches) {
      const message = `${path} has ${quoted(pattern)}, which matches nothing. The names are ${listNames(names)}.`;
      throw invalid('no_such_name', path, message);
    }
    for (const index of matches) if (!picked.has(index)) picked.set(index, pattern);
  }
  return picked;
}

export function indicesByValue(values: readonly string[]): Map<string, number[]> {
  const indices = new Map<string, number[]>();
  values.forEach((value, index) => {
    const earlier = indices.get(value);
    if (earlier) earlier.push(index);
    else indices.set(value, [index]);
  });
  return indices;
}

function wildcardMatches(pattern: string, names: readonly string[]): number[] | undefined {
  if (!pattern.includes('*')) return undefined;
  const pieces = pattern.split(/\*+/);
  const matches = [...names.keys()].filter((index) => holdsInOrder(names[index], pieces));
  return matches.length > 0 ? matches : undefined;
}

/** Whether the name has the pieces in order. Each is matched as early as it can be, so no backtracking is needed. */
function holdsInOrder(name: string, pieces: readonly string[]): boolean {
  const last = pieces[pieces.length - 1];
  if (!name.startsWith(pieces[0]) || !name.endsWith(last)) return false;
  let position = pieces[0].length;
  for (let i = 1; i < pieces.length - 1; i++) {
    const found = name.indexOf(pieces[i], position);
    if (found < 0) return false;
    position = found + pieces[i].length;
  }
  return position <= name.length - last.length;
}
