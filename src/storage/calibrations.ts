import { invalid, quoted, Refusal } from '../core/refusal.js';
import { releaseBlob, retainBlob } from './blobs.js';
import { decodeRecord, digestOf } from './codec.js';
import { readRecord, transact, type Draft } from './draft.js';
import { IdempotencyKeys, type Idempotency } from './idempotency.js';
import { keys } from './keys.js';
import { checkName, isName, parseReference } from './names.js';
import { invalidCursor, keyBatches, pageOfKeys, type Page, type PageRequest } from './pages.js';
import type { Store } from './store.js';

export type { Idempotency };

export interface StoredCalibration<Summary> {
  id: string;
  name: string;
  version: number;
  active: boolean;
  alarm: boolean;
  createdAt: string;
  /** Of the content, for `readBlob`. */
  digest: string;
  summary: Summary;
}

export interface NewCalibration<Summary> {
  name: string;
  activate: boolean;
  summary: Summary;
  content: Uint8Array;
  /** Model bytes and the like, kept under their digests while this version lives. */
  pins: Uint8Array[];
  idempotency?: Idempotency;
}

interface Version {
  name: string;
  version: number;
}

interface VersionRecord<Summary> extends Version {
  createdAt: string;
  digest: string;
  summary: Summary;
  /** Every blob that it holds, its content included. */
  blobs: string[];
  idempotencyKey: string | null;
}

/** Outlives the name's versions, so that no number is used twice. */
interface NameRecord {
  lastVersion: number;
  activeVersion: number | null;
  versionCount: number;
}

const UNUSED_NAME: NameRecord = { lastVersion: 0, activeVersion: null, versionCount: 0 };
const idempotencyKeys = new IdempotencyKeys(keys.idempotency);

/** Versions that never change, and for each name a pointer to the active one. */
export class Calibrations<Summary> {
  constructor(private readonly store: Store) {}

  async add(calibration: NewCalibration<Summary>): Promise<StoredCalibration<Summary>> {
    const { name, activate, summary, content, pins, idempotency } = calibration;
    checkName(name);
    const digest = digestOf(content);
    const blobs = new Map([[digest, content], ...pins.map((pin) => [digestOf(pin), pin] as const)]);
    return transact(this.store, async (draft) => {
      const earlier = idempotency && (await this.madeEarlier(draft, idempotency));
      if (earlier) return earlier;

      const state = (await draft.read<NameRecord>(keys.calibrationName(name))) ?? UNUSED_NAME;
      const version = state.lastVersion + 1;
      const record: VersionRecord<Summary> = {
        name,
        version,
        createdAt: new Date().toISOString(),
        digest,
        summary,
        blobs: [...blobs.keys()],
        idempotencyKey: idempotency
          ? idempotencyKeys.claim(draft, idempotency, idOf({ name, version }))
          : null,
      };
      draft.write(keys.calibration(name, version), record);
      draft.write(keys.calibrationName(name), {
        lastVersion: version,
        activeVersion: activate ? version : state.activeVersion,
        versionCount: state.versionCount + 1,
      } satisfies NameRecord);
      for (const [blobDigest, bytes] of blobs) await retainBlob(draft, blobDigest, bytes);
      return present(record, activate, false);
    });
  }

  /** The version that an earlier request with this key made. */
  async replay(idempotency: Idempotency): Promise<StoredCalibration<Summary> | undefined> {
    const [claim] = await this.store.get([idempotencyKeys.storeKey(idempotency)]);
    return claim && transact(this.store, (draft) => this.madeEarlier(draft, idempotency));
  }

  /** `name` is its active version, and `name@version` that one. */
  async find(reference: string): Promise<StoredCalibration<Summary> | undefined> {
    const parsed = parseReference(reference);
    if (!parsed) return undefined;
    const { name } = parsed;
    if (parsed.version !== undefined) return (await this.load([{ name, version: parsed.version }])).at(0);

    // Between the two reads the name may move on and its old version go, so a miss follows the name again.
    for (let missed: number | undefined; ;) {
      const version = (await readRecord<NameRecord>(this.store, keys.calibrationName(name)))?.activeVersion;
      if (!version || version === missed) return undefined;
      const [found] = await this.load([{ name, version }]);
      if (found) return found;
      missed = version;
    }
  }

  async require(reference: string): Promise<StoredCalibration<Summary>> {
    const found = await this.find(reference);
    if (!found) throw await this.notFound(reference);
    return found;
  }

  /** All versions, by name and then by number. */
  async list({ limit, after }: PageRequest, name?: string): Promise<Page<StoredCalibration<Summary>>> {
    let afterKey: string | undefined;
    if (after) {
      const cursor = parseReference(after);
      if (cursor?.version === undefined) throw invalidCursor(after);
      afterKey = keys.calibration(cursor.name, cursor.version);
    }
    if (name !== undefined && !isName(name)) return { items: [], next: null };
    const page = await pageOfKeys(this.store, keys.calibrations(name), afterKey, limit);
    return {
      items: await this.load(page.items.map(versionAt)),
      next: page.next && idOf(versionAt(page.next)),
    };
  }

