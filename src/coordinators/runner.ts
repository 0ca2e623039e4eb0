import type { tasks } from '../tasks/index.js';

export type TaskName = keyof typeof tasks;
export type TaskInput<Name extends TaskName> = Parameters<(typeof tasks)[Name]>[1];
export type TaskOutput<Name extends TaskName> = Awaited<ReturnType<(typeof tasks)[Name]>>;

/**
 * `quick` work shares its workers, and moves to `heavy` by itself if it turns out not to be. `heavy` work has a
 * process to itself. So has `long` work, which is never given all of them.
 */
export type Lane = 'quick' | 'heavy' | 'long';

export interface RunOptions {
  lane: Lane;
  /** Takes the task out of the queue, or stops it where it has a process to itself. */
  signal?: AbortSignal;
  /** Waits its turn however long that takes, as a job does. */
  isPatient?: boolean;
  onProgress?: (share: number) => void;
}

/** Runs tasks outside the HTTP process. */
export interface Runner {
  run<Name extends TaskName>(
    name: Name,
    input: TaskInput<Name>,
    options: RunOptions,
  ): Promise<TaskOutput<Name>>;
}

const QUICK_BODY_BYTES = 256 * 1024;

/** Parsing a large body would itself hold others up. */
export function laneFor(bodyBytes: number): Lane {
  return bodyBytes <= QUICK_BODY_BYTES ? 'quick' : 'heavy';
}
