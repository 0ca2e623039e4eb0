import { LRUCache } from 'lru-cache';
import { setImmediate } from 'node:timers/promises';
import type { Services } from '../coordinators/services.js';
import type { MonitorReading } from '../core/monitor/monitor.js';
import { type Listed, takeCensus } from '../storage/census.js';
import type { Ledger } from '../storage/decisions/ledger.js';
import { isUnreadable } from '../storage/failures.js';

/** Keeps the number of series bounded, however many calibrations there are. */
export const MAX_VERSIONS_SHOWN = 200;

/** What a scrape needs of a version's record, which may be large and never changes. */
interface Facts {
  createdAt: string;
  certified: number | null;
  /** The level of an adaptive version's promise. */
  adaptiveCoverage: number | null;
}

export interface Shown {
  versions: (Listed & Facts & { reading: MonitorReading; ledger: Ledger })[];
  omitted: number;
  /** Those of the omitted that were found damaged, or from a newer release. */
  unreadable: number;
}

const importance = ({ active, alarm }: Listed): number => 2 * Number(active) + Number(alarm);

/** Chooses the versions that get series, and reads their figures and no others'. */
export class VersionFigures {
  private readonly facts = new LRUCache<string, Facts>({ max: 20_000 });

  constructor(private readonly services: Services) {}

  /** For a store that has lost its data, where an id may come to mean another version. */
  forget(): void {
    this.facts.clear();
  }

  /** Undefined while the workers are overloaded, which is no fault of the store's. */
  async read(): Promise<Shown | undefined> {
    const { store, observations, decisions, runner } = this.services;
    const census = await takeCensus(store);
    let { unreadable } = census;
    const unlessUnreadable = <Value>(reading: Promise<Value>): Promise<Value | null> =>
      reading.catch((error: unknown) => {
        if (!isUnreadable(error)) throw error;
        unreadable++;
        return null;
      });

    // Active versions come first, then those with an alarm, then each name's newest.
    const ranked = census.versions.sort(
      (a, b) => importance(b) - importance(a) || a.successors - b.successors,
    );
    const candidates: (Listed & Facts)[] = [];
    for (const listed of ranked) {
      // Where the active ones alone are too many, their ages decide.
      if (candidates.length >= MAX_VERSIONS_SHOWN && !listed.active) break;
      const facts = this.facts.get(listed.id) ?? (await unlessUnreadable(this.factsOf(listed.id)));
      if (facts) candidates.push({ ...listed, ...facts });
    }
    const chosen = candidates
      .sort((a, b) => importance(b) - importance(a) || b.createdAt.localeCompare(a.createdAt))
      .slice(0, MAX_VERSIONS_SHOWN);

    const monitors = await Promise.all(chosen.map(({ id }) => unlessUnreadable(observations.monitor(id))));
    const ledgers = await Promise.all(chosen.map(({ id }) => unlessUnreadable(decisions.ledgers([id]))));
    const shown = chosen.flatMap((version, index) => {
      const [monitor, ledger] = [monitors[index], ledgers[index]?.[0]];
      return monitor === null || !ledger ? [] : { version, monitor, ledger };
    });
    const readings = await runner
      .run(
        'readMonitors',
        shown.map(({ monitor }) => monitor),
      )
      .catch(() => undefined);
    return (
      readings && {
        versions: shown.map(({ version, ledger }, index) => ({
          ...version,
          ledger,
          reading: readings[index],
        })),
        omitted: census.versions.length + census.unreadable - shown.length,
        unreadable,
      }
    );
  }

  private async factsOf(id: string): Promise<Facts | undefined> {
    // The embedded store answers without a turn of the event loop, and other requests must get theirs.
    await setImmediate();
    const version = await this.services.calibrations.find(id);
    if (!version) return undefined;
    const { createdAt, summary } = version;
    const levels = (summary.groups ?? [summary]).flatMap(({ certificate }) => certificate?.certified ?? []);
    const facts = {
      createdAt,
      certified: levels.length > 0 ? Math.min(...levels) : null,
      adaptiveCoverage: summary.adaptive ? summary.coverage : null,
    };
    this.facts.set(id, facts);
    return facts;
  }
}
