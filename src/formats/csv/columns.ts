import { checkLimit } from '../../core/limits.js';
import { counted, invalid, quoted, type Warning } from '../../core/refusal.js';
import { listNames } from '../names.js';
import { columnsOfModel, inModelOrder, noColumnForInput, textFeaturesAmong } from './feature-columns.js';
import { checkOneColumn, type LongColumns, longColumns, withOneCost } from './long-columns.js';
import { keptOrder, parallelOrder, prefixOf } from './kept-names.js';
import { ColumnPicker } from './picker.js';
import { badCsv } from './records.js';
import type { CostRole, CsvOptions } from './types.js';

export const NUMERIC_ROLES = ['z', 'costs', 'residuals', 'predictions', 'bounds', 'realised'] as const;
type NumericRole = (typeof NUMERIC_ROLES)[number];
type CostColumns = Pick<Roles, CostRole>;

/** The columns of each role, as indices into the header. */
export interface Roles extends Partial<Record<NumericRole, number[]>>, LongColumns {
  instances: [field: string, columns: number[]][];
  group?: number;
  id?: number;
  /** The places in `z` that hold text. Absent where only the cells can tell. */
  textFeatures?: number[];
  warnings: Warning[];
}

export function numericColumns(roles: Roles): number[] {
  return [
    ...NUMERIC_ROLES.flatMap((role) => roles[role] ?? []),
    ...roles.instances.flatMap(([, list]) => list),
  ];
}

export function usedColumns(roles: Roles): number[] {
  return [...numericColumns(roles), ...[roles.group, roles.id, roles.case, roles.item].flatMap(listOf)];
}

/** Decides what each column of a header is: by the options, else by a calibration's names, else by prefix. */
export function assignRoles(names: readonly string[], line: number, options: CsvOptions): Roles {
  const picker = new ColumnPicker(names, line);
  const long = longColumns(picker, options);
  const columnOptions = long.item === undefined ? options : withOneCost(options);
  const picked = { ...explicitRoles(picker, columnOptions), ...long };
  if (options.findsIds) picked.id ??= long.case ?? picker.ifAllPresent(['id'])?.[0];
  const roles = (options.isUndecided ? rolesWithoutCosts : rolesWithCosts)(picker, columnOptions, picked);
  if (long.item !== undefined) {
    checkOneColumn(picker, 'costColumns', roles.costs);
    checkOneColumn(picker, 'residualColumns', roles.residuals);
    checkOneColumn(picker, 'predictionColumns', roles.predictions);
  }
  if (roles.z) {
    roles.z = inModelOrder(picker, options, roles.z);
    roles.textFeatures = textFeaturesAmong(picker.namesOf(roles.z), options);
  }
  return roles;
}

function rolesWithCosts(picker: ColumnPicker, options: CsvOptions, roles: Roles): Roles {
  const { line } = picker;
  const taken = new Set(usedColumns(roles));

  const { costs, residuals, bounds, realised } = roles;
  if (!costs && !residuals && !bounds && !realised)
    Object.assign(roles, defaultCosts(picker, options, taken));
  const costColumns = roles.costs ?? roles.residuals;
  if (!costColumns || bounds || realised) addPairs(picker, options, roles);
  if (costColumns) {
    addContext(picker, options, roles, costColumns);
    checkCostsApart(picker, roles, costColumns);
    alignPredictions(picker, options, roles, costColumns);
  }

  picker.checkUnique(usedColumns(roles));
  checkLimit(options.limits, 'features', roles.z?.length ?? 0, `The header on line ${line}`);
  checkLimit(options.limits, 'costs', costColumns?.length ?? 0, `The header on line ${line}`);
  return roles;
}

function rolesWithoutCosts(picker: ColumnPicker, options: CsvOptions, roles: Roles): Roles {
  addContext(picker, options, roles, []);
  if (!roles.z && !roles.predictions) {
    const message = `The header on line ${picker.line} (${listNames(picker.names)}) names no features. Pick them with zColumns, or the predictions with predictionColumns.`;
    throw badCsv('csv_missing_column', message);
  }
  // There are no cost columns, so predictions picked by a wildcard are ordered by the calibration's cost names.
  const { predictions } = roles;
  if (predictions && options.costNames && options.predictionColumns?.includes('*')) {
    const order = parallelOrder(picker.namesOf(predictions), options.costNames);
    if (order) roles.predictions = order.map((position) => predictions[position]);
  }
  picker.checkUnique(usedColumns(roles));
  return roles;
}

