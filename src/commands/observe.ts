import { type Command, Option } from 'commander';
import { counted } from '../core/refusal.js';
import type { ObservationAnswer } from '../schemas/outcomes.js';
import { addColumnFlags, columnQuery } from './client/columns.js';
import { asClient, assignments, type CommonFlags, number, numbers } from './client/command.js';
import type { RequestOptions } from './client/connection.js';
import { misuse } from './client/failure.js';
import { addProblemFlags, type ProblemFlags, problemNameOf, tableBody } from './client/files.js';
import { rate } from './client/rates.js';
import { aligned } from './client/terminal.js';

type Flags = CommonFlags & ProblemFlags & { id?: string; costs?: number[]; realised?: number };

const EXAMPLES = `
  What came of recorded decisions, from a table with id and the costs, or id and realised:
    ptc observe plan outcomes.csv
  The same for one decision:
    ptc observe plan --id monday --costs 31,35.5,37
  Cases that were not recorded, with the calibration's columns:
    ptc observe plan last-week.xlsx`;

async function requestOf(file: string | undefined, flags: Flags): Promise<RequestOptions> {
  const { id, costs, realised } = flags;
  const query = { ...columnQuery(flags), ...flags.set };
  if (file !== undefined) {
    if ((id ?? costs ?? realised) === undefined) return { ...(await tableBody(file)), query };
    throw misuse('--id, --costs and --realised are for one decision. Give them or a file, not both.');
  }
  if (id === undefined || (costs ?? realised) === undefined)
    throw misuse('Name a file of outcomes, or give --id with --costs or --realised.');
  const body = {
    ids: [id],
    costs: costs && [costs],
    realised: realised === undefined ? undefined : [realised],
  };
  return { body, query };
}

function linesOf(answer: ObservationAnswer): string[] {
  const { calibration, versions, duplicates, observed, adaptive, decisions, drift } = answer;
  const rows = [
    ['Observed', String(observed)],
    ['Covered', rate(answer.coverage, answer.interval)],
    ['Bound held', rate(answer.boundHeld, answer.boundHeldInterval)],
    ['Missed', adaptive && `${adaptive.missed} of ${adaptive.reported}`],
    ['Pending', decisions.kept > 0 ? String(decisions.pending) : null],
    ['Drift alarm', adaptive ? null : drift.alarm ? 'raised, so solves give only estimates' : 'no'],
  ];
  return [
    ...versions.map((version) => `${version.calibration} took ${counted(version.counted, 'new outcome')}.`),
    ...(duplicates > 0 ? [`${duplicates} had been reported before.`] : []),
    `${calibration} so far:`,
    ...aligned(rows.filter((row): row is string[] => row[1] !== null)),
  ];
}

export function addTo(program: Command): void {
  const command = program
    .command('observe')
    .description('Report what really happened, for the monitor or for an adaptive calibration to learn from')
    .summary('Report what really happened')
    .argument('<calibration>', 'A name, or name@version')
    .argument('[file]', 'A CSV, Parquet or Excel file of outcomes; - is standard input')
    .optionsGroup('One recorded decision, in place of a file:')
    .option('--id <id>', 'The id that its solve had')
    .option('--costs <values>', 'The actual costs, in order', numbers)
    .addOption(
      new Option('--realised <value>', 'The real objective, where the costs are not known')
        .argParser(number)
        .conflicts('costs'),
    );
  addProblemFlags(command, 'What was solved, for cases that were not recorded');
  addColumnFlags(command, { z: "the calibration's", costs: "the calibration's" });
  command
    .option('--id-column <name>', 'The ids (default: id)')
    .option('--realised-column <name>', 'The real objectives (default: realised)')
    .option(
      '--bound-column <name>',
      'The bounds that were given, for decisions with no record (default: bound)',
    )
    .option('--set <field=value>', 'Any other query parameter, such as sense=max; repeatable', assignments);

  asClient<Flags>(command, { examples: EXAMPLES }, async (connection, flags) => {
    const [calibration, file] = command.args;
    const request = await requestOf(file, flags);
    const query = { problem: await problemNameOf(connection, flags), ...request.query };
    const route = ['calibrations', calibration, 'observations'];
    const answer = await connection.json<ObservationAnswer>('POST', route, { ...request, query });
    return { answer, lines: linesOf(answer) };
  });
}
