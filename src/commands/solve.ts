import { type Command, InvalidArgumentError, Option } from 'commander';
import type { SolveAnswer } from '../schemas/solve.js';
import { exactPercent, figure, promisedPercent } from '../formats/figures.js';
import { addSpellingFlags, columnQuery } from './client/columns.js';
import { asClient, assignments, type CommonFlags, number, share } from './client/command.js';
import { type Connection, jsonOrText } from './client/connection.js';
import { Failure, misuse } from './client/failure.js';
import {
  addProblemFlags,
  checkFinite,
  type ProblemFlags,
  problemNameOf,
  readJsonObject,
} from './client/files.js';
import { aligned, tell } from './client/terminal.js';

type Flags = CommonFlags & ProblemFlags & { case?: string; request?: string };
type Features = number[] | Record<string, number>;

const MAX_LISTED_VARIABLES = 200;
const DIGITS = 6;

const EXAMPLES = `
  The demo, on a wet rush hour:
    ptc solve commute --problem one-route --z rain=4,rush=0.8
  Your own problem, with the features in a table of one row:
    ptc solve plan --problem problem.mps --case tomorrow.csv
  In a script that must not act on an estimate:
    ptc solve commute --problem one-route --z 4,0.8 --certified --json`;

const NO_DECISION: Record<string, string> = {
  infeasible: 'The problem is infeasible.',
  unbounded: 'The problem is unbounded. Bound its variables.',
  timeout: 'No decision was found in time. Raise --time-limit.',
  failed: 'No answer passed verification. Rescale the problem so that its numbers are closer in size.',
};

const numbers = (text: string): number[] => text.split(',').map(number);

function features(text: string, earlier?: Features): Features {
  if (!text.includes('=') && earlier === undefined) return numbers(text);
  const pairs = Object.entries(earlier ?? {});
  for (const part of text.split(',')) {
    const at = part.lastIndexOf('=');
    if (at < 1 || Array.isArray(earlier))
      throw new InvalidArgumentError(
        'Give one list in order, as 4,0.8, or every value by name, as rain=4,rush=0.8.',
      );
    const name = part.slice(0, at).trim();
    if (pairs.some(([other]) => other === name))
      throw new InvalidArgumentError(`It names ${JSON.stringify(name)} twice.`);
    pairs.push([name, number(part.slice(at + 1))]);
  }
  return Object.fromEntries(pairs);
}

function promiseOf({ certificate, boundKind }: SolveAnswer): string {
  if (!certificate || certificate.certified === null) {
    const subject = boundKind === 'cvar' ? ' of the CVaR' : boundKind === 'mean' ? ' of the worst mean' : '';
    return `An estimate${subject}, with no certificate.`;
  }
  const { certified, confidence } = certificate;
  const sureness = confidence === null ? '' : `, with ${exactPercent(confidence)} confidence`;
  return `Holds with probability at least ${promisedPercent(certified)} over cases like the calibration rows${sureness}.`;
}

function conflictLines({ conflict }: SolveAnswer): string[] {
  if (!conflict) return [];
  const rows = conflict.rowNames ?? conflict.rows.map((row) => `row ${row}`);
  const variables = conflict.variableNames ?? conflict.variables.map((column) => `x[${column}]`);
  const parts = [...rows, ...variables.map((name) => `the bounds of ${name}`)];
  return ['These cannot hold together:', ...parts.map((part) => `  ${part}`)];
}

function linesOf(answer: SolveAnswer): string[] {
  const { status, calibration, x, variables, bound = NaN, predictedCost = NaN, gap } = answer;
  const title = `${calibration}: ${status}`;
  if (x === undefined) return [title, ...conflictLines(answer)];
  const nonzero = variables
    ? Object.entries(variables)
    : x.flatMap((value, column) => (value === 0 ? [] : [[`x[${column}]`, value] as const]));
  const unlisted = nonzero.length - MAX_LISTED_VARIABLES;
  return [
    status === 'feasible' ? `${title}, stopped early${gap ? ` at a gap of ${figure(gap)}` : ''}` : title,
    ...aligned(nonzero.slice(0, MAX_LISTED_VARIABLES).map(([name, value]) => [name, figure(value, DIGITS)])),
    ...(unlisted > 0 ? [`  and ${unlisted} more, which --json lists`] : []),
    ...(nonzero.length < x.length
      ? [`  (${nonzero.length > 0 ? 'the rest are' : 'every variable is'} 0)`]
      : []),
    `Predicted  ${figure(predictedCost, DIGITS)}`,
    `Bound      ${figure(bound, DIGITS)}   ${promiseOf(answer)}`,
  ];
}

