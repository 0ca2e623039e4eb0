import { z } from 'zod';
import { invalid, quoted, Refusal } from '../core/refusal.js';
import { releaseBlob, retainBlob } from './blobs.js';
import { digestInBackground, RecordKind, type RecordOf } from './codec.js';
import { type Draft, readRecord, transact } from './draft.js';
import { skipUnreadable } from './failures.js';
import { IdempotencyKeys, type Idempotency } from './idempotency.js';
import { gatheredPrefixes, keys } from './keys.js';
import { checkName, isName, parseReference } from './names.js';
import { allKeys, invalidCursor, keyBatches, type Page, pageOfRecords, type PageRequest } from './pages.js';
import { type CalibrationSummary, calibrationSummary, type Version, type VersionId } from './records.js';
import type { Store } from './store.js';
import {
  idOf,
  type NameRecord,
  nameRecord,
  type Numbered,
  readNameIn,
  readNameOfAnyFormat,
  versionAt,
} from './version-names.js';

export interface NewCalibration {
  name: string;
  activate: boolean;
  summary: CalibrationSummary;
  content: Uint8Array;
  /** Model bytes and the like, kept under their digests while this version lives. */
  pins: Uint8Array[];
  idempotency?: Idempotency;
}

export const versionRecord = new RecordKind(
  'calibration version',
  z.object({
    name: z.string(),
    version: z.int(),
    createdAt: z.string(),
    digest: z.string(),
    summary: calibrationSummary,
    /** Every blob that it holds, its content included. */
    blobs: z.array(z.string()),
    idempotencyKey: z.string().nullable(),
  }),
);
type VersionRecord = RecordOf<typeof versionRecord>;

/** As much of a monitor as shows its alarm. */
const monitorAlarm = new RecordKind(
  'monitor',
  z.object({ state: z.object({ alarmRaisedAt: z.number().nullable() }) }),
);

/** Versions that never change, and for each name a pointer to the active one. */
export class Calibrations {
  private readonly idempotencyKeys = new IdempotencyKeys(keys.idempotency, (id) => this.find(id));

  constructor(private readonly store: Store) {}

