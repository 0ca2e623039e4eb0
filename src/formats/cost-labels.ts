import type { CostLabels } from '../core/problem/fields.js';
import { keptOrder, stemOf } from './csv/kept-names.js';
import { indicesByValue, nameKey } from './names.js';

/** A variable or a row whose cost is predicted, with the pattern that picked it. */
interface PickedName {
  name: string;
  pattern: string;
}

/** From the first wildcard to the last; undefined for a pattern that is a name. */
function wildcardText({ name, pattern }: PickedName): string | undefined {
  const [key, pieces] = [nameKey(name), nameKey(pattern).split('*')];
  if (pieces.length === 1 || nameKey(pattern) === key) return undefined;
  // Letter case is kept where the lengths allow, since it may be all that tells two names apart.
  const text = name.length === key.length ? name : key;
  return text.slice(pieces[0].length, text.length - pieces[pieces.length - 1].length);
}

/** `demand_*` gives `demand_fish` the cost `fish`. Costs that would share a label keep their full names. */
export function labelsOf(picked: readonly PickedName[]): CostLabels {
  const fullNames = picked.map(({ name }) => name);
  const matched = picked.map(wildcardText);
  const short = matched.map((text, cost) => text || fullNames[cost]);
  const owners = indicesByValue(short);
  return {
    names: short.map((label, cost) => (owners.get(label)?.length === 1 ? label : fullNames[cost])),
    fullNames,
    isListed: matched.every((text) => text === undefined),
  };
}

/** The words and numbers of a name. Tools that write problem files replace the punctuation between them. */
function wordsOf(name: string): string[] {
  return (nameKey(name).match(/[\p{L}\p{M}]+|\p{N}+/gu) ?? []).map((word) => word.replace(/^0+(?=\d)/, ''));
}

/** The names without the words that all of them start and end with: `fish` and `lamb` for `buy(fish)` and `buy(lamb)`. */
function distinctWords(names: readonly string[]): string[] {
  const lists = names.map(wordsOf);
  const spare = lists.reduce((least, words) => Math.min(least, words.length), Infinity) - 1;
  const isShared = (at: number): boolean => lists.every((words) => words.at(at) === lists[0].at(at));
  let [start, end] = [0, 0];
  while (start < spare && isShared(start)) start++;
  while (start + end < spare && isShared(-1 - end)) end++;
  return lists.map((words) => words.slice(start, words.length - end).join(' '));
}

/** For each of a calibration's costs, its place among a problem's; undefined unless they are the same set. */
export function orderByLabels(
  { names, fullNames, isListed }: CostLabels,
  costNames: readonly string[],
): number[] | undefined {
  const order = keptOrder(names, costNames) ?? keptOrder(fullNames, costNames);
  // A list is overruled only by the costs' very names: x2,x1 may well be meant for c1,c2.
  if (order || isListed || names.length !== costNames.length) return order;
  const byWords = (labels: readonly string[]): number[] | undefined =>
    keptOrder(distinctWords(labels), distinctWords(costNames.map(stemOf))) ??
    keptOrder(distinctWords(labels), distinctWords(costNames));
  return byWords(names) ?? byWords(fullNames);
}

/** Where only some labels are names of costs, the place of the first that is not. */
export function firstUnmatched({ names }: CostLabels, costNames: readonly string[]): number | undefined {
  const exact = new Set(costNames.flatMap((name) => [nameKey(name), stemOf(name)]));
  // Bare numbers are left out, since x0,x1,x2 beside c1,c2,c3 is no slip.
  const words = new Set(distinctWords(costNames.map(stemOf)).filter((text) => /\p{L}/u.test(text)));
  const isKnown = distinctWords(names).map(
    (text, cost) => exact.has(nameKey(names[cost])) || words.has(text),
  );
  return isKnown.includes(true) && isKnown.includes(false) ? isKnown.indexOf(false) : undefined;
}

function placesByWord(names: readonly string[]): Map<string, Set<number>> {
  const places = new Map<string, Set<number>>();
  names.forEach((name, place) => {
    for (const word of wordsOf(name)) places.set(word, (places.get(word) ?? new Set<number>()).add(place));
  });
  return places;
}

/**
 * The first name with a word that its own cost lacks, while a cost that has it goes to a name that lacks it:
 * `demand_fish` at the place of `sold_lamb`, and `demand_lamb` at that of `sold_fish`.
 */
export function firstCrossed(
  names: readonly string[],
  costNames: readonly string[],
): { place: number; word: string } | undefined {
  const [ofNames, ofCosts] = [placesByWord(names), placesByWord(costNames.map(stemOf))];
  const isNumber = (word: string): boolean => !/\p{L}/u.test(word);
  // Numbers count only where both sides have the same ones, since x0,x1,x2 beside c1,c2,c3 is no slip.
  const isNumberedAlike = [...ofNames.keys(), ...ofCosts.keys()]
    .filter(isNumber)
    .every((word) => ofNames.has(word) && ofCosts.has(word));
  for (const [word, places] of ofNames) {
    const costs = ofCosts.get(word);
    if (costs === undefined || (isNumber(word) && !isNumberedAlike)) continue;
    const place = [...places].find((at) => !costs.has(at));
    if (place !== undefined && [...costs].some((at) => !places.has(at))) return { place, word };
  }
  return undefined;
}

/** Of names that differ only in their numbers, the first that follows a higher one, as `x2` does in `x1, x10, x2`. */
export function firstOutOfSequence(names: readonly string[]): number | undefined {
  const place = names.findIndex((name, at) => {
    if (at === 0 || name.replace(/\d+/g, '0') !== names[at - 1].replace(/\d+/g, '0')) return false;
    const [before, now] = [names[at - 1].match(/\d+/g) ?? [], name.match(/\d+/g) ?? []];
    return (now.map((digits, i) => Number(digits) - Number(before[i])).find(Boolean) ?? 0) < 0;
  });
  return place < 0 ? undefined : place;
}
