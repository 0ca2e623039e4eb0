import type { Runner, RunOptions, TaskInput, TaskName, TaskOutput } from '../coordinators/runner.js';
import { HeavyLane } from './heavy-lane.js';
import { laneOf } from './lane-choice.js';
import type { PoolSettings } from './lane.js';
import { QuickLane } from './quick-lane.js';

/** The worker processes, in lanes, so that an integer search or a fit never stands in front of a small solve. */
export class Pool implements Runner {
  readonly quick: QuickLane;
  readonly heavy: HeavyLane;
  private nextId = 0;

  constructor(settings: PoolSettings) {
    this.heavy = new HeavyLane(settings);
    this.quick = new QuickLane(settings, (task) => this.heavy.submit(task));
  }

  run<Name extends TaskName>(
    name: Name,
    input: TaskInput<Name>,
    options: RunOptions = {},
  ): Promise<TaskOutput<Name>> {
    return new Promise((resolve, reject) => {
      const lane = laneOf(name, input, options.isPatient);
      (lane === 'quick' ? this.quick : this.heavy).submit({
        id: this.nextId++,
        name,
        lane,
        input,
        options,
        resolve: resolve as (output: unknown) => void,
        reject,
      });
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.quick.close(), this.heavy.close()]);
  }
}
