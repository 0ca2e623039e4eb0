import { type Command, Option } from 'commander';

/** The flags that say how a table is read. Each is the query parameter of the same name. */
export function addColumnFlags(command: Command, defaults: { z: string; costs: string }): void {
  command
    .optionsGroup('Columns (comma-separated names, with * as a wildcard):')
    .option('--z-columns <names>', `The features (default: ${defaults.z})`)
    .option('--cost-columns <names>', `The actual costs (default: ${defaults.costs})`)
    .option('--residual-columns <names>', 'Actual minus predicted, in place of costs')
    .option('--prediction-columns <names>', 'The predicted costs, where there is no model');
  addLayoutFlags(command);
}

/** The flags that tables with and without costs share. */
export function addLayoutFlags(command: Command): void {
  command
    .option('--group-column <name>', "Each row's group, for a promise per group")
    .option('--case-column <name>', 'In a long table: the case that a row belongs to')
    .option('--item-column <name>', 'In a long table: the item that a row is about')
    .option('--sheet <name>', 'The sheet of a workbook (default: the first with anything on it)')
    .option('--delimiter <mark>', 'comma, semicolon, tab, space or a character (default: detected)')
    .addOption(new Option('--decimal <mark>', 'For a file that leaves it in doubt').choices(['.', ',']));
}

export function columnQuery(flags: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(flags).filter(([name]) => /Columns?$|^(sheet|delimiter|decimal)$/.test(name)),
  );
}
