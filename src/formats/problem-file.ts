import type { Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import type { Warning } from '../core/refusal.js';
import { splitObjective } from './problem-file/costs.js';
import { readLp } from './problem-file/lp.js';
import { readMps } from './problem-file/mps.js';
import { type RequestedSense, restoreObjective } from './problem-file/objective.js';
import { toFields } from './problem-file/to-fields.js';

interface ProblemFileOptions {
  format: 'mps' | 'lp';
  /** Comma-separated names or patterns of the variables whose cost is predicted, in cost order. */
  uncertain?: string;
  /** Keep those variables' coefficients, as known costs to which the prediction is added. */
  keepCosts: boolean;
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
  { format, uncertain, keepCosts, sense, limits }: ProblemFileOptions,
): Promise<{ fields: ProblemFields; warnings: Warning[] }> {
  const draft = format === 'mps' ? readMps(text, limits) : readLp(text, limits);
  restoreObjective(draft, sense);
  const fields = { ...toFields(draft), ...splitObjective(draft, uncertain, keepCosts) };
  return { fields, warnings: draft.warnings };
}
