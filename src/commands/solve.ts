import { type Command, Option } from 'commander';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { SolveAnswer } from '../schemas/solve.js';
import { casesIn } from './client/cases.js';
import { addLayoutFlags, columnQuery } from './client/columns.js';
import {
  asClient,
  assignments,
  type CommonFlags,
  isNumber,
  number,
  numbers,
  share,
} from './client/command.js';
import { type Connection, jsonOrText } from './client/connection.js';
import { Failure, misuse } from './client/failure.js';
import { features, featuresFor, type TypedFeatures } from './client/features.js';
import {
  addProblemFlags,
  checkFinite,
  isReadAsItIs,
  type ProblemFlags,
  problemNameOf,
  readJsonObject,
} from './client/files.js';
import { solutionLines } from './client/solution.js';
import { flagOf, tell } from './client/terminal.js';
import { solveCases } from './solve-cases.js';

type Flags = CommonFlags &
  ProblemFlags & {
    z?: TypedFeatures;
    case?: string;
    cases?: string;
    out?: string;
    record?: boolean;
    request?: string;
  };
type Fields = Record<string, unknown>;

const EXAMPLES = `
  The demo, on a wet rush hour:
    ptc solve commute --problem one-route --z rain=4,rush=0.8
  Your own problem, with the features in a table of one row:
    ptc solve plan --problem problem.mps --case tomorrow.csv
  A table of cases in, and a table of decisions out, recorded by the column day:
    ptc solve plan --problem problem.mps --cases week.xlsx --id-column day --out plans.csv
  In a script that must not act on an estimate:
    ptc solve commute --problem one-route --z 4,0.8 --certified --json`;

const NO_DECISION: Record<string, string> = {
  infeasible: 'The problem is infeasible.',
  unbounded: 'The problem is unbounded. Bound its variables.',
  timeout: 'No decision was found in time. Raise --time-limit.',
  failed: 'No answer passed verification. Rescale the problem so that its numbers are closer in size.',
};

function failureOf({ x, status, certificate }: SolveAnswer, needsCertificate: boolean): Failure | undefined {
  if (x === undefined) return new Failure('noDecision', NO_DECISION[status] ?? 'There is no decision.');
  const isShort = needsCertificate && certificate?.kind === 'estimate';
  return isShort
    ? new Failure('shortfall', 'The bound is an estimate, and --certified asks for a certificate.')
    : undefined;
}

function checkTableFlags(flags: Flags): void {
  const [stray] = Object.keys(columnQuery(flags));
  if (stray && (flags.case ?? flags.cases) === undefined)
    throw misuse(`${flagOf(stray)} is for a table. Name one with --case or --cases.`);
  if ((flags.out ?? flags.record) !== undefined && flags.cases === undefined)
    throw misuse('--out and --record are for a table of many cases. Name one with --cases.');
}

/** The fields from a table of one case. They are in one version's order, so the solve names that version. */
async function caseFields(
  connection: Connection,
  reference: string,
  path: string,
  flags: Flags,
): Promise<Fields> {
  const { calibration, items, ids } = await casesIn(connection, reference, path, columnQuery(flags));
  if (items.length > 1)
    throw misuse(
      `${JSON.stringify(path)} has ${items.length} rows, and --case is for one. Use --cases for many.`,
    );
  return { calibration, ...items[0], id: flags.idColumn === undefined ? undefined : ids?.[0] };
}

/** The body of the solve, less --z. Each layer overrides those before it. */
async function requestOf(connection: Connection, calibration: string, flags: Flags): Promise<Fields> {
  const { id, prediction, group, coverage, timeLimit, gap, problem = '' } = flags;
  // Text that is not JSON stands for itself, so that sense=max needs no quotes.
  const set = Object.entries(flags.set ?? {}).map(([field, text]) => [field, jsonOrText(text)] as const);
  checkFinite(set, '--set');
  const isInline = /\.json$/i.test(problem) && isReadAsItIs(flags);
  const layers = [
    flags.request === undefined ? {} : await readJsonObject(flags.request),
    { calibration },
    flags.case === undefined ? {} : await caseFields(connection, calibration, flags.case, flags),
    { id, prediction, group, coverage, timeLimit, gap },
    { problem: await (isInline ? readJsonObject(problem) : problemNameOf(connection, flags)) },
  ];
  const given = layers.flatMap(Object.entries<unknown>).filter(([, value]) => value !== undefined);
  return Object.fromEntries([...given, ...set]);
}