function explicitRoles(picker: ColumnPicker, options: CsvOptions): Roles {
  const { featureNames, costNames, defaults } = options;
  if (options.costColumns !== undefined && options.residualColumns !== undefined) {
    throw invalid(
      'csv_costs_and_residuals',
      'residualColumns',
      'Give costColumns or residualColumns, not both.',
    );
  }
  const keptInstances = new Map(Object.entries(defaults?.instanceColumns ?? {}));
  const one = (option: 'boundColumn' | 'realisedColumn'): number[] | undefined => {
    const column = picker.oneByPattern(options[option], option);
    return column === undefined ? undefined : [column];
  };
  return {
    z: picker.byPatterns(options.zColumns, 'zColumns', featureNames),
    costs: picker.byPatterns(options.costColumns, 'costColumns', costNames),
    residuals: picker.byPatterns(options.residualColumns, 'residualColumns', costNames),
    predictions: picker.byPatterns(
      options.predictionColumns,
      'predictionColumns',
      defaults?.predictionColumns,
    ),
    bounds: one('boundColumn'),
    realised: one('realisedColumn'),
    instances: Object.entries(options.instanceColumns ?? {}).map(([field, patterns]) => [
      field,
      picker.byPatterns(patterns, `instanceColumns.${field}`, keptInstances.get(field)) ?? [],
    ]),
    group: picker.oneByPattern(options.groupColumn, 'groupColumn'),
    id: picker.oneByPattern(options.idColumn, 'idColumn'),
    warnings: picker.warnings,
  };
}

function defaultCosts(picker: ColumnPicker, options: CsvOptions, taken: ReadonlySet<number>): CostColumns {
  if (options.costNames?.length) return keptCosts(picker, options.costNames, options.defaults?.costRole);
  const costs = picker.byPrefix('c', taken);
  const residuals = picker.byPrefix('r', taken);
  if (costs && residuals) {
    throw badCsv(
      'csv_costs_and_residuals',
      `The header on line ${picker.line} has both costs (${listNames(picker.namesOf(costs))}) and residuals ` +
        `(${listNames(picker.namesOf(residuals))}). Choose with costColumns or residualColumns.`,
    );
  }
  return { costs, residuals };
}

/** Finds the calibration's cost names in the header, and tells whether those columns hold costs or residuals. */
function keptCosts(
  picker: ColumnPicker,
  kept: readonly string[],
  keptRole: CostRole = kept.every((name) => prefixOf(name) === 'r') ? 'residuals' : 'costs',
): CostColumns {
  const finder = (role: CostRole) => (name: string) =>
    (role === keptRole ? picker.index.named(name) : undefined) ??
    picker.index.prefixed(role === 'costs' ? 'c' : 'r', name);
  const [asCosts, asResiduals] = [finder('costs'), finder('residuals')];
  const costsFound = kept.filter(asCosts).length;
  const residualsFound = kept.filter(asResiduals).length;
  if (residualsFound > costsFound)
    return { residuals: picker.byKeptNames(kept, asResiduals, 'residualColumns') };
  const hasPairs = pairColumn(picker, 'bounds') ?? pairColumn(picker, 'realised');
  return costsFound === 0 && hasPairs ? {} : { costs: picker.byKeptNames(kept, asCosts, 'costColumns') };
}

function pairColumn(picker: ColumnPicker, role: 'bounds' | 'realised'): number[] | undefined {
  const spellings = role === 'bounds' ? ['bound', 'bounds'] : ['realised', 'realized'];
  const columns = spellings.flatMap((name) => picker.index.named(name) ?? []);
  return columns.length > 0 ? picker.byKeptNames([role], () => columns, 'body') : undefined;
}

/** Whether the rows have ids, which can stand for what their solves knew. It takes a column named id for them. */
function refersById(picker: ColumnPicker, options: CsvOptions, roles: Roles): boolean {
  if (!options.mayReferById) return false;
  roles.id ??= picker.ifAllPresent(['id'])?.[0];
  return roles.id !== undefined;
}

function addPairs(picker: ColumnPicker, options: CsvOptions, roles: Roles): void {
  roles.bounds ??= pairColumn(picker, 'bounds');
  roles.realised ??= pairColumn(picker, 'realised');
  if (roles.bounds && roles.realised) {
    if (roles.bounds[0] !== roles.realised[0]) return;
    throw invalid('csv_ambiguous_column', 'realisedColumn', 'boundColumn and realisedColumn must differ.');
  }
  if (roles.realised && refersById(picker, options, roles)) return;
  const header = `The header on line ${picker.line} (${listNames(picker.names)})`;
  if (!roles.bounds && !roles.realised) {
    throw badCsv(
      'csv_missing_column',
      `${header} names no costs. Start the file with a header that calls them c1, c_toll or the like ` +
        '(r1, r_toll for residuals), or pick them with costColumns or residualColumns.',
    );
  }
  const missing = roles.bounds ? 'realised' : 'bound';
  const message = `${header} has no column named ${missing}. Add it, or pick it with ${missing}Column.`;
  throw invalid('csv_missing_column', `${missing}Column`, message);
}

