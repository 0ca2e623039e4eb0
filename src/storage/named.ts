import { releaseBlob, retainBlob } from './blobs.js';
import { decodeRecord, digestOf } from './codec.js';
import { readRecord, transact } from './draft.js';
import { checkName, isName } from './names.js';
import { invalidCursor, pageOfKeys, type Page, type PageRequest } from './pages.js';
import type { Store } from './store.js';

export interface Named<Info> {
  name: string;
  info: Info;
  /** Of the content, for `readBlob`. */
  digest: string;
}

/** Contents under names that can be replaced: models and problems. */
export class NamedContents<Info> {
  constructor(
    private readonly store: Store,
    private readonly keyOf: (name: string) => string,
  ) {}

  async put(name: string, info: Info, content: Uint8Array): Promise<{ created: boolean }> {
    checkName(name);
    const record: Named<Info> = { name, info, digest: digestOf(content) };
    return transact(this.store, async (draft) => {
      const previous = await draft.read<Named<Info>>(this.keyOf(name));
      if (previous?.digest !== record.digest) {
        await retainBlob(draft, record.digest, content);
        if (previous) await releaseBlob(draft, previous.digest);
      }
      draft.write(this.keyOf(name), record);
      return { created: !previous };
    });
  }

  async get(name: string): Promise<Named<Info> | undefined> {
    return isName(name) ? readRecord<Named<Info>>(this.store, this.keyOf(name)) : undefined;
  }

  async list({ limit, after }: PageRequest): Promise<Page<Named<Info>>> {
    if (after && !isName(after)) throw invalidCursor(after);
    const prefix = this.keyOf('');
    const page = await pageOfKeys(this.store, prefix, after && this.keyOf(after), limit);
    const records = await this.store.get(page.items);
    return {
      items: records.flatMap((bytes) => (bytes ? [decodeRecord<Named<Info>>(bytes)] : [])),
      next: page.next?.slice(prefix.length) ?? null,
    };
  }

  async delete(name: string): Promise<boolean> {
    if (!isName(name)) return false;
    return transact(this.store, async (draft) => {
      const record = await draft.read<Named<Info>>(this.keyOf(name));
      if (!record) return false;
      draft.remove(this.keyOf(name));
      await releaseBlob(draft, record.digest);
      return true;
    });
  }
}
