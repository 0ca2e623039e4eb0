import { Calibrations } from './calibrations.js';
import { NamedContents } from './named.js';
import { type ModelInfo, modelRecord, type ProblemInfo, problemRecord } from './records.js';
import type { Store } from './store.js';

export interface Repositories {
  models: NamedContents<ModelInfo>;
  problems: NamedContents<ProblemInfo>;
  calibrations: Calibrations;
}

export function repositoriesOn(store: Store): Repositories {
  return {
    models: new NamedContents(store, 'model', modelRecord),
    problems: new NamedContents(store, 'problem', problemRecord),
    calibrations: new Calibrations(store),
  };
}
