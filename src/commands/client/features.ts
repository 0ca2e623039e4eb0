import { InvalidArgumentError } from 'commander';
import { keptOrder, stemOf } from '../../formats/csv/kept-names.js';
import type { CalibrationAnswer } from '../../schemas/calibrations.js';
import { isNumber } from './command.js';
import { misuse } from './failure.js';

/** The values of --z as they were typed, in order or by name. */
export type TypedFeatures = string[] | Record<string, string>;

type Feature = number | string | boolean | null;
type Layout = Pick<CalibrationAnswer, 'featureNames' | 'textFeatures' | 'allowMissing'>;

const PLAIN: Layout = { featureNames: null, textFeatures: [], allowMissing: false };

/** Gathers a repeated --z. */
export function features(text: string, earlier?: TypedFeatures): TypedFeatures {
  if (!text.includes('=') && earlier === undefined) return text.split(',');
  const pairs = Object.entries(earlier ?? {});
  for (const part of text.split(',')) {
    const at = part.lastIndexOf('=');
    if (at < 1 || Array.isArray(earlier))
      throw new InvalidArgumentError(
        'Give one list in order, as 4,0.8, or every value by name, as rain=4,rush=0.8.',
      );
    const name = part.slice(0, at).trim();
    if (pairs.some(([other]) => other === name))
      throw new InvalidArgumentError(`It names ${JSON.stringify(name)} twice.`);
    pairs.push([name, part.slice(at + 1)]);
  }
  return Object.fromEntries(pairs);
}

function featureOf(text: string, isText: boolean, allowMissing: boolean): Feature {
  if (text === '' && allowMissing) return null;
  if (isText) return text;
  if (isNumber(text)) return Number(text);
  if (/^(true|false)$/i.test(text)) return /^t/i.test(text);
  throw misuse(`In --z, ${JSON.stringify(text)} is not a number such as 0.9.`);
}

/** Only the calibration can tell the category 7 from the number. Without it, every value is a number. */
export function featuresFor(
  typed: TypedFeatures,
  { featureNames, textFeatures, allowMissing }: Layout = PLAIN,
): Feature[] | Record<string, Feature> {
  if (Array.isArray(typed))
    return typed.map((text, place) => featureOf(text.trim(), textFeatures.includes(place), allowMissing));
  const names = Object.keys(typed);
  const order = keptOrder(names, featureNames ?? []);
  // Names that are not the calibration's may be the model's, or wrong. The service decides.
  const isText = (name: string): boolean =>
    order
      ? textFeatures.some((place) => names[order[place]] === name)
      : textFeatures.some(
          (place) => !isNumber(typed[name]) || stemOf(featureNames?.[place] ?? '') === stemOf(name),
        );
  return Object.fromEntries(
    names.map((name) => [name, featureOf(typed[name].trim(), isText(name), allowMissing)]),
  );
}
