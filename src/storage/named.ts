import { quoted, Refusal } from '../core/refusal.js';
import { releaseBlob, retainBlob } from './blobs.js';
import { digestInBackground, type RecordKind } from './codec.js';
import { readRecord, transact } from './draft.js';
import { keys } from './keys.js';
import { checkName, isName } from './names.js';
import { invalidCursor, pageOfKeys, type Page, type PageRequest } from './pages.js';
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
      if (previous?.digest !== record.digest) {
        await retainBlob(draft, record.digest, content);
        if (previous) await releaseBlob(draft, previous.digest);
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
    const page = await pageOfKeys(this.store, prefix, after && keys[this.noun](after), limit);
    const records = await this.store.get(page.items);
    return {
      items: records.flatMap((bytes) => (bytes ? [this.kind.decode(bytes)] : [])),
      next: page.next?.slice(prefix.length) ?? null,
    };
  }

  async delete(name: string): Promise<boolean> {
    if (!isName(name)) return false;
    return transact(this.store, async (draft) => {
      const record = await draft.read(keys[this.noun](name), this.kind);
      if (!record) return false;
      draft.remove(keys[this.noun](name));
      await releaseBlob(draft, record.digest);
      return true;
    });
  }

  notFound(name: string): Refusal {
    const { noun } = this;
    const message = `There is no ${noun} named ${quoted(name)}. PUT /${noun}s/{name} stores one, and GET /${noun}s lists those there are.`;
    return new Refusal('not-found', `${noun}_not_found`, message);
  }
}