function failureOf({ x, status, certificate }: SolveAnswer, needsCertificate: boolean): Failure | undefined {
  if (x === undefined) return new Failure('noDecision', NO_DECISION[status] ?? 'There is no decision.');
  const isShort = needsCertificate && typeof certificate?.certified !== 'number';
  return isShort
    ? new Failure('shortfall', 'The bound is an estimate, and --certified asks for a certificate.')
    : undefined;
}

/** The body of the solve. Each layer overrides those before it. */
async function requestOf(
  connection: Connection,
  calibration: string,
  flags: Flags,
): Promise<Record<string, unknown>> {
  const { z, prediction, group, coverage, timeLimit, gap, problem = '' } = flags;
  const columns = columnQuery(flags);
  const [stray] = Object.keys(columns);
  if (stray && flags.case === undefined) throw misuse(`${stray} is for a table. Name one with --case.`);
  // Text that is not JSON stands for itself, so that sense=max needs no quotes.
  const set = Object.entries(flags.set ?? {}).map(([field, text]) => [field, jsonOrText(text)] as const);
  checkFinite(set, '--set');
  const isInline =
    /\.json$/i.test(problem) && (flags.uncertain ?? flags.keepCosts ?? flags.sense) === undefined;
  const layers = [flags.request === undefined ? {} : await readJsonObject(flags.request), { calibration }];
  if (flags.case !== undefined) {
    const { caseFields } = await import('./client/case-file.js');
    layers.push(await caseFields(connection, calibration, flags.case, columns));
  }
  layers.push(
    { z, prediction, group, coverage, timeLimit, gap },
    { problem: await (isInline ? readJsonObject(problem) : problemNameOf(connection, flags)) },
  );
  const given = layers.flatMap(Object.entries<unknown>).filter(([, value]) => value !== undefined);
  return Object.fromEntries([...given, ...set]);
}

export function addTo(program: Command): void {
  const command = program
    .command('solve')
    .description('Make a decision for one case, with a bound on its cost')
    .argument('<calibration>', 'A name, or name@version')
    .optionsGroup('Case:')
    .option('-z, --z <values>', 'The features, in order (4,0.8) or by name (rain=4,rush=0.8)', features)
    .option('--prediction <values>', 'The predicted costs, where there is no model', numbers)
    .option('--group <label>', 'For a calibration with groups')
    .option('--coverage <share>', "Another level (default: the calibration's)", share)
    .option('--certified', 'Exit with 6 if the bound is only an estimate, as after a drift alarm')
    .optionsGroup('Case from a table:')
    .addOption(
      new Option('--case <file>', "A CSV file of one row, with the calibration's feature columns").conflicts(
        'z',
      ),
    )
    .option('--z-columns <names>', 'The features, where their names differ')
    .addOption(
      new Option('--prediction-columns <names>', 'The predicted costs, where there is no model').conflicts(
        'prediction',
      ),
    );
  addSpellingFlags(command);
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
    const body = await requestOf(connection, command.args[0], flags);
    const answer = await connection.json<SolveAnswer>('POST', ['solve'], { body });
    const hasProblem = 'problem' in body || 'A' in body || 'upper' in body;
    if (!hasProblem && answer.worstCase && answer.x?.every((value) => value === 0))
      tell('No problem was given, so nothing stops every variable from being 0. Name one with --problem.');
    return { answer, lines: linesOf(answer), failure: failureOf(answer, flags.certified === true) };
  });
}