/** Numbers are sent without a look at the calibration, so that such a solve works while the store is down. */
async function solveOne(connection: Connection, body: Fields, typed?: TypedFeatures): Promise<SolveAnswer> {
  const send = (z?: unknown): Promise<SolveAnswer> =>
    connection.json('POST', ['solve'], { body: z === undefined ? body : { ...body, z } });
  if (typed === undefined) return send();
  if (Object.values(typed).every(isNumber)) {
    try {
      return await send(featuresFor(typed));
    } catch (error) {
      const refusal = error instanceof Failure ? error.answer : undefined;
      if (refusal?.code !== 'invalid_request' || !/^z\b/.test(refusal.errors[0]?.path ?? '')) throw error;
    }
  }
  const layout = await connection.json<CalibrationAnswer>('GET', ['calibrations', String(body.calibration)]);
  return send(featuresFor(typed, layout));
}

export function addTo(program: Command): void {
  const command = program
    .command('solve')
    .description('Make a decision, with a bound on its cost, for one case or a table of them')
    .argument('<calibration>', 'A name, or name@version')
    .optionsGroup('Case:')
    .option('-z, --z <values>', 'The features, in order (4,0.8) or by name (rain=4,rush=0.8)', features)
    .option('--prediction <values>', 'The predicted costs, where there is no model', numbers)
    .option('--group <label>', 'For a calibration with groups')
    .option('--id <id>', 'Record the decision under this id, by which its outcome is reported')
    .option('--coverage <share>', "Another level (default: the calibration's)", share)
    .option('--certified', 'Exit with 6 if the bound is only an estimate, as after a drift alarm')
    .optionsGroup("Cases from a CSV, Parquet or Excel file, with the calibration's columns:")
    .addOption(new Option('--case <file>', 'One case').conflicts('z'))
    .addOption(
      new Option('--cases <file>', 'Many cases, answered as CSV').conflicts([
        'z',
        'prediction',
        'case',
        'id',
      ]),
    )
    .option('-o, --out <file>', 'For --cases: the CSV file to write (default: standard output)')
    .addOption(
      new Option('--id-column <name>', 'Record each decision under its id in this column').conflicts('id'),
    )
    .option('--record', "For --cases: record by the column id, or a long table's cases (default if adaptive)")
    .option('--no-record', 'For --cases: use the ids only as labels')
    .option('--z-columns <names>', 'The features, where their names differ')
    .addOption(
      new Option('--prediction-columns <names>', 'The predicted costs, where there is no model').conflicts(
        'prediction',
      ),
    );
  addLayoutFlags(command);
  addProblemFlags(command, 'What to solve, unless the method is decision');
  command
    .option('--time-limit <seconds>', 'When to stop (default: 10)', number)
    .option('--gap <share>', 'The relative gap at which an integer search stops (default: 1e-4)', number)
    .option(
      '--set <field=json>',
      "Any other field of the request, such as 'b=[1,5]'; repeatable",
      assignments,
    )
    .option('--request <file>', 'Fields of the request as a JSON file, which flags override');

  const description = { examples: EXAMPLES, exits: ['noDecision', 'shortfall'] } as const;
  asClient<Flags>(command, description, async (connection, flags) => {
    checkTableFlags(flags);
    const body = await requestOf(connection, command.args[0], flags);
    const needsCertificate = flags.certified === true;
    if (flags.cases !== undefined) {
      const { cases: path, out, record } = flags;
      const table = { path, columns: columnQuery(flags), out, record };
      return solveCases(connection, {
        ...table,
        shared: body,
        isJson: flags.json === true,
        needsCertificate,
      });
    }
    const answer = await solveOne(connection, body, flags.set?.z === undefined ? flags.z : undefined);
    const hasProblem = 'problem' in body || 'A' in body || 'upper' in body;
    if (!hasProblem && answer.worstCase && answer.x?.every((value) => value === 0))
      tell('No problem was given, so nothing stops every variable from being 0. Name one with --problem.');
    return { answer, lines: solutionLines(answer), failure: failureOf(answer, needsCertificate) };
  });
}
