import { differsFromCalibrated } from '../core/problem/calibrated.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { hasRowMaps } from '../core/problem/row-maps.js';
import { invalid, quoted, type Warning } from '../core/refusal.js';
import { keptOrder, misplacedName, parallelOrder } from '../formats/csv/kept-names.js';
import { inInstance } from './rows.js';

/** The variable that pays each cost, where each has just one and it has a name. */
function payersOf(fields: ProblemFields): string[] | undefined {
  const { variableNames, costMap } = fields;
  if (costMap === undefined && hasRowMaps(fields)) return undefined;
  if (variableNames === undefined || costMap === undefined) return variableNames;
  if (!costMap.rowStarts.every((start, cost) => start === cost)) return undefined;
  return Array.from(costMap.columns, (column) => variableNames[column]);
}

function mismatchOf(fields: ProblemFields, costNames: string[]): string | null {
  const payers = payersOf(fields);
  if (payers?.length !== costNames.length) return null;
  const order = keptOrder(payers, costNames) ?? parallelOrder(payers, costNames) ?? [];
  const cost = order.findIndex((place, index) => place !== index);
  if (cost < 0) return null;
  return `The variables are named like the costs, but in another order: ${quoted(payers[cost])} would pay ${quoted(costNames[cost])}.`;
}

/** Comparing names would cost more than a small solve, and a stored problem is the same object each time. */
const checked = new WeakMap<ProblemFields, { costNames: string[]; mismatch: string | null }>();

/**
 * Variables pay costs by position, so names that disagree would certify a bound on the wrong costs. That is refused,
 * unless a costMap says that it is meant.
 */
export function checkCostOrder(fields: ProblemFields, costNames: string[] | null): Warning[] {
  if (costNames === null || fields.variableNames === undefined) return [];
  let known = checked.get(fields);
  if (known?.costNames !== costNames)
    checked.set(fields, (known = { costNames, mismatch: mismatchOf(fields, costNames) }));
  if (known.mismatch === null) return [];
  const cure = "List them in the costs' order, for a problem file with ?uncertain=";
  if (fields.costMap === undefined)
    throw invalid('cost_order', 'variableNames', `${known.mismatch} ${cure}, or give a costMap.`);
  return [{ code: 'cost_order', message: `${known.mismatch} ${cure}, unless that is meant.` }];
}

/** A given name that stands at another place among the calibrated ones, however it is spelt. */
function movedName(given: string[], calibrated: string[]): string | undefined {
  if (given.every((name, place) => name === calibrated[place])) return undefined;
  const known = new Set(calibrated);
  const order = parallelOrder(given, calibrated);
  return (
    given.find((name, place) => name !== calibrated[place] && known.has(name)) ??
    misplacedName(given, calibrated) ??
    given.find((_, place) => order !== undefined && order[place] !== place)
  );
}

/**
 * A calibrated problem, with the names that only `given` has. Its variables and rows go by position, so its own
 * names in another order are refused: x, or a varying field, would be read for the wrong ones.
 */
export function withGivenNames(calibrated: ProblemFields, given: ProblemFields): ProblemFields {
  let fields = calibrated;
  for (const path of ['variableNames', 'constraintNames'] as const) {
    const [names, kept] = [given[path], calibrated[path]];
    if (names === undefined) continue;
    if (kept === undefined) fields = { ...fields, [path]: names };
    const moved = kept && movedName(names, kept);
    if (moved === undefined) continue;
    const difference = `${path}[${names.indexOf(moved)}] is ${quoted(moved)}, which the calibrated problem has in another place`;
    throw differsFromCalibrated(path, difference);
  }
  return fields;
}

/** The problem to calibrate, with the names that its instances agree on. */
export function namedByInstances(problem: ProblemFields, instances: ProblemFields[]): ProblemFields {
  return instances.reduce(
    (fields, instance, row) => inInstance(row, () => withGivenNames(fields, instance)),
    problem,
  );
}
