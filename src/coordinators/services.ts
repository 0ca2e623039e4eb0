import type { Limits } from '../core/limits.js';
import type { Decisions } from '../storage/decisions/index.js';
import type { Observations } from '../storage/observations.js';
import type { Repositories } from '../storage/repositories.js';
import type { Store } from '../storage/store.js';
import type { ChangeLog } from './changes.js';
import type { Runner } from './runner.js';

/** What coordinators work with. */
export interface Services extends Repositories {
  config: {
    workers: number;
    limits: Limits; /** How many of a name's latest versions are kept. Absent or 0 keeps all. */
    keptVersions?: number;
  };
  store: Store;
  observations: Observations;
  decisions: Decisions;
  runner: Runner;
  /** For changes that no request waits for. */
  logChange: ChangeLog;
}
