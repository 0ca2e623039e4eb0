import { describeFeature, type Feature, type FeatureRow, type RowPlace } from '../core/features.js';
import { invalid, quoted, type Refusal } from '../core/refusal.js';
import type { Categories } from './categories.js';
import { inputPerFeature } from './inputs.js';
import type { Runner } from './runner.js';
import { blamedNode } from './session.js';

const CATEGORIES_SHOWN = 12;

interface Probed {
  runner: Runner;
  acceptedRow: Feature[];
  categories: Categories;
}

/** A feature whose value alone makes an accepted row fail, found by bisection. */
async function rejectedFeature({ runner, acceptedRow }: Probed, z: FeatureRow): Promise<number | undefined> {
  const failsWith = (isTaken: (feature: number) => boolean): Promise<boolean> =>
    runner.run(acceptedRow.map((value, feature) => (isTaken(feature) ? z[feature] : value))).then(
      () => false,
      () => true,
    );
  let [accepted, rejected] = [0, z.length];
  while (rejected - accepted > 1) {
    const middle = Math.floor((accepted + rejected) / 2);
    if (await failsWith((feature) => feature < middle)) rejected = middle;
    else accepted = middle;
  }
  return (await failsWith((feature) => feature === accepted)) ? accepted : undefined;
}

/** The runtime names only the node that failed, and the caller needs to know which of their values to change. */
export async function explainRejection(
  model: Probed,
  z: FeatureRow,
  place: RowPlace,
  error: unknown,
): Promise<Refusal> {
  const failed = `The model failed on ${place.row}${blamedNode(error)}`;
  const feature = await rejectedFeature(model, z);
  if (feature === undefined) {
    const message = `${failed}. Check that each feature is one that it accepts, such as a known category.`;
    return invalid('prediction_failed', place.path, message);
  }
  const input = inputPerFeature(model.runner.layout)[feature];
  const known = model.categories[feature];
  const listed = known?.slice(0, CATEGORIES_SHOWN).map(describeFeature).join(', ');
  const cure =
    known && !known.includes(z[feature])
      ? `Send one of ${listed}${known.length > CATEGORIES_SHOWN ? ', …' : ''}, or export its encoder with handle_unknown='ignore'.`
      : 'Send a value that it accepts, such as a known category.';
  const message = `${place.feature(feature)} is ${describeFeature(z[feature])}, which the model's input ${quoted(input.name)} rejects${blamedNode(error)}. ${cure}`;
  return invalid('prediction_failed', place.path, message);
}