  async activate(id: string): Promise<StoredCalibration<Summary>> {
    const { name, version } = await this.exactVersion(id, 'activate');
    const activated = await transact(this.store, async (draft) => {
      const state = await draft.read<NameRecord>(keys.calibrationName(name));
      const record = await draft.read<VersionRecord<Summary>>(keys.calibration(name, version));
      if (!state || !record) return undefined;
      draft.write(keys.calibrationName(name), { ...state, activeVersion: version } satisfies NameRecord);
      const [alarm] = await this.store.get([keys.alarm(id)]);
      return present(record, true, alarm !== undefined);
    });
    if (!activated) throw await this.notFound(id);
    return activated;
  }

  async delete(id: string): Promise<void> {
    const { name, version } = await this.exactVersion(id, 'delete');
    const outcome = await transact(this.store, async (draft) => {
      const state = (await draft.read<NameRecord>(keys.calibrationName(name))) ?? UNUSED_NAME;
      if (version > state.lastVersion) return 'never made';
      const record = await draft.read<VersionRecord<Summary>>(keys.calibration(name, version));
      if (!record) return 'deleted earlier';
      const active = state.activeVersion === version;
      if (active && state.versionCount > 1) {
        const message = `${id} is the active version, and ${name} has others. Activate another first, or delete the others before it.`;
        throw new Refusal('conflict', 'version_active', message);
      }
      draft.write(keys.calibrationName(name), {
        lastVersion: state.lastVersion,
        activeVersion: active ? null : state.activeVersion,
        versionCount: state.versionCount - 1,
      } satisfies NameRecord);
      for (const key of [keys.calibration(name, version), keys.alarm(id), keys.monitor(id)])
        draft.remove(key);
      if (record.idempotencyKey) draft.remove(record.idempotencyKey);
      for (const digest of record.blobs) await releaseBlob(draft, digest);
      return 'deleted';
    });
    // A repeat sweeps too, in case the first request was cut off here.
    if (outcome !== 'never made') {
      for await (const remove of keyBatches(this.store, keys.observations(id)))
        await this.store.commit({ remove });
    }
    if (outcome !== 'deleted') throw await this.notFound(id);
  }

  private async madeEarlier(
    draft: Draft,
    idempotency: Idempotency,
  ): Promise<StoredCalibration<Summary> | undefined> {
    const id = await idempotencyKeys.madeEarlier(draft, idempotency);
    return id === undefined ? undefined : this.find(id);
  }

  /** Those of the versions that exist, all read at one moment. */
  private async load(versions: Version[]): Promise<StoredCalibration<Summary>[]> {
    const values = await this.store.get(
      versions.flatMap(({ name, version }) => [
        keys.calibration(name, version),
        keys.calibrationName(name),
        keys.alarm(idOf({ name, version })),
      ]),
    );
    return versions.flatMap(({ version }, index) => {
      const [record, state, alarm] = values.slice(3 * index, 3 * index + 3);
      if (!record || !state) return [];
      const active = decodeRecord<NameRecord>(state).activeVersion === version;
      return [present(decodeRecord<VersionRecord<Summary>>(record), active, alarm !== undefined)];
    });
  }

  private async exactVersion(id: string, action: string): Promise<Version> {
    const parsed = parseReference(id);
    if (!parsed) throw await this.notFound(id);
    const { name, version } = parsed;
    if (version === undefined) {
      throw invalid('version_required', 'id', `Say which version to ${action}, as in ${name}@1.`);
    }
    return { name, version };
  }

  private async notFound(reference: string): Promise<Refusal> {
    const refusal = (message: string): Refusal => new Refusal('not-found', 'calibration_not_found', message);
    const parsed = parseReference(reference);
    if (!parsed)
      return refusal(`There is no calibration ${quoted(reference)}. Give a name, or name@version.`);
    const { name, version } = parsed;
    const state = await readRecord<NameRecord>(this.store, keys.calibrationName(name));
    if (!state?.versionCount) {
      return refusal(
        `There is no calibration named ${quoted(name)}. GET /calibrations lists those there are.`,
      );
    }
    if (version === undefined) {
      const message = `${quoted(name)} has only staged versions. Activate one with POST /calibrations/${name}@VERSION/activate, or ask for it as ${name}@VERSION.`;
      return new Refusal('not-found', 'no_active_version', message);
    }
    return refusal(
      version > state.lastVersion
        ? `${quoted(name)} has no version ${version}: the last one made was ${state.lastVersion}.`
        : `${reference} was deleted. GET /calibrations lists the versions that remain.`,
    );
  }
}

function idOf({ name, version }: Version): string {
  return `${name}@${version}`;
}

function versionAt(key: string): Version {
  const [name, version] = key.slice(keys.calibrations().length).split('@');
  return { name, version: Number(version) };
}

function present<Summary>(
  record: VersionRecord<Summary>,
  active: boolean,
  alarm: boolean,
): StoredCalibration<Summary> {
  const { name, version, createdAt, digest, summary } = record;
  return { id: idOf(record), name, version, active, alarm, createdAt, digest, summary };
}
