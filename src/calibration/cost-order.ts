import { differsFromCalibrated } from '../core/problem/calibrated.js';
import type { CostLabels, ProblemFields } from '../core/problem/fields.js';
import { reorderCosts } from '../core/problem/reorder-costs.js';
import { hasRowMaps } from '../core/problem/row-maps.js';
import { identity, transpose } from '../core/problem/sparse.js';
import { invalid, quoted, type Warning } from '../core/refusal.js';
import { firstCrossed, firstOutOfSequence, firstUnmatched, orderByLabels } from '../formats/cost-labels.js';
import { keptOrder, misplacedName, parallelOrder } from '../formats/csv/kept-names.js';
import { inInstance } from './rows.js';

/** Comparing names would cost more than a small solve, and a stored problem is the same object each time. */
function remembered<Names extends string[] | null, Result>(
  find: (fields: ProblemFields, costNames: Names) => Result,
): typeof find {
  const known = new WeakMap<ProblemFields, WeakMap<object, Result>>();
  return (fields, costNames) => {
    const results = known.get(fields) ?? new WeakMap<object, Result>();
    known.set(fields, results);
    const key = costNames ?? fields;
    if (!results.has(key)) results.set(key, find(fields, costNames));
    return results.get(key) as Result;
  };
}

const hasMaps = (fields: ProblemFields): boolean => fields.costMap !== undefined || hasRowMaps(fields);

/** Those of a file, or where each variable has a cost of its own, the variables' names. */
function labelsIn(fields: ProblemFields): CostLabels | undefined {
  const { costLabels, variableNames: names } = fields;
  return costLabels ?? (names && !hasMaps(fields) ? { names, fullNames: names, isListed: false } : undefined);
}

const inOrderOf = remembered((fields, costNames: string[]): ProblemFields => {
  const labels = labelsIn(fields);
  const order = labels && orderByLabels(labels, costNames);
  return labels && order?.some((cost, place) => cost !== place)
    ? reorderCosts(fields, labels, order)
    : fields;
});

/** The problem with its costs in the calibration's order, where their names are the same set. */
function matchCostsByName(fields: ProblemFields, costNames: string[] | null): ProblemFields {
  return costNames !== null && fields.variableNames ? inOrderOf(fields, costNames) : fields;
}

/** A file whose `uncertain` picked every variable in order has no costMap, and beside a row map that would mean no cost. */
function withPickedCosts(fields: ProblemFields): ProblemFields {
  const { costLabels } = fields;
  return costLabels && !hasMaps(fields) ? { ...fields, costMap: identity(costLabels.names.length) } : fields;
}

/** A request's problem, from a stored or nested one and the fields beside it. Maps among those are never reordered. */
export function overridden(
  base: ProblemFields | null,
  overrides: ProblemFields,
  costNames: string[] | null,
): ProblemFields {
  if (base !== null && Object.keys(overrides).length === 0) return matchCostsByName(base, costNames);
  if (hasMaps(overrides))
    return {
      ...(base?.costLabels ? withPickedCosts(matchCostsByName(base, costNames)) : base),
      ...overrides,
      costLabels: undefined,
    };
  if (base === null || (overrides.variableNames && !base.costLabels))
    return matchCostsByName({ ...base, ...overrides }, costNames);
  return { ...matchCostsByName(base, costNames), ...overrides };
}

/** The variable that pays each cost, or else the row that it limits, where each has just one and it has a name. */
function ownersOf(fields: ProblemFields): string[] | undefined {
  const { variableNames, constraintNames, costMap, bMap } = fields;
  if (!hasMaps(fields)) return variableNames;
  const [map, names] = costMap ? [costMap, variableNames] : [bMap && transpose(bMap), constraintNames];
  if (!names || !map?.rowStarts.every((start, cost) => start === cost)) return undefined;
  return Array.from(map.columns, (column) => names[column]);
}

function crossedNames(fields: ProblemFields, costNames: string[]): Warning | undefined {
  const owners = ownersOf(fields);
  if (owners?.length !== costNames.length) return undefined;
  const order = keptOrder(owners, costNames) ?? parallelOrder(owners, costNames) ?? [];
  const cost = order.findIndex((place, index) => place !== index);
  if (cost < 0) return undefined;
  const [kind, verb, option] =
    fields.bMap && !fields.costMap ? ['rows', 'get', 'uncertainRows'] : ['variables', 'pay', 'uncertain'];
  const message = `The ${kind} are named like the costs, but in another order: ${quoted(owners[cost])} would ${verb} ${quoted(costNames[cost])}. List them in the costs' order, for a problem file with ?${option}=`;
  if (!hasMaps(fields)) throw invalid('cost_order', 'variableNames', `${message}, or give a costMap.`);
  return { code: 'cost_order', message: `${message}, unless that is meant.` };
}

function unmatchedNames(labels: CostLabels, costNames: string[] | null): Warning | undefined {
  const { names, fullNames, isListed } = labels;
  const cure =
    "Name them alike, or list them in the costs' order, for a problem file with ?uncertain= or ?uncertainRows=";
  const stray = costNames?.length === names.length ? firstUnmatched(labels, costNames) : undefined;
  if (costNames && stray !== undefined) {
    const message = `Only some of the problem's names are those of the costs, so all go by position: ${quoted(fullNames[stray])} gets ${quoted(costNames[stray])}. ${cure}.`;
    return { code: 'cost_order', message };
  }
  const crossed = costNames?.length === names.length ? firstCrossed(fullNames, costNames) : undefined;
  if (costNames && crossed) {
    const { place, word } = crossed;
    const message = `The problem's names are not those of the costs, so all go by position: ${quoted(fullNames[place])} gets ${quoted(costNames[place])}, though another cost has ${quoted(word)} in its name. ${cure}.`;
    return { code: 'cost_order', message };
  }
  const late = isListed ? undefined : firstOutOfSequence(fullNames);
  if (late === undefined) return undefined;
  const message = `The costs go to the problem's names by position, and ${quoted(fullNames[late - 1])} comes before ${quoted(fullNames[late])}, as when a tool sorts them as text. ${cure}.`;
  return { code: 'cost_order', message };
}

const doubtOf = remembered((fields, costNames: string[] | null): Warning | undefined => {
  const labels = labelsIn(fields);
  const order = labels && costNames && orderByLabels(labels, costNames);
  if (order?.every((cost, place) => cost === place)) return undefined;
  return (costNames && crossedNames(fields, costNames)) ?? (labels && unmatchedNames(labels, costNames));
});

/**
 * Costs that were not matched by name go by position, and names that disagree would then certify a bound on the
 * wrong costs. That is refused where it is plain, and draws a warning where it may be meant.
 */
export function checkCostOrder(fields: ProblemFields, costNames: string[] | null): Warning[] {
  const doubt = (fields.variableNames ?? fields.constraintNames) && doubtOf(fields, costNames);
  return doubt ? [doubt] : [];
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

/** The problem to calibrate, with the names that its instances agree on, and its costs matched by them. */
export function problemToCalibrate(
  problem: ProblemFields,
  instances: ProblemFields[],
  costNames: string[] | null,
): ProblemFields {
  const named = instances.reduce(
    (fields, instance, row) => inInstance(row, () => withGivenNames(fields, instance)),
    problem,
  );
  // Where the instances bring their own maps, the variables' names are no guide to the costs.
  if (!named.costLabels && instances.some(hasMaps)) return named;
  const matched = matchCostsByName(named, costNames);
  return instances.some(hasRowMaps) ? withPickedCosts(matched) : matched;
}
