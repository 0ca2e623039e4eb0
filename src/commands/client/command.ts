import { type Command, InvalidArgumentError, Option } from 'commander';
import { Refusal, type Warning } from '../../core/refusal.js';
import { Connection } from './connection.js';
import { type Exit, EXITS, Failure } from './failure.js';
import { inFlags, show, tell, warn } from './terminal.js';

/** The flags of a command, by their camel-case names. */
export type CommonFlags = Record<string, unknown> & { set?: Record<string, string> };

export interface Result {
  /** What --json prints. */
  answer: { warnings?: Warning[]; [field: string]: unknown };
  lines: string[];
  /** Sets the exit code for an answer that is printed all the same, such as an infeasible solve. */
  failure?: Failure;
}

/** A refusal's message ends with a sentence of advice. This one replaces it, for a refusal of this code and field. */
interface Cure {
  code: string;
  path: string;
  advice: string;
}

interface Description {
  /** The exit codes that only this command has. */
  exits?: readonly Exit[];
  /** Advice that fits this command better than the service's own. */
  cures?: Cure[];
  examples: string;
}

const DECIMAL_MARK_CURE: Cure = {
  code: 'csv_ambiguous_number',
  path: 'body',
  advice: 'Add --decimal . or --decimal ,, to name the decimal mark.',
};
const KEY_HELP = 'Its bearer key. Other users can see a flag, so prefer the variable';
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** Stricter than Number, which reads a blank as 0. */
export function isNumber(text: string): boolean {
  return DECIMAL.test(text.trim()) && Number.isFinite(Number(text));
}

export function number(text: string): number {
  if (isNumber(text)) return Number(text);
  throw new InvalidArgumentError(`${JSON.stringify(text)} is not a number such as 0.9.`);
}

export const numbers = (text: string): number[] => text.split(',').map(number);

export function share(text: string): number {
  const value = number(text);
  if (value > 0 && value < 1) return value;
  throw new InvalidArgumentError('It must lie between 0 and 1, such as 0.9.');
}

/** Gathers a repeated `--set FIELD=VALUE`. */
export function assignments(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as FIELD=VALUE.');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}

function failureFrom(error: unknown): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof Refusal) return new Failure('usage', error.message, undefined, error);
  return new Failure('fault', (error as Error).message);
}

function withCure({ message, refusal }: Failure, cures: Cure[]): string {
  const cure = cures.find(({ code, path }) => code === refusal?.code && path === refusal.errors[0]?.path);
  const sentences = message.split(/(?<=\. )(?=\p{Lu})/u);
  return cure ? sentences.with(-1, cure.advice).join('') : message;
}

/** Gives a command the flags, the help and the exit codes that all clients of a service share. */
export function asClient<Own>(
  command: Command,
  { exits = [], cures = [], examples }: Description,
  run: (connection: Connection, flags: CommonFlags & Own) => Promise<Result>,
): void {
  const exitLines = [...(['fault', 'usage', 'refused', 'unavailable'] as const), ...exits].map(
    (exit) => `  ${String(EXITS[exit].code).padEnd(5)}${EXITS[exit].meaning}`,
  );
  command
    .helpGroup('Commands for a running service:')
    .optionsGroup('Service and output:')
    .addOption(
      new Option('--url <url>', 'Where the service is').env('PTC_URL').default('http://127.0.0.1:8080'),
    )
    .addOption(new Option('--key <key>', KEY_HELP).env('PTC_KEY'))
    .option('--json', "Print the service's answer, or its error, as JSON")
    .helpOption('-h, --help', 'Show this help')
    .addHelpText('after', `\nExamples:${examples}\n\nExit codes:\n  0    Done\n${exitLines.join('\n')}`)
    .showHelpAfterError(`See ptc ${command.name()} --help.`)
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXITS.usage.code))
    .action(async () => {
      const { url, key, json } = command.opts<{ url: string; key?: string; json?: boolean }>();
      // A reader such as `head` may leave early, which is no fault.
      process.stdout.on('error', (error: NodeJS.ErrnoException) => {
        if (error.code !== 'EPIPE') throw error;
      });
      let failure;
      try {
        const result = await run(new Connection(url, key?.trim()), command.opts<CommonFlags & Own>());
        failure = result.failure;
        if (json) console.log(JSON.stringify(result.answer));
        else {
          if (result.lines.length > 0) show(result.lines);
          warn(result.answer.warnings ?? []);
        }
      } catch (error) {
        failure = failureFrom(error);
        const answer = failure.answer ?? { code: failure.exit, detail: failure.message };
        if (json) console.log(JSON.stringify({ error: answer }));
      }
      if (failure === undefined) return;
      tell(`ptc: ${inFlags(withCure(failure, [DECIMAL_MARK_CURE, ...cures]))}`);
      process.exitCode = EXITS[failure.exit].code;
    });
}
