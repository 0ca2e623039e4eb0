import { NUMERIC_ROLES, type Roles, usedColumns } from './columns.js';
import { FeatureCells } from './feature-cells.js';
import type { RowLabels } from './long-table.js';
import { blankCell, NumberColumns } from './number-columns.js';
import type { CsvOptions, CsvSamples } from './types.js';

/** The rows of a table, whatever the format of its file. */
export interface RowSource {
  readonly header: { names: string[]; roles: Roles };
  /** At least the number of rows, and within the limits. */
  readonly capacity: number;
  /** Whether 1.234 is read as a decimal when no other cell shows the decimal mark. */
  readonly pointIsUsual: boolean;
  /** `typed` has the same cells as values, where the format has types. */
  forEach(visit: (cells: string[], line: number, typed?: readonly unknown[]) => void): void;
}

/** Reads the columns that have a role. `ignored` are the others, and `labels` is for a long table. */
export function readSamples(
  rows: RowSource,
  { decimal, layout }: CsvOptions,
): { samples: CsvSamples; ignored: number[]; labels?: RowLabels } {
  const { names, roles } = rows.header;
  const numericRoles = NUMERIC_ROLES.filter((role) => roles[role]);
  const columnLists = [
    ...numericRoles.map((role) => roles[role] ?? []),
    ...roles.instances.map(([, list]) => list),
  ];
  const features =
    roles.z && new FeatureCells(names, roles.z, roles.textFeatures, layout?.allowMissing ?? false);
  const numbers = new NumberColumns(names, columnLists, rows.capacity, decimal, features);
  const labels: RowLabels = { cases: [], items: [] };
  const lines: number[] = [];
  const groups: string[] = [];
  const ids: string[] = [];
  // Trailing delimiters make columns with neither a name nor a value, which are not worth a warning.
  const empty = new Set([...names.keys()].filter((column) => names[column] === ''));

  rows.forEach((cells, line, typed) => {
    numbers.addRow(cells, line, typed);
    lines.push(line);
    if (roles.group !== undefined) groups.push(labelAt(cells, roles.group, line, names));
    if (roles.id !== undefined) ids.push(labelAt(cells, roles.id, line, names));
    if (roles.item !== undefined) {
      // An accent can be stored in two ways that look the same, and a file that was pasted together may have both.
      const composed = (column: number): string => labelAt(cells, column, line, names).normalize('NFC');
      labels.cases.push(roles.case === undefined ? '' : composed(roles.case));
      labels.items.push(composed(roles.item));
    }
    for (const column of empty) {
      if (column >= cells.length) break;
      if (cells[column].trim() !== '') empty.delete(column);
    }
  });

  const tables = numbers.finish(rows.pointIsUsual);
  const samples: CsvSamples = {
    columns: columnNames(names, roles),
    lines: Int32Array.from(lines),
    warnings: roles.warnings,
  };
  numericRoles.forEach((role, position) => {
    if (role === 'bounds' || role === 'realised') samples[role] = Array.from(tables[position].values);
    else if (role === 'z') samples.z = features?.finish(tables[position], lines[lines.length - 1]);
    else samples[role] = tables[position];
  });
  roles.instances.forEach(([field], position) => {
    (samples.instances ??= {})[field] = tables[numericRoles.length + position];
  });
  if (roles.group !== undefined) samples.groups = groups;
  if (roles.id !== undefined) samples.ids = ids;

  const used = new Set(usedColumns(roles));
  const ignored = [...names.keys()].filter((column) => !used.has(column) && !empty.has(column));
  return {
    samples,
    ignored,
    ...(roles.item !== undefined && { labels: { ...labels, decimal: numbers.decimalMark } }),
  };
}

function labelAt(cells: readonly string[], column: number, line: number, names: readonly string[]): string {
  const label = cells[column].trim();
  if (label === '') throw blankCell(line, column, names);
  return label;
}

function columnNames(names: string[], roles: Roles): CsvSamples['columns'] {
  const namesOf = (columns: number[]): string[] => columns.map((column) => names[column]);
  const costs = roles.costs ?? roles.residuals;
  const instances = roles.instances.map(([field, columns]): [string, string[]] => [field, namesOf(columns)]);
  return {
    ...(roles.z && { features: namesOf(roles.z) }),
    ...(costs && { costs: namesOf(costs) }),
    ...(roles.predictions && { predictions: namesOf(roles.predictions) }),
    ...(roles.group !== undefined && { group: names[roles.group] }),
    ...(roles.case !== undefined && { case: names[roles.case] }),
    ...(roles.item !== undefined && { item: names[roles.item] }),
    ...(instances.length > 0 && { instances: Object.fromEntries(instances) }),
  };
}
