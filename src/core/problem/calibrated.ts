import { isFarOutside } from '../diagnostics/novelty.js';
import { missingField, Refusal, type Warning } from '../refusal.js';
import type { CoefficientMap, ProblemFields } from './fields.js';
import { perObject } from './memo.js';
import { hasRowMaps } from './row-maps.js';
import { toTriplets } from './sparse.js';

const DEFAULTS = {
  A: null,
  b: null,
  relations: '=',
  ranges: null,
  lower: 0,
  upper: null,
  integer: false,
  sense: 'min',
  costMap: null,
  bMap: null,
  AMap: null,
  recourse: false,
  knownCosts: 0,
  offset: 0,
} as const;

/** The fields that change a problem's solution, which its names do not. */
type FieldName = keyof typeof DEFAULTS;
const FIELD_NAMES = Object.keys(DEFAULTS) as FieldName[];

/** What an adaptive calibration lets each solve change, since its promise does not need problems to be alike. */
const FREE_WHEN_ADAPTIVE: FieldName[] = ['b', 'ranges', 'lower', 'upper', 'knownCosts', 'offset'];

type Entry = number | string | boolean | null;

/** The values that one entry of a varying field took: the range of its numbers, and a list of anything else. */
interface Seen {
  least: number;
  greatest: number;
  others: Entry[];
}

/** The problem that a `decision` calibration makes its promise for. */
export interface CalibratedProblem {
  fields: ProblemFields;
  /** The fields that `instances` gave, with what was seen at each place, such as "[3]". */
  varying: { name: FieldName; places: string[]; seen: Seen[] }[];
}

/** A field in one canonical form, however it was written. Every place that is not listed holds `rest`. */
interface Entries {
  listed: Map<string, Entry>;
  rest: Entry;
}

function coefficientEntries({ rows, columns, costs, values }: CoefficientMap): Entries {
  const listed = new Map<string, number>();
  values.forEach((value, i) => {
    const place = ` for cost ${costs[i]} in A[${rows[i]}][${columns[i]}]`;
    listed.set(place, (listed.get(place) ?? 0) + value);
  });
  return { listed, rest: 0 };
}

/** With `hasMaps`, an absent costMap is all zeros, and not the identity. */
function entriesOf(fields: ProblemFields, name: FieldName, hasMaps: boolean): Entries {
  const value = fields[name] === undefined ? DEFAULTS[name] : fields[name];
  if (name === 'costMap' && hasMaps && !fields.costMap?.values.length)
    return { listed: new Map(), rest: null };
  if (Array.isArray(value))
    return { listed: new Map(value.map((entry, i) => [`[${i}]`, entry])), rest: DEFAULTS[name] };
  if (value === null || typeof value !== 'object') return { listed: new Map(), rest: value };
  if ('costs' in value) return coefficientEntries(value);
  const { rows, columns, values } = toTriplets(value);
  const isIdentity =
    value.rowCount === value.columnCount &&
    values.length === value.rowCount &&
    value.values.every((entry, i) => entry === 1 && rows[i] === i && columns[i] === i);
  if (name === 'costMap' ? isIdentity && !hasMaps : value.rowCount === 0)
    return { listed: new Map(), rest: null };
  const listed = new Map<string, Entry>([["'s shape", `${value.rowCount} × ${value.columnCount}`]]);
  for (let i = 0; i < values.length; i++) listed.set(`[${rows[i]}][${columns[i]}]`, values[i]);
  return { listed, rest: 0 };
}

function entryAt({ listed, rest }: Entries, place: string): Entry {
  const entry = listed.get(place);
  return entry === undefined ? rest : entry;
}

/** The place "" stands for the whole of a field that is one value. */
function placesOf(...all: Entries[]): string[] {
  const places = new Set(all.flatMap(({ listed }) => [...listed.keys()]));
  return places.size > 0 ? [...places] : [''];
}

export function calibratedProblem(
  fields: ProblemFields,
  instances: ProblemFields[] | null,
): CalibratedProblem {
  const names = FIELD_NAMES.filter((name) => instances?.some((instance) => instance[name] !== undefined));
  const hasMaps = [fields, ...(instances ?? [])].some(hasRowMaps);
  const varying = names.map((name) => {
    const entriesAt = (instance: ProblemFields): Entries =>
      entriesOf(instance[name] === undefined ? fields : instance, name, hasMaps);
    const placeSet = new Set<string>();
    for (const instance of instances ?? [])
      for (const place of entriesAt(instance).listed.keys()) placeSet.add(place);
    const places = placeSet.size > 0 ? [...placeSet] : [''];
    const seen = places.map((): Seen => ({ least: Infinity, greatest: -Infinity, others: [] }));
    for (const instance of instances ?? []) {
      const entries = entriesAt(instance);
      seen.forEach((sofar, index) => {
        const entry = entryAt(entries, places[index]);
        if (typeof entry === 'number')
          [sofar.least, sofar.greatest] = [Math.min(sofar.least, entry), Math.max(sofar.greatest, entry)];
        else if (!sofar.others.includes(entry)) sofar.others.push(entry);
      });
    }
    return { name, places, seen };
  });
  return { fields, varying };
}

