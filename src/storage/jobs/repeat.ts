import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `work` now and after each pause. The function returned stops that, and waits for a turn under way. */
export function repeat(
  pauseMs: number,
  work: () => Promise<void>,
  onError: (error: unknown) => void,
): () => Promise<void> {
  const stopper = new AbortController();
  const { signal } = stopper;
  const loop = (async () => {
    while (!signal.aborted) {
      await work().catch(onError);
      await sleep(pauseMs, undefined, { signal, ref: false }).catch(() => {});
    }
  })();
  return () => {
    stopper.abort();
    return loop;
  };
}
