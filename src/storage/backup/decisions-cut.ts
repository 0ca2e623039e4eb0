import { ledgerFrom, ledgerKeys, readLedgers } from '../decisions/ledger.js';
import { DECISION_STATUSES, decisionEntry, layout, serialAt, serialRecord } from '../decisions/records.js';
import { keyBatches } from '../pages.js';
import type { Store } from '../store.js';
import type { Entry } from './file.js';

/** How many more decisions may be recorded between the last look and the read that counts. */
const SPARE_SERIALS = 1024;

/**
 * A version's decisions as they stood at one moment, while solves keep adding to them. Bodies never change, so
 * they are read ahead. The small entries are then read at once, with those of the next few serial numbers.
 */
export class DecisionsCut {
  private readonly bodies = new Map<number, Uint8Array>();
  /** Every body below this serial number that is still kept has been read. */
  private readUpTo = 0;
  private coveredUpTo = 0;

  constructor(
    private readonly store: Store,
    private readonly id: string,
  ) {}

  async keysToRead(): Promise<string[]> {
    const { store, id, bodies } = this;
    const nextSerial = async (): Promise<number> => (await readLedgers(store, [id]))[0].made.nextSerial;
    if (this.readUpTo === 0) {
      this.readUpTo = await nextSerial();
      for await (const listed of keyBatches(store, layout.part(id, 'bodies'))) await this.readBodies(listed);
    }
    const next = await nextSerial();
    await this.readBodies(
      between(this.readUpTo, next).map((serial) => layout.numbered(id, 'bodies', serial)),
    );
    this.readUpTo = next;
    this.coveredUpTo = next === 0 ? 0 : next + SPARE_SERIALS;
    const spare = between(next, this.coveredUpTo);
    return [ledgerKeys.made(id), ledgerKeys.settled(id)].concat(
      spare.map((serial) => layout.numbered(id, 'bodies', serial)),
      [...new Set([...bodies.keys(), ...spare])].flatMap((serial) =>
        DECISION_STATUSES.map((status) => layout.numbered(id, status, serial)),
      ),
    );
  }

  /** Adds the bodies and the index of ids to what was read. Undefined if solves outran the spare numbers. */
  completed(read: Entry[]): Entry[] | undefined {
    const { id } = this;
    const entries = new Map(read);
    if (ledgerFrom(entries.get(ledgerKeys.made(id)), undefined).made.nextSerial > this.coveredUpTo)
      return undefined;
    for (const [key, value] of read) {
      if (!DECISION_STATUSES.some((status) => key.startsWith(layout.part(id, status)))) continue;
      const serial = serialAt(key);
      const body = this.bodies.get(serial);
      if (body) entries.set(layout.numbered(id, 'bodies', serial), body);
      entries.set(layout.serialOf(id, decisionEntry.decode(value).idHash), serialRecord.encode(serial));
    }
    return [...entries];
  }

  private async readBodies(bodyKeys: string[]): Promise<void> {
    (await this.store.get(bodyKeys)).forEach(
      (body, index) => body && this.bodies.set(serialAt(bodyKeys[index]), body),
    );
  }
}

function between(first: number, end: number): number[] {
  return Array.from({ length: end - first }, (_, step) => first + step);
}
