import { Mutex } from 'async-mutex';
import { isOutage, storeUnavailable } from './failures.js';

/** Makes this process's writers to one thing take turns, so that only other processes cause retries. */
export class Turns {
  private readonly writers = new Map<string, Mutex>();

  async take<Result>(thing: string, write: () => Promise<Result>): Promise<Result> {
    const writer =
      this.writers.get(thing) ?? new Mutex(storeUnavailable('the write ahead of this one failed'));
    this.writers.set(thing, writer);
    try {
      return await writer.runExclusive(() =>
        write().catch((error: unknown) => {
          // Queued writers would each wait out the same outage, and might commit long after they were sent.
          if (isOutage(error)) writer.cancel();
          throw error;
        }),
      );
    } finally {
      if (!writer.isLocked() && this.writers.get(thing) === writer) this.writers.delete(thing);
    }
  }
}
