import type { ProblemFields } from '../core/problem/fields.js';
import { digestOf, encodeRecord } from '../storage/codec.js';

const digests = new WeakMap<ProblemFields, string>();

/** Of the fields alone: neither their order nor the format that they were stored in changes it. */
export function problemDigestOf(fields: ProblemFields): string {
  let digest = digests.get(fields);
  if (digest === undefined) {
    const given = Object.entries(fields).filter(
      ([key, value]) => value !== undefined && key !== 'costLabels',
    );
    digest = digestOf(encodeRecord(given.sort(([a], [b]) => (a < b ? -1 : 1))).subarray(1));
    digests.set(fields, digest);
  }
  return digest;
}
