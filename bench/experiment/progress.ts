import { Presets, SingleBar } from 'cli-progress';

/** Names the step that is starting. */
export type Step = (label: string) => void;

/** Runs `work` under a bar of `total` steps on stderr. Without a terminal it prints a line now and then. */
export async function withProgress<Result>(
  title: string,
  total: number,
  work: (step: Step) => Promise<Result>,
): Promise<Result> {
  const bar = new SingleBar(
    {
      format: `${title.padEnd(16)} {bar} {value}/{total} {duration_formatted} {label}`,
      barsize: 24,
      noTTYOutput: true,
      notTTYSchedule: 20_000,
    },
    Presets.shades_classic,
  );
  bar.start(total, 0, { label: '' });
  let started = 0;
  try {
    const result = await work((label) => bar.update(started++, { label }));
    bar.update(total, { label: '' });
    return result;
  } finally {
    bar.stop();
  }
}
