import type { tasks } from '../tasks/index.js';

export type TaskName = keyof typeof tasks;
export type TaskInput<Name extends TaskName> = Parameters<(typeof tasks)[Name]>[1];
export type TaskOutput<Name extends TaskName> = Awaited<ReturnType<(typeof tasks)[Name]>>;

export interface RunOptions {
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
    options?: RunOptions,
  ): Promise<TaskOutput<Name>>;
}
