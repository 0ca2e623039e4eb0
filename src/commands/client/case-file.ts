import type { CalibrationAnswer } from '../../schemas/calibrations.js';
import { DEFAULT_LIMITS } from '../../core/limits.js';
import { caseAt, featureRowsOf } from '../../core/features.js';
import { toArray } from '../../core/vector.js';
import { readTableFile } from '../../formats/table-file.js';
import type { Connection } from './connection.js';
import { misuse } from './failure.js';
import { readBytes } from './files.js';
import { warn } from './terminal.js';

/** The fields of a solve from a table of one row, whose columns are found by the calibration's names. */
export async function caseFields(
  connection: Connection,
  reference: string,
  path: string,
  columnOptions: Record<string, unknown>,
): Promise<Record<string, unknown>> {
  const bytes = await readBytes(path);
  const calibration = await connection.json<CalibrationAnswer>('GET', ['calibrations', reference]);
  const { id, featureNames, costNames } = calibration;
  const options = { ...columnOptions, featureNames, costNames, isUndecided: true, limits: DEFAULT_LIMITS };
  const { z, predictions, lines, warnings } = await readTableFile(bytes, options);
  if (lines.length > 1) {
    const message = `${JSON.stringify(path)} has ${lines.length} rows, and a solve is for one. Keep one row; POST /solve/batch takes many.`;
    throw misuse(message);
  }
  warn(warnings.filter(({ code }) => code !== 'ignored_columns'));
  // The features were put in this version's order, so the solve names that exact version.
  return {
    calibration: id,
    z: z && Array.from(featureRowsOf(caseAt(z, 0))[0]),
    prediction: predictions && toArray(predictions.values),
  };
}
