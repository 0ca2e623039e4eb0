import { type ObservedScore, steadySince } from '../core/monitor/change-point.js';
import { describeLevel } from '../core/conformal/rank.js';
import { rowsNeeded } from '../core/conformal/split.js';
import { decide } from '../core/methods/decide.js';
import { groupIndexOf, isAdaptive, isConformal, calibrateCase, methodOf } from '../core/methods/index.js';
import type { ConformalFit } from '../core/methods/types.js';
import { counted, invalid, quoted, type Warning } from '../core/refusal.js';
import type { KeptSamples, Sample } from '../storage/observations.js';
import { type CalibrationContent, notMonitored } from '../storage/records.js';
import { predictCase } from './case.js';
import type { LoadedCalibration, TaskContext } from './context.js';
import { chosenOf, scoreOf } from './judge.js';
import { monitorBasisOf } from './monitor-basis.js';
import { caseSolverOf, resolveProblem, solveOptionsOf } from './problem.js';

/** Scoring may take a solve, so samples that were stored without a score are searched only this far back. */
const MAX_RESCORED = 2000;
const MAX_NAMED_GROUPS = 10;

async function rescored(
  context: TaskContext,
  content: CalibrationContent,
  { z, prediction, costs, instance }: Sample,
  group: number,
): Promise<number | null> {
  const known = await predictCase(context, content, {
    z: z ?? undefined,
    prediction: prediction ?? undefined,
    paths: { z: 'z', prediction: 'predictions' },
  });
  const calibrated = calibrateCase(content.fit, known, content.settings, group);
  if (!calibrated.rule && !methodOf(content.fit).needsProblem) return calibrated.score(costs, null);
  const { problem } = resolveProblem(context, content, null, instance ?? {});
  const solve = caseSolverOf(context, solveOptionsOf(context, content, {}));
  const chosen = chosenOf(problem, await decide(calibrated, problem, solve));
  return scoreOf({ calibrated, problem, chosen }, costs, solve);
}

/** How many of the latest samples came after the latest change. At least `reach` of them are searched. */
async function countSinceChange(
  context: TaskContext,
  calibration: LoadedCalibration,
  fit: ConformalFit,
  { samples, sinceAlarm }: KeptSamples,
  reach: number,
): Promise<number> {
  const scores: ObservedScore[] = [];
  for (const sample of samples.toReversed()) {
    if (sample.score === undefined && scores.length >= Math.max(reach, MAX_RESCORED)) break;
    const group = groupIndexOf(fit, sample.group, 'groups');
    const score =
      sample.score === undefined ? await rescored(context, calibration.content, sample, group) : sample.score;
    scores.push({ group, score });
  }
  const afterAlarm = sinceAlarm === null ? null : Math.max(0, scores.length - sinceAlarm);
  const references = fit.groups.map((group) => group.scores);
  const basis = monitorBasisOf(calibration);
  return scores.length - steadySince(basis, references, scores.reverse(), afterAlarm);
}

function checkEnough(
  { version, content }: LoadedCalibration,
  fit: ConformalFit,
  samples: Sample[],
  since: string,
): void {
  const { settings } = content;
  const needed = rowsNeeded(settings, version.summary.splitSizes?.shape ? settings.split.fraction : 0);
  const lacking = new Map(fit.groups.map(({ label }) => [label, needed]));
  for (const { group } of samples) lacking.set(group, (lacking.get(group) ?? 0) - 1);
  const short = [...lacking].filter(([, count]) => count > 0);
  if (short.length === 0) return;
  const more = short.reduce((total, [, count]) => total + count, 0);
  const named = short.flatMap(([label, count]) => (label === null ? [] : `${count} of ${quoted(label)}`));
  const list = named.slice(0, MAX_NAMED_GROUPS).join(', ') + (named.length > MAX_NAMED_GROUPS ? ', …' : '');
  throw invalid(
    'too_few_rows',
    'window',
    `${version.id} has ${counted(samples.length, 'observation')} with full costs${since}, and ${describeLevel(settings)} needs ${needed}${list && ' in each group'}. Report at least ${more} more${list && ` (${list})`}, then ask again.`,
  );
}

/** The samples to recalibrate on: the latest `window`, or with none all since the latest change. */
export async function windowOf(
  context: TaskContext,
  calibration: LoadedCalibration,
  kept: KeptSamples,
  window: number | undefined,
): Promise<{ samples: Sample[]; warnings: Warning[] }> {
  const { fit } = calibration.content;
  if (!isConformal(fit)) throw notMonitored(calibration.version.id, fit.method);
  const isAlarmed = kept.sinceAlarm !== null;
  if (window === undefined) {
    // An adaptive fit replays its rows in order, and so follows any change among them.
    const count = isAdaptive(fit)
      ? kept.samples.length
      : await countSinceChange(context, calibration, fit, kept, 0);
    const samples = kept.samples.slice(kept.samples.length - count);
    checkEnough(
      calibration,
      fit,
      samples,
      isAlarmed || count < kept.samples.length ? ' since the change' : '',
    );
    return { samples, warnings: [] };
  }
  const samples = kept.samples.slice(-window);
  const warnings: Warning[] = [];
  if (samples.length < window) {
    warnings.push({
      code: 'short_window',
      message: `window is ${window}, but only ${counted(samples.length, 'observation')} with full costs are kept. All of them were used.`,
    });
  }
  const count = isAlarmed ? await countSinceChange(context, calibration, fit, kept, window) : Infinity;
  if (count < samples.length) {
    warnings.push({
      code: 'window_spans_change',
      message: `Only the latest ${count} of these ${samples.length} observations are known to follow the change. Older ones can make the real coverage far lower than certified. Leave window out to start at the change.`,
    });
  }
  return { samples, warnings };
}
