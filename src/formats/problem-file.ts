import type { Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import type { Warning } from '../core/refusal.js';
import { type Predicted, splitPredicted } from './problem-file/costs.js';
import { readLp } from './problem-file/lp.js';
import { readMps } from './problem-file/mps.js';
import { type RequestedSense, restoreObjective } from './problem-file/objective.js';
import { pickVariables } from './problem-file/picked.js';
import { toFields } from './problem-file/to-fields.js';

interface ProblemFileOptions extends Predicted {
  format: 'mps' | 'lp';
  /** Comma-separated names or patterns of the variables that are chosen after the costs are known. */
  recourse?: string;
  /** The sense of the user's model, for a file that has lost it. */
  sense?: RequestedSense;
  limits: Limits;
}

/**
 * Reads an MPS or LP file in full, or refuses it with the line at fault. The readers are our own because
 * HiGHS's drop what they do not understand (unknown rows, repeated entries, constants, `2,5`) without a word,
 * and abort on names such as `x[1]`.
 */
export async function readProblemFile(
  text: string,
  { format, recourse, sense, limits, ...predicted }: ProblemFileOptions,
): Promise<{ fields: ProblemFields; warnings: Warning[] }> {
  const draft = format === 'mps' ? readMps(text, limits) : readLp(text, limits);
  restoreObjective(draft, sense);
  const written = toFields(draft);
  const fields = { ...written, ...splitPredicted(draft, written, predicted) };
  if (recourse !== undefined) {
    const columns = pickVariables(recourse, 'recourse', written);
    fields.recourse = written.variableNames?.map((_, column) => columns.has(column));
  }
  return { fields, warnings: draft.warnings };
}
