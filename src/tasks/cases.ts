import type { Body, TaskContext } from '../calibration/context.js';
import { readTable } from '../calibration/rows.js';
import { caseAt } from '../core/features.js';
import { checkLimit } from '../core/limits.js';
import { isAdaptive } from '../core/methods/index.js';
import { rowOf } from '../core/table.js';
import { toArray } from '../core/vector.js';
import type { CasesAnswer, CasesQuery } from '../schemas/cases.js';

/** Turns a table into the fields of solves, by the columns that the calibration kept. */
export async function readCases(
  { catalog, limits }: TaskContext,
  { reference, body, query }: { reference: string; body: Body; query: CasesQuery },
): Promise<string> {
  const { version, content } = await catalog.calibration(reference);
  const problem = query.problem === undefined ? undefined : await catalog.problem(query.problem);
  const options = { ...content.names, isUndecided: true, findsIds: true, limits };
  const { samples, instances } = await readTable(body, query, options);
  const { z, predictions, groups, ids = null, lines, warnings } = samples;
  const items = Array.from(lines, (_, row) => ({
    z: z && Array.from<unknown>(caseAt(z, row)),
    prediction: predictions && toArray(rowOf(predictions, row)),
    group: groups?.[row],
    ...instances?.[row],
  }));
  // JSON writes a missing feature, which is NaN here, as the null that a solve takes for one.
  const text = JSON.stringify({
    calibration: version.id,
    adaptive: isAdaptive(content.fit),
    items,
    ids,
    lines: Array.from(lines),
    variableNames: problem?.variableNames ?? content.problem?.fields.variableNames ?? null,
    warnings,
  } satisfies CasesAnswer);
  checkLimit(limits, 'uploadBytes', text.length, 'The answer');
  return text;
}
