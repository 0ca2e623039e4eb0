import { missingField, type Refusal } from '../../core/refusal.js';
import { columnsOfInputs, inputOrderOf } from '../input-names.js';
import { listNames } from '../names.js';
import type { ColumnPicker } from './picker.js';
import type { CsvOptions } from './types.js';

// What a model with one named input per column says of a table's columns.

/** The columns named like the model's inputs, in its order; undefined unless the header has them all. */
export function columnsOfModel(picker: ColumnPicker, { model, layout }: CsvOptions): number[] | undefined {
  const inputNames = model?.inputNames ?? layout?.inputNames;
  return inputNames ? columnsOfInputs(picker.names, inputNames) : undefined;
}

export function noColumnForInput(picker: ColumnPicker, inputNames: string[]): Refusal {
  const lacking = inputNames.filter((name) => !columnsOfInputs(picker.names, [name]));
  const cause = `the header on line ${picker.line} has no single column for the model's ${listNames(lacking.length > 0 ? lacking : inputNames)}`;
  return missingField(
    'z',
    `and ${cause}. Add or rename it, or list the features in zColumns, in the model's order.`,
  );
}

/** A calibration that kept no feature names takes its features in the order of its model's inputs. */
export function inModelOrder(
  picker: ColumnPicker,
  { featureNames, layout }: CsvOptions,
  columns: number[],
): number[] {
  const order =
    !featureNames && layout?.inputNames && inputOrderOf(picker.namesOf(columns), layout.inputNames);
  return Array.isArray(order) ? order.map((position) => columns[position]) : columns;
}

/** Which of these features are text; undefined where there is neither a model nor a calibration to say. */
export function textFeaturesAmong(
  features: readonly string[],
  { model, layout, featureNames }: CsvOptions,
): number[] | undefined {
  if (!model) return layout?.textFeatures ?? (featureNames === undefined ? undefined : []);
  const order = model.inputNames && inputOrderOf(features, model.inputNames);
  return model.textFeatures.map((input) => (Array.isArray(order) ? order[input] : input));
}
