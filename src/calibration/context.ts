import type { Limits } from '../core/limits.js';
import { parseJson } from '../formats/json.js';
import { decodeText } from '../formats/text.js';
import type { Catalog } from '../workers/catalog.js';

/** A request's body, not yet read: parsing is work too, and is done in a worker. */
export interface Body {
  bytes: Uint8Array;
  mediaType: string;
  charset?: string;
}

/** Thrown in the quick lane by work that could hold others up. It is run again where it has a process to itself. */
export class TooHeavy extends Error {}

export interface TaskContext {
  catalog: Catalog;
  limits: Limits;
  isQuick: boolean;
  /** Asks for this long from now before the process is killed. `fallback` is then the task's result, if given. */
  allow(seconds: number, fallback?: unknown): void;
  onProgress(share: number): void;
}

export function leaveQuickLane(context: TaskContext): void {
  if (context.isQuick) throw new TooHeavy();
}

export function jsonOf({ bytes, charset }: Body, limits: Limits): unknown {
  return parseJson(decodeText(bytes, charset), limits);
}
