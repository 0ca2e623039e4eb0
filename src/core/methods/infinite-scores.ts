// A case that no η would have saved scores infinity. Too many of them leave no η to certify with.
import { describeGroup, type ScoreGroup } from '../conformal/certificate.js';
import { describeLevel, type Level } from '../conformal/rank.js';
import { invalid, type Refusal } from '../refusal.js';
import { describeRow } from '../samples.js';
import { conflictIn } from './decide.js';
import type { ConformalFit, ConformalMethod, FitInput, Obstacle } from './types.js';

const CONFLICT_SECONDS = 3;

/** What stood in the way of one calibration row, as a sentence that the fit keeps. */
export async function describeObstacle(
  { samples, tools }: FitInput,
  sample: number,
  obstacle: Obstacle | null,
): Promise<string> {
  const conflict =
    typeof obstacle === 'number'
      ? { rows: [obstacle] }
      : obstacle && (await conflictIn(obstacle, CONFLICT_SECONDS, tools.explainInfeasible));
  const uncertain = new Set(tools.problemAt(sample).uncertainRows?.map(({ row }) => row));
  const row = conflict?.rows.find((row) => uncertain.has(row)) ?? conflict?.rows.at(0);
  const where = `One is ${describeRow(samples.lines, sample)} of the samples`;
  return row === undefined
    ? `${where}.`
    : `${where}, where the problem's ${tools.describeConstraint(sample, row)} fails.`;
}

export function infiniteThreshold(
  { infiniteScores }: ConformalMethod,
  { firstObstacle }: ConformalFit,
  { label, scores }: ScoreGroup,
  level: Level,
): Refusal {
  const count = scores.filter((score) => score === Infinity).length;
  const cause = `In ${count} of the ${scores.length} calibration rows of ${describeGroup(label)}, ${infiniteScores?.cause}, so η is infinite at ${describeLevel(level)}.`;
  return invalid(
    'infinite_threshold',
    'coverage',
    `${cause} ${firstObstacle} ${infiniteScores?.cure}, or ask for less.`,
  );
}
