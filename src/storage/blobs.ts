import { z } from 'zod';
import { RecordKind } from './codec.js';
import type { Draft } from './draft.js';
import { keys } from './keys.js';
import type { StoreReader } from './store.js';

const useCount = new RecordKind('count of uses', z.int());

export async function readBlob(store: StoreReader, digest: string): Promise<Uint8Array | undefined> {
  return (await store.get([keys.blob(digest)]))[0];
}

/** Counts one more user of the content, and stores it for the first. */
export async function retainBlob(draft: Draft, digest: string, content: Uint8Array): Promise<void> {
  const uses = (await draft.read(keys.blobUses(digest), useCount)) ?? 0;
  if (uses === 0) draft.writeBytes(keys.blob(digest), content);
  draft.write(keys.blobUses(digest), uses + 1);
}

/** Counts one user fewer, and removes the content with the last. */
export async function releaseBlob(draft: Draft, digest: string): Promise<void> {
  const uses = (await draft.read(keys.blobUses(digest), useCount)) ?? 0;
  if (uses > 1) {
    draft.write(keys.blobUses(digest), uses - 1);
  } else {
    draft.remove(keys.blobUses(digest));
    draft.remove(keys.blob(digest));
  }
}
