import { Refusal } from '../core/refusal.js';

export function storeUnavailable(cause: string): Refusal {
  const message = `The store is unavailable: ${cause}. Nothing was written. Try again shortly.`;
  return new Refusal('unavailable', 'store_unavailable', message);
}

export function outcomeUnknown(cause: string): Refusal {
  const message = `The write may or may not have been stored: ${cause}. Retry with the same Idempotency-Key, which makes no second copy.`;
  return new Refusal('unavailable', 'outcome_unknown', message);
}

export function storageFull(cause: string, cure: string): Refusal {
  const message = `The store cannot take this write: ${cause}. Nothing was written, and earlier data is whole. ${cure}.`;
  return new Refusal('unavailable', 'storage_full', message);
}

/** Whether the same work may succeed later, without an operator's help. */
export function isOutage(error: unknown): boolean {
  return error instanceof Refusal && ['store_unavailable', 'outcome_unknown'].includes(error.code);
}

/** Whether one record is at fault, and the others may still be read. */
export function isUnreadable(error: unknown): boolean {
  return error instanceof Refusal && ['newer_format', 'damaged_record'].includes(error.code);
}

/** For `catch`: a record that cannot be read counts as absent. */
export function skipUnreadable(error: unknown): undefined {
  if (isUnreadable(error)) return undefined;
  throw error;
}
