import { type Command, Option } from 'commander';
import type { z } from 'zod';
import { counted, quoted } from '../core/refusal.js';
import { figure } from '../formats/figures.js';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { decisionAnswer, decisionPage } from '../schemas/decisions.js';
import { asClient, type Result } from './client/command.js';
import type { Connection } from './client/connection.js';
import { type Cell, openCsv } from './client/csv-output.js';
import { Failure } from './client/failure.js';
import { DIGITS, solutionLines } from './client/solution.js';

type Decision = z.infer<typeof decisionAnswer>;
type Page = z.infer<typeof decisionPage>;
interface Flags {
  status?: string;
  out?: string;
  json?: boolean;
}

const EXAMPLES = `
  The decisions that still wait for an outcome:
    ptc decisions plan --status pending
  One decision in full:
    ptc decisions plan monday`;

const COLUMNS: Record<string, (decision: Decision) => Cell> = {
  id: ({ id }) => id,
  createdAt: ({ createdAt }) => createdAt,
  status: ({ status }) => status,
  bound: ({ bound }) => bound,
  predictedCost: ({ predictedCost }) => predictedCost,
  certificate: ({ certificate }) => certificate?.kind,
  realised: ({ outcome }) => outcome?.realised,
  held: ({ outcome }) => outcome?.held,
  reportedAt: ({ outcome }) => outcome?.reportedAt,
};

async function showOne(connection: Connection, calibration: string, id: string): Promise<Result> {
  // The query carries any id, where a path could not carry one such as "..".
  const query = { decisionId: id };
  const { items } = await connection.json<Page>('GET', ['calibrations', calibration, 'decisions'], { query });
  if (items.length === 0)
    throw new Failure(
      'refused',
      `${calibration} has no record of ${quoted(id)}. Each version keeps its own.`,
    );
  const [answer] = items;
  const { outcome, createdAt } = answer;
  const verdict = outcome?.held ? 'The bound held.' : 'The bound was broken.';
  const realised =
    typeof outcome?.realised === 'number' && `${figure(outcome.realised, DIGITS)}   ${verdict}`;
  const lines = [
    ...solutionLines(answer),
    `Recorded   ${createdAt}`,
    `Realised   ${realised || (outcome ? 'nothing, as there was no x' : 'not reported yet')}`,
  ];
  return { answer, lines };
}

async function list(
  connection: Connection,
  calibration: string,
  { status, out, json }: Flags,
): Promise<Result> {
  // All pages come from one version, even if the name moves meanwhile.
  const { id } = await connection.json<CalibrationAnswer>('GET', ['calibrations', calibration]);
  const isPrinted = out === undefined || out === '-';
  const output = json && isPrinted ? null : await openCsv(out);
  const items: Decision[] = [];
  let count = 0;
  try {
    await output?.write([Object.keys(COLUMNS)]);
    let after: string | undefined;
    do {
      const query = { status, after };
      const page = await connection.json<Page>('GET', ['calibrations', id, 'decisions'], { query });
      await output?.write(page.items.map((item) => Object.values(COLUMNS).map((read) => read(item))));
      if (json) items.push(...page.items);
      count += page.items.length;
      after = page.next ?? undefined;
    } while (after !== undefined);
  } finally {
    await output?.close();
  }
  return {
    answer: { items },
    lines: isPrinted ? [] : [`Saved ${counted(count, 'decision')} of ${id} in ${out}.`],
  };
}

export function addTo(program: Command): void {
  const command = program
    .command('decisions')
    .description('List the recorded decisions as CSV, oldest first, or show one')
    .argument('<calibration>', 'A name, or name@version')
    .argument('[id]', 'The id of the one to show')
    .optionsGroup('The list:')
    .addOption(
      new Option('--status <status>', 'Only those without an outcome, or with one').choices([
        'pending',
        'reported',
      ]),
    )
    .option('-o, --out <file>', 'The CSV file to write (default: standard output)');

  asClient<Flags>(command, { examples: EXAMPLES }, (connection, flags) => {
    const [calibration, id] = command.args as [string, string?];
    if (id === undefined) return list(connection, calibration, flags);
    if ((flags.status ?? flags.out) === undefined) return showOne(connection, calibration, id);
    throw new Failure('usage', '--status and --out are for the list. Leave them out, or the id.');
  });
}
