import { quoted, Refusal } from '../core/refusal.js';
import { releaseBlob, restoreBlob, retainBlob } from './blobs.js';
import { digestInBackground, type RecordKind } from './codec.js';
import { readRecord, transact } from './draft.js';
import { skipUnreadable } from './failures.js';
import { keys } from './keys.js';
import { checkName, isName } from './names.js';
import { invalidCursor, type Listing, pageOfRecords, type Page, type PageRequest } from './pages.js';
import type { Store } from './store.js';

export interface Named<Info> {
  name: string;
  info: Info;
  /** Names the blob that holds the content. */
  digest: string;
}

/** Contents under names that can be replaced: models and problems. */
export class NamedContents<Info> {
  constructor(
    private readonly store: Store,
    private readonly noun: 'model' | 'problem',
    private readonly kind: RecordKind<Named<Info>>,
  ) {}

  async put(
    name: string,
    info: Info,
    content: Uint8Array,
  ): Promise<{ created: boolean; record: Named<Info> }> {
    checkName(name);
    const record: Named<Info> = { name, info, digest: await digestInBackground(content) };
    return transact(this.store, async (draft) => {
      const previous = await draft.read(keys[this.noun](name), this.kind);
      if (previous?.digest === record.digest && (await draft.readBytes(keys.blobUses(record.digest)))) {
        await restoreBlob(draft, record.digest, content);
      } else {
        await retainBlob(draft, record.digest, content);
        if (previous && previous.digest !== record.digest) await releaseBlob(draft, previous.digest);
      }
      draft.write(keys[this.noun](name), record);
      return { created: !previous, record };
    });
  }

  async get(name: string): Promise<Named<Info> | undefined> {
    return isName(name) ? readRecord(this.store, keys[this.noun](name), this.kind) : undefined;
  }

  async require(name: string): Promise<Named<Info>> {
    const record = await this.get(name);
    if (!record) throw this.notFound(name);
    return record;
  }

  async list({ limit, after }: PageRequest): Promise<Page<Named<Info>>> {
    if (after && !isName(after)) throw invalidCursor(after);
    const prefix = keys[this.noun]('');
    const listing: Listing<Named<Info>> = { prefix, itemOf: ([bytes]) => bytes && this.kind.decode(bytes) };
    const page = await pageOfRecords(this.store, listing, after ? prefix + after : undefined, limit);
    return { ...page, next: page.next?.slice(prefix.length) ?? null };
  }

  async delete(name: string): Promise<boolean> {
    if (!isName(name)) return false;
    return transact(this.store, async (draft) => {
      const key = keys[this.noun](name);
      if (!(await draft.readBytes(key))) return false;
      // A record that cannot be read does not say which content is its own, so that stays.
      const record = await draft.read(key, this.kind).catch(skipUnreadable);
      draft.remove(key);
      if (record) await releaseBlob(draft, record.digest);
      return true;
    });
  }

  notFound(name: string): Refusal {
    const { noun } = this;
    const message = `There is no ${noun} named ${quoted(name)}. PUT /${noun}s/{name} stores one, and GET /${noun}s lists those there are.`;
    return new Refusal('not-found', `${noun}_not_found`, message);
  }
}
