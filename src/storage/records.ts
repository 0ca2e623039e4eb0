import type { CalibrationSummary } from '../schemas/calibrations.js';
import type { ProblemInfo } from '../schemas/problems.js';
import type { Ranges } from '../core/diagnostics/novelty.js';
import type { Fit, FitSettings } from '../core/methods/types.js';
import type { CalibratedProblem } from '../core/problem/calibrated.js';
import type { CsvOptions } from '../formats/csv/types.js';
import { Calibrations, type StoredCalibration } from './calibrations.js';
import { keys } from './keys.js';
import { NamedContents } from './named.js';
import type { Store } from './store.js';
import { quoted, Refusal } from '../core/refusal.js';

// The shapes of what is stored. A change to any of them is a change of format.

export interface ModelInfo {
  output: string;
  featureCount: number;
  costCount: number;
}

export interface ModelPin {
  name: string;
  digest: string;
  output: string;
}

/** The names by which later requests may give features, costs and CSV columns. */
export type KeptNames = Required<Pick<CsvOptions, 'featureNames' | 'costNames' | 'defaults'>>;

/** All that a version needs to answer. Models are beside it, under their digests. */
export interface CalibrationContent {
  settings: FitSettings;
  fit: Fit;
  costCount: number;
  /** Null where the rows had no z. */
  featureRanges: Ranges | null;
  names: KeptNames;
  model: ModelPin | null;
  scaleModel: ModelPin | null;
  problem: CalibratedProblem | null;
}

export type Version = StoredCalibration<CalibrationSummary>;

export interface Repositories {
  models: NamedContents<ModelInfo>;
  problems: NamedContents<ProblemInfo>;
  calibrations: Calibrations<CalibrationSummary>;
}

export function repositoriesOn(store: Store): Repositories {
  return {
    models: new NamedContents(store, keys.model),
    problems: new NamedContents(store, keys.problem),
    calibrations: new Calibrations(store),
  };
}

export function notStored(kind: 'model' | 'problem', name: string): Refusal {
  const message = `There is no ${kind} named ${quoted(name)}. PUT /${kind}s/{name} stores one, and GET /${kind}s lists those there are.`;
  return new Refusal('not-found', `${kind}_not_found`, message);
}

export function notMonitored(id: string, method: string): Refusal {
  return new Refusal(
    'conflict',
    'not_monitored',
    `${id} is a ${method} calibration, which gives estimates and has no promise to watch. Use POST /calibrations/${id}/evaluate.`,
  );
}

export function checkMonitored(version: Version): Version {
  const { method, certificate } = version.summary;
  if (certificate?.kind === 'estimate') throw notMonitored(version.id, method);
  return version;
}
