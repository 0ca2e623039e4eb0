import type { SingleBar } from 'cli-progress';

/** A progress bar appears only after this long. */
export const QUIET_MILLISECONDS = 1_000;

/** It draws only where standard error is a terminal. `detail` is the text after the percentage. */
export async function startBar(total: number, detail: string, payload?: object): Promise<SingleBar> {
  const { SingleBar, Presets } = (await import('cli-progress')).default;
  const bar = new SingleBar(
    { format: `{bar} {percentage}%  ${detail}`, barsize: 30, clearOnComplete: true, linewrap: true },
    Presets.shades_classic,
  );
  bar.start(total, 0, payload);
  return bar;
}
