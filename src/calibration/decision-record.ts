// What a solve with an id leaves behind, and how its decision is rebuilt from that.
import type { Limits } from '../core/limits.js';
import { calibrateCase } from '../core/methods/index.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { compileProblem } from '../core/problem/problem.js';
import { hasRowMaps } from '../core/problem/row-maps.js';
import type { DecisionBasis } from '../storage/decisions/records.js';
import type { CalibrationContent } from '../storage/records.js';
import type { Decided } from './judge.js';

/** The fields that say what an x came to at the real costs. */
const OUTCOME_FIELDS = ['sense', 'costMap', 'knownCosts', 'offset'] as const;
/** With uncertain rows or recourse, an outcome depends on the constraints too. */
const CONSTRAINED_OUTCOME_FIELDS = [
  ...OUTCOME_FIELDS,
  ...(['A', 'b', 'relations', 'ranges', 'lower', 'upper', 'integer', 'bMap', 'AMap', 'recourse'] as const),
];
/** The bulk of a problem, which its digest stands for, and what a record has elsewhere. */
const NOT_INPUTS = [
  'A',
  'AMap',
  'bMap',
  'costMap',
  'variableNames',
  'constraintNames',
  'calibration',
  'id',
  'items',
];

function withoutBulk(request: object): object {
  return Object.fromEntries(
    Object.entries(request)
      .filter(([field]) => !NOT_INPUTS.includes(field))
      .map(([field, value]) => [
        field,
        field === 'problem' && value instanceof Object ? withoutBulk(value) : value,
      ]),
  );
}

/** The request as it was sent, for the audit trail. */
export function inputsOf(sent: object): string {
  return JSON.stringify(withoutBulk(sent));
}

function decisiveFieldsOf(fields: ProblemFields): readonly (keyof ProblemFields)[] {
  return hasRowMaps(fields) || [fields.recourse].flat().includes(true)
    ? CONSTRAINED_OUTCOME_FIELDS
    : OUTCOME_FIELDS;
}

export function outcomeFieldsOf({ problem }: CalibrationContent, fields: ProblemFields): ProblemFields {
  const own = decisiveFieldsOf(fields).filter((name) => fields[name] !== problem?.fields[name]);
  // A recalibration needs the fields that vary.
  const varying = problem?.varying.map(({ name }) => name) ?? [];
  return Object.fromEntries([...own, ...varying].map((name) => [name, fields[name]]));
}

/** The x and the bound are those that were given, and are never worked out again. */
export function decidedOf(
  { fit, settings, problem, costCount }: CalibrationContent,
  { instance, coverage, fields, chosen, adaptive }: DecisionBasis,
  groupIndex: number,
  limits: Limits,
): Decided {
  const level = { coverage, confidence: settings.confidence };
  const all = { ...problem?.fields, ...fields };
  const needed = Object.fromEntries(decisiveFieldsOf(all).map((name) => [name, all[name]]));
  const calibrated = calibrateCase(fit, instance, level, groupIndex, adaptive?.adapted);
  const compiled = chosen || calibrated.rule ? compileProblem(needed, costCount, limits) : null;
  return {
    instance,
    groupIndex,
    calibrated,
    problem: compiled,
    chosen: chosen && compiled && { ...chosen, problem: compiled },
  };
}
