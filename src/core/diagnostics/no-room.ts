import { decideBy } from '../methods/decide.js';
import { calibrateCase, groupIndexOf, isConformal, methodOf } from '../methods/index.js';
import { solverOf, unsolvedRow } from '../methods/policy.js';
import type { Fit, FitInput } from '../methods/types.js';
import type { Warning } from '../refusal.js';
import { contextAt } from '../samples.js';
import { spacedIndices } from '../vector.js';

const TRIED_ROWS = 100;
const MANY = 0.05;

/** Solves some of the rows at η. The promise is over all cases, so those that get an x may fail more often. */
export async function noRoomForMargin(fit: Fit, input: FitInput): Promise<Warning | null> {
  const { samples, settings, tools } = input;
  if (!isConformal(fit) || !methodOf(fit).keepsMargins) return null;
  const rows = spacedIndices(samples.residuals.rowCount, TRIED_ROWS);
  // Any x will do, so an integer search need not close its gap.
  const solve = solverOf({ ...input, settings: { ...settings, gap: 1 } });
  let [tried, count] = [0, 0];
  for (const row of rows) {
    const { prediction, ...context } = contextAt(samples, row);
    if (prediction === null) return null;
    const group = groupIndexOf(fit, samples.groups?.[row] ?? null, 'groups');
    const calibrated = calibrateCase(fit, { ...context, prediction }, settings, group);
    const { status } = await decideBy(calibrated, tools.problemAt(row), solve);
    if (status === 'unbounded') throw unsolvedRow(input, row, status);
    if (status === 'timeout') break;
    tried++;
    if (status === 'infeasible') count++;
  }
  if (count <= MANY * tried) return null;
  return {
    code: 'no_room_for_margin',
    message: `With the margin that coverage ${settings.coverage} needs, ${count} of ${tried} rows tried have no x. The promise is over all cases, so those that get an x may fail more often: a backtest gives their rate. Add capacity, lower coverage, or add a shortage variable as recourse.`,
  };
}