function defaultFeatures(
  picker: ColumnPicker,
  options: CsvOptions,
  roles: Roles,
  costColumns: number[],
): number[] | undefined {
  const { featureNames, model } = options;
  if (!featureNames) {
    const taken = new Set([...costColumns, ...listOf(roles.id), ...listOf(roles.case)]);
    const columns = picker.byPrefix('z', taken) ?? columnsOfModel(picker, options);
    if (!columns && model?.inputNames && model.inputNames.length > 1)
      throw noColumnForInput(picker, model.inputNames);
    return columns;
  }
  if (featureNames.length === 0) return undefined;
  const asFeature = (name: string): number[] | undefined =>
    picker.index.named(name) ?? picker.index.prefixed('z', name);
  if (!featureNames.every(asFeature)) {
    const columns = columnsOfModel(picker, options);
    if (columns) return columns;
    // A table with only some of the features has lost the others by mistake, unless those it has are its labels.
    const hasSome = featureNames.some((name) =>
      asFeature(name)?.some((at) => at !== roles.item && at !== roles.case),
    );
    if (!hasSome && refersById(picker, options, roles)) return undefined;
  }
  return picker.byKeptNames(featureNames, asFeature, 'zColumns');
}

/** Finds the features, predictions, group and per-row problem fields that no option has picked. */
function addContext(picker: ColumnPicker, options: CsvOptions, roles: Roles, costColumns: number[]): void {
  const { defaults = {} } = options;
  roles.z ??= defaultFeatures(picker, options, roles, costColumns);
  roles.predictions ??= picker.ifAllPresent(defaults.predictionColumns);
  roles.group ??= picker.ifAllPresent(listOf(defaults.groupColumn))?.[0];
  for (const [field, names] of Object.entries(defaults.instanceColumns ?? {})) {
    if (roles.instances.some(([picked]) => picked === field)) continue;
    const columns = picker.ifAllPresent(names);
    if (columns) roles.instances.push([field, columns]);
  }
}

/** A cost column that is also a feature, a prediction or the group would leak the outcome into the calibration. */
function checkCostsApart(picker: ColumnPicker, roles: Roles, costColumns: number[]): void {
  const costs = new Set(costColumns);
  const others = {
    zColumns: roles.z,
    predictionColumns: roles.predictions,
    groupColumn: listOf(roles.group),
    caseColumn: listOf(roles.case),
    itemColumn: listOf(roles.item),
  };
  for (const [path, columns] of Object.entries(others)) {
    const shared = columns?.find((column) => costs.has(column));
    if (shared === undefined) continue;
    const message = `The column ${quoted(picker.names[shared])} is a cost, so it cannot be in ${path} too. Narrow the patterns.`;
    throw invalid('csv_ambiguous_column', path, message);
  }
}

/** A wildcard gives predictions in the file's order, which need not be the order of the costs. */
function alignPredictions(
  picker: ColumnPicker,
  options: CsvOptions,
  roles: Roles,
  costColumns: number[],
): void {
  const { predictions } = roles;
  if (!predictions) return;
  if (predictions.length !== costColumns.length) {
    const message = `The file has ${counted(predictions.length, 'prediction column')} for ${counted(costColumns.length, 'cost')}. Pick one for each cost.`;
    throw invalid('csv_column_count', 'predictionColumns', message);
  }
  const names = picker.namesOf(predictions);
  if (!options.predictionColumns?.includes('*')) return;
  if (keptOrder(names, options.defaults?.predictionColumns ?? [])) return;
  const order = parallelOrder(names, picker.namesOf(costColumns));
  if (order) {
    roles.predictions = order.map((position) => predictions[position]);
  } else if (costColumns.some((column, position) => column < costColumns[position - 1])) {
    const message = `The predictions ${listNames(names)} are paired, in this order, with ${listNames(picker.namesOf(costColumns))}. If that is wrong, list them in predictionColumns.`;
    picker.warnOfOrder(message);
  }
}

function listOf<Item>(item: Item | undefined): Item[] {
  return item === undefined ? [] : [item];
}
