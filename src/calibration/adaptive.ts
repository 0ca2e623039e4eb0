import { type Adapted, adaptedAt, type AdaptiveState, learn, type Lesson } from '../core/adaptive/state.js';
import { isAdaptive } from '../core/methods/index.js';
import type { AdaptiveConformalFit } from '../core/methods/types.js';
import type { Progress } from '../storage/decisions/ledger.js';
import type { LoadedCalibration, TaskContext } from './context.js';

/** An adaptive version's states, on a copy that learns as the stored ones would. */
export class Learner {
  /** The states that have changed, by group. */
  readonly learnt = new Map<number, AdaptiveState>();

  constructor(
    private readonly fit: AdaptiveConformalFit,
    readonly progress: Progress,
    private readonly coverage: number,
  ) {}

  stateOf(group: number): AdaptiveState {
    return this.learnt.get(group) ?? this.progress.states.get(group) ?? this.fit.adaptive.states[group];
  }

  adaptedIn(group: number): Adapted {
    return adaptedAt(this.stateOf(group), this.coverage);
  }

  learn(group: number, lesson: Lesson): void {
    this.learnt.set(group, learn(this.stateOf(group), lesson, this.fit.adaptive.usual, this.coverage));
  }
}

/** One group as it stands now, or all of them. Null for a calibration that is not adaptive. */
export async function learnerOf(
  { catalog }: TaskContext,
  { version, content: { fit, settings } }: LoadedCalibration,
  coverage = settings.coverage,
  group?: number,
): Promise<Learner | null> {
  if (!isAdaptive(fit)) return null;
  const groups = group === undefined ? [...fit.groups.keys()] : [group];
  return new Learner(fit, await catalog.progress(version.id, groups), coverage);
}
