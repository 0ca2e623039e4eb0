import type { CasesAnswer } from '../../schemas/cases.js';
import type { Connection } from './connection.js';
import { Failure } from './failure.js';
import { tableBody } from './files.js';
import { warn } from './terminal.js';

/** The cases of a table, as the service reads them by the calibration's columns. */
export async function casesIn(
  connection: Connection,
  calibration: string,
  path: string,
  query: Record<string, unknown>,
): Promise<CasesAnswer> {
  const request = { ...(await tableBody(path)), query };
  try {
    const cases = await connection.json<CasesAnswer>('POST', ['calibrations', calibration, 'cases'], request);
    // A table of cases often has their outcomes too, which are rightly left unread.
    warn(cases.warnings.filter(({ code }) => code !== 'ignored_columns'));
    return cases;
  } catch (error) {
    const isFilesFault = error instanceof Failure && [413, 415, 422].includes(error.answer?.status ?? 0);
    throw isFilesFault ? new Failure('usage', error.message, error.answer) : error;
  }
}
