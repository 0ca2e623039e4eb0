import type { Body, StoreReader } from '../calibration/context.js';
import type { TaskInput, TaskName } from '../coordinators/runner.js';
import type { Limits } from '../core/limits.js';
import { isConformal, methodOf } from '../core/methods/index.js';
import { entryCountOf, type Problem } from '../core/problem/problem.js';
import { riskEntries, type Uncertainty } from '../core/problem/uncertainty.js';
import { tableKindOf } from '../formats/table-kind.js';
import type { CalibrationContent } from '../storage/records.js';

/**
 * `quick` work shares its workers, and moves to `heavy` if it turns out not to be. `heavy` work has a process to
 * itself. So has `long` work, which is never given all of them.
 */
export type Lane = 'quick' | 'heavy' | 'long';

/** The most that the quick lane takes on. */
export const QUICK = {
  bodyBytes: 256 * 1024,
  /** Loading a larger one would hold up the worker's other solves. */
  modelBytes: 32 * 1024 * 1024,
  programEntries: 40_000,
  solveSeconds: 0.25,
  kernelValues: 20_000,
  covarianceCosts: 200,
  shownNonzeros: 50_000,
  rows: 20,
  /** In one task. Scoring a case with uncertain coefficients takes many. */
  solves: 30,
  monitorSteps: 1_000,
  lessons: 100,
};

interface Placement<Input> {
  lane: Lane | ((input: Input) => Lane);
  /** Asked in a quick worker before the task runs, where the answer depends on what is stored. */
  isHeavy?(input: Input, catalog: StoreReader): Promise<boolean>;
  /** Its time limit in a process of its own, where that is not the lane's usual one. */
  seconds?(limits: Limits, input: Input): number | undefined;
}

/** Parsing a large body would itself hold others up. */
function bySize(bytes: number): Lane {
  return bytes <= QUICK.bodyBytes ? 'quick' : 'heavy';
}

const byBody = ({ body }: { body: { bytes: Uint8Array } }): Lane => bySize(body.bytes.length);
/** A small Parquet file or workbook may inflate to any size. */
const byTable = (input: { body: Body }): Lane =>
  tableKindOf(input.body.bytes) === 'csv' ? byBody(input) : 'heavy';
const fitSeconds = (limits: Limits): number => limits.fitSeconds;

const PLACEMENTS: { [Name in TaskName]: Placement<TaskInput<Name>> } = {
  solve: { lane: (body) => byBody({ body }) },
  splitBatch: { lane: (body) => byBody({ body }) },
  solveBatchPart: {
    lane: ({ shared, items }) => bySize(items.reduce((total, item) => total + item.length, shared.length)),
  },
  showSet: {
    lane: byBody,
    async isHeavy({ reference }, catalog) {
      const { fit, costCount } = (await catalog.calibration(reference)).content;
      const { setShape, usesCovariance } = methodOf(fit);
      return (
        setShape !== null && (!isConformal(fit) || (usesCovariance && costCount > QUICK.covarianceCosts))
      );
    },
  },
  readProblem: { lane: (input) => (input.body.mediaType === 'application/json' ? byBody(input) : 'heavy') },
  showProblem: {
    lane: 'quick',
    async isHeavy(name, catalog) {
      const { A, costMap, bMap, AMap } = await catalog.problem(name);
      return [A, costMap, bMap, AMap].some((map) => (map?.values.length ?? 0) > QUICK.shownNonzeros);
    },
  },
  readCases: { lane: byTable },
  scoreObservations: { lane: byTable, seconds: fitSeconds },
  updateMonitor: {
    lane: ({ fresh }) =>
      fresh.length <= (fresh.some(({ lesson }) => lesson) ? QUICK.lessons : QUICK.monitorSteps)
        ? 'quick'
        : 'heavy',
  },
  readMonitors: { lane: 'quick' },
  inspectModel: { lane: 'heavy' },
  predict: { lane: 'heavy', seconds: (limits) => limits.solveSeconds },
  showParts: { lane: 'heavy' },
  report: { lane: 'heavy' },
  prepareJob: {
    lane: 'heavy',
    seconds: (limits, source) => ('refit' in source ? limits.fitSeconds : undefined),
  },
  fit: { lane: 'long', seconds: fitSeconds },
  evaluate: { lane: 'long', seconds: fitSeconds },
};

export function placementOf(name: TaskName): Placement<unknown> {
  return PLACEMENTS[name] as Placement<unknown>;
}

/** Where a task starts. Work that nobody is waiting for must not take a place from work that somebody is. */
export function laneOf(name: TaskName, input: unknown, isPatient = false): Lane {
  const { lane } = placementOf(name);
  return isPatient ? 'long' : typeof lane === 'string' ? lane : lane(input);
}

/** A kernel method searches all of its rows for each case. */
export function isHeavyCalibration({ fit }: CalibrationContent): boolean {
  return (
    !isConformal(fit) &&
    fit.residuals.values.length + fit.neighbourhood.points.values.length > QUICK.kernelValues
  );
}

export function isHeavyProgram(problem: Problem, uncertainty: Uncertainty): boolean {
  return problem.integer !== null || entryCountOf(problem) + riskEntries(uncertainty) > QUICK.programEntries;
}
