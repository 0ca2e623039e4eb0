import { type Command, Option } from 'commander';
import { ALL_SETTINGS, type Config, flagOf, readConfig } from '../config.js';

/** Gives a command a flag for each of these settings, and returns how to read them once it is parsed. */
export function addSettings(command: Command, isWanted: (variable: string) => boolean): () => Config {
  const options = Object.entries(ALL_SETTINGS)
    .filter(([variable]) => isWanted(variable))
    .map(([variable, schema]) => {
      const fallback = schema.safeParse(undefined).data;
      const value = typeof fallback === 'boolean' ? '[value]' : '<value>';
      const description = `${schema.description}${fallback === undefined ? '' : ` (default: ${String(fallback)})`}`;
      const option = new Option(`${flagOf(variable)} ${value}`, description).env(variable);
      command.addOption(option);
      return [variable, option] as const;
    });
  return () => {
    const values = command.opts<Record<string, string | boolean | undefined>>();
    return readConfig(
      Object.fromEntries(
        options.map(([variable, option]) => [variable, values[option.attributeName()]?.toString()]),
      ),
    );
  };
}
