import type { ObservationRequest } from '../schemas/outcomes.js';
import { judgePair, type PairBasis, pairBasisOf, type PairOutcome } from '../core/monitor/pairs.js';
import { methodOf, thresholdOf } from '../core/methods/index.js';
import { isShownByCost } from '../core/methods/realised.js';
import type { ConformalFit } from '../core/methods/types.js';
import type { CalibratedProblem } from '../core/problem/calibrated.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { compileProblem } from '../core/problem/problem.js';
import { hasRowMaps } from '../core/problem/row-maps.js';
import { invalid, missingField, type Refusal } from '../core/refusal.js';
import type { CalibrationContent } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { namedOrGiven } from './problem.js';
import { commonRowCount, type RowsRead } from './rows.js';

type Sense = ProblemFields['sense'];

const pairBases = new WeakMap<ConformalFit, PairBasis>();

export function pairBasisFor(fit: ConformalFit, { settings }: CalibrationContent): PairBasis {
  let basis = pairBases.get(fit);
  if (basis === undefined) {
    const groups = fit.groups.map((group) => ({
      scores: group.scores,
      ...thresholdOf(fit, group, settings).certificate,
    }));
    pairBases.set(fit, (basis = pairBasisOf(groups, fit.profile.spreads, groups[0].kind === 'set')));
  }
  return basis;
}

/** The sense of a case as its request states it, with the field that does. */
function statedSense(shared: Sense, own: Sense, row: number): { sense: Sense; path: string } {
  const path = `instances[${row}].sense`;
  if (shared && own && shared !== own)
    throw invalid('conflicting_fields', path, `${path} is ${own}, but sense is ${shared}. Leave one out.`);
  return own ? { sense: own, path } : { sense: shared, path: 'sense' };
}

/** The sense of a case of the calibrated problem, which a request may repeat but not contradict. */
function calibratedSense(
  { fields, varying }: CalibratedProblem,
  stated: { sense: Sense; path: string },
  ofProblem: Sense,
): Sense {
  const seen = varying.find(({ name }) => name === 'sense')?.seen[0].others as Sense[] | undefined;
  const [only, other] = seen ?? [fields.sense ?? 'min'];
  if (other !== undefined) {
    if (stated.sense) return stated.sense;
    const message =
      "sense is missing. It varied in this calibration's instances, so give it for these bounds, or for each case in instances.";
    throw invalid('missing_field', 'sense', message);
  }
  // The problem may still have the sense that the calibration's instances replaced.
  const inProblem = ofProblem === fields.sense ? undefined : ofProblem;
  const { sense, path } = stated.sense ? stated : { sense: inProblem, path: 'problem.sense' };
  if (sense === undefined || sense === only) return only;
  const message = `${path} is ${sense}, but this calibration's bounds are for a ${only} problem. Leave it out, or report to the calibration that gave them.`;
  throw invalid('conflicting_fields', path, message);
}

export function costAloneIsNotEnough(path: string): Refusal {
  const message = `${path} is given without costs, but the problem has uncertain rows with no recourse, so its objective cannot show whether they held. Send costs: the real values of all that was predicted.`;
  return invalid('costs_needed', path, message);
}

/** The fields that say which rows are uncertain, and which of those have recourse. */
const ROW_FIELDS: string[] = ['A', 'bMap', 'AMap', 'recourse'];

/** Whether a two-stage plan has an uncertain row with no recourse. Where a case does not say, it is taken to. */
function hasUnpricedRow(
  { limits }: TaskContext,
  { fields, varying }: CalibratedProblem,
  costCount: number,
  instances: ProblemFields[] | null,
): boolean {
  const names = varying.map(({ name }) => name).filter((name) => ROW_FIELDS.includes(name));
  return ((names.length > 0 && instances) || [{}]).some((instance: ProblemFields) => {
    if (names.some((name) => instance[name] === undefined)) return true;
    const { A, bMap, AMap, recourse } = { ...fields, ...instance };
    if (!hasRowMaps({ bMap, AMap })) return false;
    const b = new Array<number>(A?.rowCount ?? 0).fill(0);
    return !isShownByCost(compileProblem({ A, b, relations: '>=', bMap, AMap, recourse }, costCount, limits));
  });
}

/** What each reported bound came to; null where none were reported. It adds to the warnings of `rows`. */
export async function reportedPairs(
  context: TaskContext,
  content: CalibrationContent,
  fit: ConformalFit,
  { request, instances, warnings }: RowsRead<ObservationRequest>,
): Promise<PairOutcome[] | null> {
  const { bounds, realised } = request;
  if (bounds === undefined && realised === undefined) return null;
  if (bounds === undefined || realised === undefined) {
    const path = bounds === undefined ? 'bounds' : 'realised';
    throw missingField(path, `bounds and realised go together, one of each per decision.`);
  }
  commonRowCount({ bounds, realised, instances }, context.limits);
  const problem = await namedOrGiven(context, request.problem);
  const isUnseen = (): boolean | undefined =>
    content.problem
      ? methodOf(fit).keepsMargins ||
        (methodOf(fit).serves?.includes('recourse') &&
          hasUnpricedRow(context, content.problem, content.costCount, instances))
      : [problem ?? {}, ...(instances ?? [])].some(hasRowMaps);
  if (!request.costs && !request.residuals && isUnseen()) throw costAloneIsNotEnough('realised');
  const senses = bounds.map((_, row): Sense => {
    const stated = statedSense(request.sense, instances?.[row].sense, row);
    if (content.problem) return calibratedSense(content.problem, stated, problem?.sense);
    // As in a solve, a sense replaces that of the problem.
    return stated.sense ?? (problem ? (problem.sense ?? 'min') : undefined);
  });
  const basis = pairBasisFor(fit, content);
  const pairs = senses.map((sense, row) =>
    judgePair(basis, sense === 'max' ? -1 : 1, realised[row], bounds[row]),
  );
  const guessed = pairs.flatMap((pair, row) => (senses[row] || pair.kind !== 'bound' ? [] : [pair.held]));
  if (guessed.filter(Boolean).length < guessed.length / 2) {
    warnings.push({
      code: 'sense_assumed',
      message:
        'Neither sense nor problem is given, so the bounds were read as ceilings on a cost, and most of them broke. If they are floors under a gain, clear the observations and send them with sense max.',
    });
  }
  return pairs;
}
