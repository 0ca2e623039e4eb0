import { indicesByValue, nameKey } from '../names.js';

/** The letter that marks a feature, a cost or a residual. */
export type Prefix = 'z' | 'c' | 'r';

const PREFIXED = /^[zcr](?:$|_|(?=\d))/;

/** z for the headers z, z1 and Z_rain, but not for zone. */
export function prefixOf(name: string): Prefix | undefined {
  return PREFIXED.exec(nameKey(name))?.[0][0] as Prefix | undefined;
}

/** A name without its prefix, so that rain stands for z_rain. */
export function stemOf(name: string): string {
  return nameKey(name).replace(PREFIXED, '');
}

/** Finds the names that a calibration kept among a file's headers. Each lookup gives every column that fits. */
export class HeaderIndex {
  private readonly byName: Map<string, number[]>;
  private readonly byKey: Map<string, number[]>;
  private readonly byPrefixAndStem: Map<string, number[]>;

  constructor(names: readonly string[]) {
    this.byName = indicesByValue(names);
    this.byKey = indicesByValue(names.map(nameKey));
    this.byPrefixAndStem = indicesByValue(names.map((name) => `${prefixOf(name) ?? ''}:${stemOf(name)}`));
  }

  named(name: string): number[] | undefined {
    return this.byName.get(name) ?? this.byKey.get(nameKey(name));
  }

  /** With the prefix c: c_x for the kept name x, c_x or r_x. */
  prefixed(prefix: Prefix, name: string): number[] | undefined {
    return (
      this.byName.get(`${prefix}_${name}`) ??
      this.byPrefixAndStem.get(`${prefix}:${nameKey(name)}`) ??
      this.byPrefixAndStem.get(`${prefix}:${stemOf(name)}`)
    );
  }
}

/** For each kept name, its position among the picked ones; undefined unless they are the same names. */
export function keptOrder(picked: readonly string[], kept: readonly string[]): number[] | undefined {
  const stemOfPicked = (): number[] | undefined => permutation(picked.map(stemOf), kept.map(nameKey));
  return (
    permutation(picked, kept) ??
    permutation(picked.map(nameKey), kept.map(nameKey)) ??
    stemOfPicked() ??
    permutation(picked.map(stemOf), kept.map(stemOf))
  );
}

/**
 * Like keptOrder, but ignores the prefix and suffix that each list shares, so pred_b, pred_a matches c_a, c_b. If that
 * fails it ignores spaces and punctuation too, which tools that write problem files replace.
 */
export function parallelOrder(picked: readonly string[], others: readonly string[]): number[] | undefined {
  const bare = (names: readonly string[]): string[] =>
    distinctParts(names.map((name) => nameKey(name).replace(/[^\p{L}\p{M}\p{N}]/gu, '')));
  return permutation(distinctParts(picked), distinctParts(others)) ?? permutation(bare(picked), bare(others));
}

/** A picked name that the calibration has at another position, which is more likely a slip than a renaming. */
export function misplacedName(picked: readonly string[], kept: readonly string[]): string | undefined {
  const stems = kept.map(stemOf);
  const known = new Set(stems);
  return picked.find((name, position) => known.has(stemOf(name)) && stems[position] !== stemOf(name));
}

function permutation(from: readonly string[], to: readonly string[]): number[] | undefined {
  if (from.length !== to.length) return undefined;
  const positions = new Map(from.map((name, position) => [name, position]));
  const order = to.map((name) => positions.get(name) ?? -1);
  return !order.includes(-1) && new Set(order).size === order.length ? order : undefined;
}

/** The names without the start and the end that they all share. */
function distinctParts(names: readonly string[]): string[] {
  const keys = names.map(nameKey);
  const [first] = keys;
  const shortest = keys.reduce((length, key) => Math.min(length, key.length), Infinity);
  let start = 0;
  while (start < shortest && keys.every((key) => key[start] === first[start])) start++;
  let end = 0;
  while (start + end < shortest && keys.every((key) => key.at(-1 - end) === first.at(-1 - end))) end++;
  return keys.map((key) => key.slice(start, key.length - end));
}