export function differsFromCalibrated(path: string, difference: string): Refusal {
  const message = `${difference}. A decision calibration makes its promise for its own problem alone: leave ${path} out, calibrate for this problem, or use a box or ellipsoid calibration, which serves any problem.`;
  return new Refusal('conflict', 'problem_differs', message, [{ path, message }]);
}

function checkEqual(name: FieldName, given: Entries, calibrated: Entries): void {
  const [givenSize, calibratedSize] = [given.listed.size, calibrated.listed.size];
  const isList = !['A', 'costMap', 'bMap', 'AMap'].includes(name);
  if (isList && givenSize > 0 && calibratedSize > 0 && givenSize !== calibratedSize) {
    throw differsFromCalibrated(
      name,
      `${name} has ${givenSize} values, but the calibrated problem's has ${calibratedSize}`,
    );
  }
  for (const place of placesOf(given, calibrated)) {
    const [now, then] = [entryAt(given, place), entryAt(calibrated, place)];
    if (now !== then)
      throw differsFromCalibrated(
        name,
        `${name}${place} is ${now}, but in the calibrated problem it is ${then}`,
      );
  }
}

/** An entry of a varying field that lies outside what the instances showed. */
export interface Departure {
  warning: Warning;
  /** Whether it is so far outside that the problem is clearly unlike the instances, and the guarantee does not apply. */
  isFar: boolean;
}

function departuresOf(
  { name, places, seen }: CalibratedProblem['varying'][number],
  given: Entries,
): Departure[] {
  const seenAt = new Map(places.map((place, index) => [place, seen[index]]));
  return [...new Set([...places, ...given.listed.keys()])].flatMap((place) => {
    if (place === '' && given.listed.size > 0) return [];
    const { least, greatest, others } = seenAt.get(place) ??
      seenAt.get('') ?? { least: 0, greatest: 0, others: [] };
    const entry = entryAt(given, place);
    if (typeof entry === 'number' ? entry >= least && entry <= greatest : others.includes(entry)) return [];
    const isFar = typeof entry !== 'number' || isFarOutside(entry, least, greatest);
    const numbers = least < greatest ? [`${least} to ${greatest}`] : least === greatest ? [least] : [];
    const range = [...numbers, ...others].map(String).join(', ');
    const message = `${name}${place} is ${entry}, outside what the calibration's instances showed (${range}). The promise is for problems drawn as those were${isFar ? ', so the bound is an estimate. Calibrate on instances like this one' : ''}.`;
    return { warning: { code: 'unfamiliar_instance', message }, isFar };
  });
}

/** Each field's last value that was found equal. A stored problem gives the same objects, and comparing is slow. */
const lastEqualOf = perObject<CalibratedProblem, Map<FieldName, unknown>>(() => new Map());

/**
 * The fields to solve with: the calibrated ones, and from `given` those that vary. Any other that it gives must
 * be equal. With `whole`, a field that `given` leaves out is compared as its default.
 */
export function matchCalibrated(
  calibrated: CalibratedProblem,
  given: ProblemFields,
  whole: boolean,
  isAdaptive = false,
): { fields: ProblemFields; departure: Departure | null } {
  const { fields, varying } = calibrated;
  const lastEqual = lastEqualOf(calibrated);
  const taken = varying.map(({ name }) => name);
  const hasMaps = hasRowMaps(fields) || taken.includes('bMap') || taken.includes('AMap');
  for (const name of FIELD_NAMES) {
    if (taken.includes(name) || (given[name] === undefined && !whole)) continue;
    if (isAdaptive && FREE_WHEN_ADAPTIVE.includes(name)) taken.push(name);
    else if (!lastEqual.has(name) || lastEqual.get(name) !== given[name]) {
      checkEqual(name, entriesOf(given, name, hasMaps), entriesOf(fields, name, hasMaps));
      lastEqual.set(name, given[name]);
    }
  }
  if (taken.length === 0) return { fields, departure: null };
  const departures = varying.flatMap((field) => {
    const { name } = field;
    if (given[name] !== undefined)
      return isAdaptive ? [] : departuresOf(field, entriesOf(given, name, hasMaps));
    throw missingField(name, `It varied in this calibration's instances, so each case must give its own.`);
  });
  return {
    fields: { ...fields, ...Object.fromEntries(taken.map((name) => [name, given[name]])) },
    departure: departures.find(({ isFar }) => isFar) ?? departures.at(0) ?? null,
  };
}