  async add(calibration: NewCalibration): Promise<Version> {
    const { name, activate, summary, content, pins, idempotency } = calibration;
    checkName(name);
    const contents = [content, ...pins];
    const digests = await Promise.all(contents.map(digestInBackground));
    const blobs = new Map(digests.map((digest, index) => [digest, contents[index]]));
    return transact(this.store, async (draft) => {
      const earlier = idempotency && (await this.idempotencyKeys.madeEarlier(draft, idempotency));
      if (earlier) return earlier;

      const state = await readNameIn(draft, this.store, name);
      const version = state.lastVersion + 1;
      const record: VersionRecord = {
        name,
        version,
        createdAt: new Date().toISOString(),
        digest: digests[0],
        summary,
        blobs: [...blobs.keys()],
        idempotencyKey: idempotency
          ? this.idempotencyKeys.claim(draft, idempotency, idOf({ name, version }))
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
  async replay(idempotency: Idempotency): Promise<Version | undefined> {
    const [claim] = await this.store.get([this.idempotencyKeys.storeKey(idempotency)]);
    return claim && transact(this.store, (draft) => this.idempotencyKeys.madeEarlier(draft, idempotency));
  }

  /** Takes `name@version`, or a bare name for its active version. */
  async find(reference: string): Promise<Version | undefined> {
    const parsed = parseReference(reference);
    if (!parsed) return undefined;
    const { name } = parsed;
    if (parsed.version !== undefined) return this.load({ name, version: parsed.version });

    // Another version may be activated and this one deleted between the two reads, so a miss reads the name again.
    for (let missed: number | undefined; ;) {
      const version = (await this.readName(name))?.activeVersion;
      if (!version || version === missed) return undefined;
      const found = await this.load({ name, version });
      if (found) return found;
      missed = version;
    }
  }

  async require(reference: string): Promise<Version> {
    const found = await this.find(reference);
    if (!found) throw await this.notFound(reference);
    return found;
  }

  /** All versions, by name and then by number. */
  async list({ limit, after }: PageRequest, name?: string): Promise<Page<Version>> {
    let afterKey: string | undefined;
    if (after) {
      const cursor = parseReference(after);
      if (cursor?.version === undefined) throw invalidCursor(after);
      afterKey = keys.calibration(cursor.name, cursor.version);
    }
    if (name !== undefined && !isName(name)) return { items: [], next: null };
    const listing = {
      prefix: keys.calibrations(name),
      keysOf: (key: string) => keysOf(versionAt(key)),
      itemOf: versionFrom,
    };
    const page = await pageOfRecords(this.store, listing, afterKey, limit);
    return { ...page, next: page.next && idOf(versionAt(page.next)) };
  }

  /** The ids of a name's versions, oldest first. */
  async idsOf(name: string): Promise<string[]> {
    return (await allKeys(this.store, keys.calibrations(name))).map((key) => idOf(versionAt(key)));
  }

  async activate(id: string): Promise<Version> {
    const { name, version } = await this.exactVersion(id, 'activate');
    const activated = await transact(this.store, async (draft) => {
      const state = await readNameIn(draft, this.store, name);
      const record = await draft.read(keys.calibration(name, version), versionRecord);
      if (!record) return undefined;
      draft.write(keys.calibrationName(name), { ...state, activeVersion: version } satisfies NameRecord);
      const [alarm, monitor] = await this.store.get([keys.alarm(id), keys.monitor(id)]);
      return present(record, true, isAlarmed(alarm, monitor));
    });
    if (!activated) throw await this.notFound(id);
    return activated;
  }

  async delete(id: string): Promise<void> {
    const { name, version } = await this.exactVersion(id, 'delete');
    const outcome = await transact(this.store, async (draft) => {
      const key = keys.calibration(name, version);
      const isStored = (await draft.readBytes(key)) !== undefined;
      // A record that cannot be read does not say which contents are its own, so those stay.
      const record = await draft.read(key, versionRecord).catch(skipUnreadable);
      const state = await (isStored && !record ? readNameOfAnyFormat : readNameIn)(draft, this.store, name);
      if (version > state.lastVersion) return 'never made';
      if (!isStored) return 'deleted earlier';
      const active = state.activeVersion === version;
      // Such a record may go while it is active, as after a downgrade no other can be activated before.
      if (record && active && state.versionCount > 1) {
        const message = `${id} is the active version, and ${name} has others. Activate another first, or delete the others before it.`;
        throw new Refusal('conflict', 'version_active', message);
      }
      draft.write(keys.calibrationName(name), {
        lastVersion: state.lastVersion,
        activeVersion: active ? null : state.activeVersion,
        versionCount: state.versionCount - 1,
      } satisfies NameRecord);
      for (const removed of [key, keys.alarm(id), keys.monitor(id)]) draft.remove(removed);
      if (record?.idempotencyKey) draft.remove(record.idempotencyKey);
      for (const digest of record?.blobs ?? []) await releaseBlob(draft, digest);
      return 'deleted';
    });
    // A repeated request also removes the observations and decisions, in case the first was cut off before it could.
    for (const prefix of outcome === 'never made' ? [] : gatheredPrefixes(id)) {
      for await (const remove of keyBatches(this.store, prefix)) await this.store.commit({ remove });
    }
    if (outcome !== 'deleted') throw await this.notFound(id);
  }

  private readName(name: string): Promise<NameRecord | undefined> {
    return readRecord(this.store, keys.calibrationName(name), nameRecord);
  }

  private async load(version: Numbered): Promise<Version | undefined> {
    return versionFrom(await this.store.get(keysOf(version)));
  }

  private async exactVersion(id: string, action: string): Promise<Numbered> {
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
    const state = await this.readName(name);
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

/** Makes a draft depend on the version's still being there, so that nothing is written after its deletion. */
export async function requireVersionIn(draft: Draft, { id, name, version }: VersionId): Promise<void> {
  if (await draft.readBytes(keys.calibration(name, version))) return;
  const message = `There is no calibration ${id} any more. GET /calibrations lists the versions that remain.`;
  throw new Refusal('not-found', 'calibration_not_found', message);
}

/** The keys that say how a version stands. */
function keysOf({ name, version }: Numbered): string[] {
  const id = idOf({ name, version });
  return [keys.calibration(name, version), keys.calibrationName(name), keys.alarm(id), keys.monitor(id)];
}

/** The monitor counts too, so that no certificate rests on the absence of one key that the store may have lost. */
function isAlarmed(alarm: Uint8Array | undefined, monitor: Uint8Array | undefined): boolean {
  if (alarm || !monitor) return alarm !== undefined;
  try {
    return monitorAlarm.decode(monitor).state.alarmRaisedAt !== null;
  } catch (error) {
    return skipUnreadable(error) ?? false;
  }
}

function versionFrom([stored, state, alarm, monitor]: (Uint8Array | undefined)[]): Version | undefined {
  if (!stored) return undefined;
  const record = versionRecord.decode(stored);
  const active = state !== undefined && nameRecord.decode(state).activeVersion === record.version;
  return present(record, active, isAlarmed(alarm, monitor));
}

function present(record: VersionRecord, active: boolean, alarm: boolean): Version {
  const { name, version, createdAt, digest, summary } = record;
  return { id: idOf(record), name, version, active, alarm, createdAt, digest, summary };
}
