import { keptOrder, stemOf } from './csv/kept-names.js';
import { indicesByValue } from './names.js';

/** The ways in which exporters turn a column's name into an input's name, from the least lossy to the most. */
const SPELLINGS: ((name: string) => string)[] = [
  // skl2onnx keeps the letters and digits of every script, and the plus sign.
  (name) => name.replace(/[^\p{L}\p{N}+]/gu, '_').replace(/^\d/, '_$&'),
  // onnxmltools keeps only those of ASCII.
  (name) => name.replace(/[^a-z\d]/gu, '_').replace(/^\d/, '_$&'),
  // A table's header may have lost spaces, or spell an accent in another way, since the model was fitted.
  (name) => name.normalize('NFD').replace(/[^\p{L}\p{N}]/gu, ''),
];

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

/** For each input, the one column that it is named after; undefined unless every input has its own. */
export function columnsOfInputs(columns: readonly string[], inputs: readonly string[]): number[] | undefined {
  const spellings = [
    (name: string): string => name,
    ...SPELLINGS.map((spell) => (name: string) => spell(name.toLowerCase())),
  ];
  for (const spell of spellings) {
    const byName = indicesByValue(columns.map(spell));
    // skl2onnx calls the output `variable`, and so adds a count to a column of that name.
    const found = inputs.map(
      (name) => byName.get(spell(name)) ?? (/^variable\d+$/.test(name) ? byName.get('variable') : undefined),
    );
    if (found.some((places) => places?.length !== 1)) continue;
    const places = found.flatMap((one) => one ?? []);
    if (new Set(places).size === places.length) return places;
  }
  return undefined;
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
    if (isInOrder === false) return columnsOfInputs(names, inputs) ?? 'ambiguous';
  }
  return 'unrelated';
}

/** An exporter appends a count to a name that is taken, so `t_11` may have been `t_1` or `t_`. */
function possibleOrigins(input: string): string[] {
  const countLength = /\d{0,6}$/.exec(input)?.[0].length ?? 0;
  return Array.from({ length: countLength + 1 }, (_, cut) => input.slice(0, input.length - cut));
}
