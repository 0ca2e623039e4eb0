import { z } from 'zod';
import { Refusal } from '../core/refusal.js';
import { RecordKind } from './codec.js';
import type { Draft } from './draft.js';
import { skipUnreadable } from './failures.js';
import { keys } from './keys.js';
import type { StoreReader } from './store.js';

const useCount = new RecordKind('count of uses', z.int());

export async function readBlob(store: StoreReader, digest: string): Promise<Uint8Array | undefined> {
  return (await store.get([keys.blob(digest)]))[0];
}

/** For a content that was not found: throws if it still has users, and so was lost and not replaced. */
export async function checkNotLost(store: StoreReader, digest: string): Promise<void> {
  const [uses, content] = await store.get([keys.blobUses(digest), keys.blob(digest)]);
  if (!uses || content) return;
  const message = `The store has lost the content ${digest}. Upload that model or problem again, make that calibration again and delete its old version, or restore a backup.`;
  throw new Refusal('conflict', 'damaged_record', message);
}

/** Stores the content again if the store has lost it, as Redis may by eviction. */
export async function restoreBlob(draft: Draft, digest: string, content: Uint8Array): Promise<void> {
  if (!(await draft.has(keys.blob(digest)))) draft.writeBytes(keys.blob(digest), content);
}

/** Counts one more user of the content, and stores it for the first. */
export async function retainBlob(draft: Draft, digest: string, content: Uint8Array): Promise<void> {
  const uses = (await draft.read(keys.blobUses(digest), useCount)) ?? 0;
  if (uses === 0) draft.writeBytes(keys.blob(digest), content);
  else await restoreBlob(draft, digest, content);
  draft.write(keys.blobUses(digest), uses + 1);
}

/** Counts one user fewer, and removes the content with the last. */
export async function releaseBlob(draft: Draft, digest: string): Promise<void> {
  const uses = await draft.read(keys.blobUses(digest), useCount).catch(skipUnreadable);
  // Without a count there is no telling whether others need it.
  if (uses === undefined) return;
  if (uses > 1) {
    draft.write(keys.blobUses(digest), uses - 1);
  } else {
    draft.remove(keys.blobUses(digest));
    draft.remove(keys.blob(digest));
  }
}
