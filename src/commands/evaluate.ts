import type { Command } from 'commander';
import type { EvaluationAnswer, Figures } from '../schemas/outcomes.js';
import { counted, quoted } from '../core/refusal.js';
import { exactPercent, figure, percent } from '../formats/figures.js';
import { addColumnFlags, columnQuery } from './client/columns.js';
import { asClient, assignments, number, share } from './client/command.js';
import { checkApart, openCsv, variableColumns } from './client/csv-output.js';
import { Failure, misuse } from './client/failure.js';
import { addProblemFlags, type ProblemFlags, problemNameOf, tableBody } from './client/files.js';
import { rate } from './client/rates.js';
import { aligned } from './client/terminal.js';

type Flags = ProblemFlags & { atLeast?: number; out?: string };

const EXAMPLES = `
  The demo, beside simply trusting its prediction:
    ptc evaluate commute demo/commute-test.csv --problem one-route
  Check a staged version before it takes traffic:
    ptc evaluate plan@2 test.csv --problem problem.mps --at-least 0.87`;

function tableOf(figures: Figures & { nominal: Figures | null }, coverage: number): string[] {
  const amount = (value: number | null): string | null => (value === null ? null : figure(value, 5));
  const measures: [string, (one: Figures) => string | null][] = [
    ['Costs in the set', (one) => rate(one.setCoverage, one.setCoverageInterval)],
    ['Bound held', (one) => rate(one.boundHeld, one.boundHeldInterval)],
    ['Constraints held', (one) => rate(one.constraintsHeld, one.constraintsHeldInterval)],
    ['Both held', (one) => rate(one.promiseHeld, one.promiseHeldInterval)],
    [
      `${figures.promiseHeld === undefined ? 'Bound' : 'Both'} held, worst 60`,
      (one) => rate(one.worstStretch),
    ],
    ['Mean objective', (one) => amount(one.meanCost)],
    [`${exactPercent(coverage)} no worse than`, (one) => amount(one.costQuantile)],
    ['Mean bound', (one) => amount(one.meanBound)],
    ['Unsolved', (one) => (one.unsolved > 0 ? String(one.unsolved) : null)],
  ];
  const sides = figures.nominal ? [figures, figures.nominal] : [figures];
  const rows = measures
    .filter(([, read]) => sides.some((side) => read(side) !== null))
    .map(([name, read]) => [name, ...sides.map((side) => read(side) ?? '')]);
  return aligned(figures.nominal ? [['', 'Calibrated', 'Trusting the prediction'], ...rows] : rows);
}

function linesOf(answer: EvaluationAnswer): string[] {
  const { calibration, rowCount, coverage, groups, nominal } = answer;
  return [
    `${calibration} at ${exactPercent(coverage)}, on ${counted(rowCount, 'case')}, with exact 95% intervals:`,
    ...tableOf(answer, coverage),
    ...(groups ?? []).flatMap((group) => [
      `Group ${quoted(group.label)}, ${counted(group.rowCount, 'case')}:`,
      ...tableOf(group, coverage),
    ]),
    ...(nominal ? [] : ['Add --problem to test the decisions too.']),
  ];
}

/** Checks --at-least. An unsolved case counts as a miss, and a backtest with no rate to check fails too. */
function shortfallOf(answer: EvaluationAnswer, least: number): Failure | undefined {
  for (const figures of [answer, ...(answer.groups ?? [])]) {
    const { rowCount, unsolved, boundHeld, promiseHeld, setCoverage, nominal } = figures;
    const held = Math.round((promiseHeld ?? boundHeld ?? 0) * (rowCount - unsolved)) / rowCount;
    const reached = nominal ? held : setCoverage;
    if (reached === null)
      return new Failure('shortfall', 'There is no rate for --at-least to check. Add --problem.');
    if (reached >= least) continue;
    const cases = 'label' in figures ? `the cases of group ${quoted(figures.label)}` : 'the cases';
    const promise = promiseHeld === undefined ? 'bound held' : 'bound and the constraints held';
    const message = `The ${nominal ? promise : 'set held the costs'} in ${percent(reached)} of ${cases}, and --at-least asks for ${exactPercent(least)}.`;
    return new Failure('shortfall', message);
  }
  return undefined;
}

async function saveCases({ cases = [], variableNames }: EvaluationAnswer, path: string): Promise<void> {
  const variables = variableColumns(variableNames, cases.find(({ x }) => x)?.x?.length ?? 0);
  const output = await openCsv(path);
  try {
    await output.write([['id', 'bound', 'realised', 'held', ...variables]]);
    for (const { id, bound, realised, held, x } of cases)
      await output.write([[id, bound, realised, held, ...(x ?? variables.map(() => null))]]);
  } finally {
    await output.close();
  }
}

export function addTo(program: Command): void {
  const command = program
    .command('evaluate')
    .description('Backtest a calibration on held-out cases')
    .argument('<calibration>', 'A name, or name@version')
    .argument(
      '<file>',
      'A CSV, Parquet or Excel file of cases that it was not calibrated on; - is standard input',
    )
    .optionsGroup('Backtest:')
    .option('--coverage <share>', "Another level (default: the calibration's)", share)
    .option(
      '--at-least <share>',
      'Exit with 6 if the bound, or without a problem the set, held less often, overall or in a group',
      share,
    )
    .option(
      '--delay <count>',
      'If adaptive: the further decisions made before an outcome is known (default: 0)',
      number,
    )
    .option('-o, --out <file>', "A CSV file for each case's decision, bound and real objective")
    .option('--time-limit <seconds>', "For each case's solve (default: 10)", number)
    .option('--set <field=value>', 'Any other query parameter, such as gap=0.01; repeatable', assignments);
  addProblemFlags(command, 'What to solve for each case');
  addColumnFlags(command, { z: "the calibration's", costs: "the calibration's" });
  command.option('--id-column <name>', 'The labels of the cases in --out (default: id)');

  asClient<Flags>(command, { examples: EXAMPLES, exits: ['shortfall'] }, async (connection, flags) => {
    const [calibration, file] = command.args;
    const { coverage, timeLimit, delay, atLeast, out } = flags;
    if (out === '-') throw misuse('--out must name a file, since the figures go to standard output.');
    await checkApart(file, out);
    const table = await tableBody(file);
    const problem = await problemNameOf(connection, flags);
    const include = out === undefined ? undefined : 'cases';
    const query = { coverage, timeLimit, delay, problem, include, ...columnQuery(flags), ...flags.set };
    const route = ['calibrations', calibration, 'evaluate'];
    const answer = await connection.json<EvaluationAnswer>('POST', route, { ...table, query });
    if (out !== undefined) await saveCases(answer, out);
    const failure = atLeast === undefined ? undefined : shortfallOf(answer, atLeast);
    return { answer, lines: linesOf(answer), failure };
  });
}
