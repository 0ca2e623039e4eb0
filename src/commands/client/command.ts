import { type Command, InvalidArgumentError, Option } from 'commander';
import { Refusal, type Warning } from '../../core/refusal.js';
import { Connection } from './connection.js';
import { type Exit, EXITS, Failure } from './failure.js';
import { inFlags, show, tell, warn } from './terminal.js';

/** What a command came to. */
export interface Result {
  /** What --json prints. */
  answer: { warnings?: Warning[]; [field: string]: unknown };
  lines: string[];
  /** For an answer that is printed, but is not what was hoped for. */
  failure?: Failure;
}

interface Description {
  /** Those beyond the ones that every command has. */
  exits?: Exit[];
  examples: string;
}

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** Stricter than Number, which reads a blank as 0. */
export function number(text: string): number {
  if (DECIMAL.test(text.trim()) && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError(`${JSON.stringify(text)} is not a number such as 0.9.`);
}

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
  return new Failure(error instanceof Refusal ? 'usage' : 'fault', (error as Error).message);
}

/** Makes a command one that talks to a service: gives it the flags, the help and the endings that they all share. */
export function asClient(
  command: Command,
  { exits = [], examples }: Description,
  run: (connection: Connection) => Promise<Result>,
): void {
  const endings = [...(['fault', 'usage', 'refused', 'unavailable'] as const), ...exits].map(
    (exit) => `  ${String(EXITS[exit].code).padEnd(5)}${EXITS[exit].meaning}`,
  );
  command
    .helpGroup('Commands for a running service:')
    .optionsGroup('Service and output:')
    .addOption(
      new Option('--url <url>', 'Where the service is').env('PTC_URL').default('http://127.0.0.1:8080'),
    )
    .addOption(
      new Option('--key <key>', 'Its bearer key. Other users can see a flag, so prefer the variable').env(
        'PTC_KEY',
      ),
    )
    .option('--json', "Print the service's answer, or its error, as JSON")
    .helpOption('-h, --help', 'Show this help')
    .addHelpText('after', `\nExamples:${examples}\n\nExit codes:\n  0    Done\n${endings.join('\n')}`)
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
        const result = await run(new Connection(url, key?.trim()));
        failure = result.failure;
        if (json) console.log(JSON.stringify(result.answer));
        else {
          show(result.lines);
          warn(result.answer.warnings ?? []);
        }
      } catch (error) {
        failure = failureFrom(error);
        if (json)
          console.log(
            JSON.stringify({ error: failure.answer ?? { code: failure.exit, detail: failure.message } }),
          );
      }
      if (failure === undefined) return;
      tell(`ptc: ${inFlags(failure.message)}`);
      process.exitCode = EXITS[failure.exit].code;
    });
}
