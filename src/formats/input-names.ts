import { keptOrder, stemOf } from './csv/kept-names.js';
import { indicesByValue } from './names.js';

type Spelling = (name: string) => string;

/** skl2onnx keeps the letters and digits of every script, and the plus sign. */
const inAnyScript: Spelling = (name) => name.replace(/[^\p{L}\p{N}+]/gu, '_').replace(/^\d/, '_$&');
/** onnxmltools keeps only those of ASCII. */
const inAscii: Spelling = (name) => name.replace(/[^a-z\d]/gu, '_').replace(/^\d/, '_$&');
/** A table's header may have lost spaces, or spell an accent in another way, since the model was fitted. */
const bare: Spelling = (name) => name.normalize('NFD').replace(/[^\p{L}\p{N}]/gu, '');

/** The ways in which a column's name turns into an input's, from the least lossy to the most. */
const SPELLINGS = [inAnyScript, inAscii, bare];

const lowered = (names: readonly string[]): string[] => names.map((name) => name.toLowerCase());

/**
 * Whether the columns stand where the inputs that an exporter named after them do, or undefined where the inputs are
 * not named after them. Columns whose names become the same cannot be told apart, and pass in either order.
 */
function isInInputOrder(columns: readonly string[], inputs: readonly string[]): boolean | undefined {
  if (columns.length !== inputs.length) return undefined;
  for (const spell of SPELLINGS) {
    const spelt = columns.map((name) => spell(name.toLowerCase()));
    const origins = inputs.map((name) => possibleOrigins(spell(name.toLowerCase())));
    if (spelt.every((name, place) => origins[place].includes(name))) return true;
    const [allSpelt, allOrigins] = [new Set(spelt), new Set(origins.flat())];
    const isEveryInputNamed = origins.every((names) => names.some((name) => allSpelt.has(name)));
    if (isEveryInputNamed && spelt.every((name) => allOrigins.has(name))) return false;
  }
  return undefined;
}

/** For each input, the one column of that name; undefined unless every input has its own. */
function placesOf(columns: readonly string[], inputs: readonly string[]): number[] | undefined {
  const byName = indicesByValue(columns);
  // skl2onnx calls the output `variable`, and so adds a count to a column of that name.
  const found = inputs.map(
    (name) => byName.get(name) ?? (/^variable\d+$/.test(name) ? byName.get('variable') : undefined),
  );
  if (found.some((places) => places?.length !== 1)) return undefined;
  const places = found.flatMap((one) => one ?? []);
  return new Set(places).size === places.length ? places : undefined;
}

/**
 * For each input, the column that an exporter would have named it after. There may be other columns, and the right
 * one may be absent, so no looser likeness is trusted, nor a name that the exporter has left without a letter.
 */
export function columnsOfInputs(columns: readonly string[], inputs: readonly string[]): number[] | undefined {
  const exact = placesOf(columns, inputs);
  if (exact || inputs.some((name) => bare(name) === '')) return exact;
  const [names, wanted] = [lowered(columns), lowered(inputs)];
  return (
    placesOf(names, wanted) ??
    placesOf(names.map(inAnyScript), wanted) ??
    placesOf(names.map(inAscii), wanted)
  );
}

/** A feature that is named like the input at another place, and not like its own. */
export function misplacedFeature(features: readonly string[], inputs: readonly string[]): string | undefined {
  const wanted = lowered(inputs);
  const known = new Set(wanted);
  return features.find((name, place) => {
    const spellings = [name.toLowerCase(), stemOf(name)].map(inAnyScript);
    return !spellings.includes(wanted[place]) && spellings.some((spelt) => known.has(spelt));
  });
}

/**
 * For each input, the place of the feature that it is named after. `unrelated` where the inputs are not named after
 * the features, and `ambiguous` where they are, in another order, but some names have become the same.
 */
export function inputOrderOf(
  features: readonly string[],
  inputs: readonly string[],
): number[] | 'unrelated' | 'ambiguous' {
  const order = keptOrder(features, inputs);
  if (order) return order;
  for (const names of [features, features.map(stemOf)]) {
    const isInOrder = isInInputOrder(names, inputs);
    if (isInOrder) return [...names.keys()];
    if (isInOrder === undefined) continue;
    const orders = SPELLINGS.map((spell) => placesOf(lowered(names).map(spell), lowered(inputs).map(spell)));
    return orders.find(Boolean) ?? 'ambiguous';
  }
  return 'unrelated';
}

/** An exporter appends a count to a name that is taken, so `t_11` may have been `t_1` or `t_`. */
function possibleOrigins(input: string): string[] {
  const countLength = /\d{0,6}$/.exec(input)?.[0].length ?? 0;
  return Array.from({ length: countLength + 1 }, (_, cut) => input.slice(0, input.length - cut));
}
