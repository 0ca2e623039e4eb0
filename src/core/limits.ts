import { Refusal } from './refusal.js';

const MEGABYTE = 1024 * 1024;

/** Every size limit: its default, the variable that sets it, and what it counts. */
export const LIMITS = {
  bodyBytes: { value: 32 * MEGABYTE, variable: 'PTC_MAX_BODY_BYTES', unit: 'bytes in a body' },
  uploadBytes: {
    value: 256 * MEGABYTE,
    variable: 'PTC_MAX_UPLOAD_BYTES',
    unit: 'bytes of samples or problem',
  },
  modelBytes: { value: 256 * MEGABYTE, variable: 'PTC_MAX_MODEL_BYTES', unit: 'bytes in a model' },
  nesting: { value: 16, variable: 'PTC_MAX_NESTING', unit: 'levels of JSON nesting' },
  rows: { value: 1_000_000, variable: 'PTC_MAX_ROWS', unit: 'rows of samples' },
  cells: { value: 50_000_000, variable: 'PTC_MAX_CELLS', unit: 'values in a request or a table' },
  features: { value: 10_000, variable: 'PTC_MAX_FEATURES', unit: 'features' },
  costs: { value: 100_000, variable: 'PTC_MAX_COSTS', unit: 'costs' },
  covarianceCosts: { value: 2_000, variable: 'PTC_MAX_COVARIANCE_COSTS', unit: 'costs under one covariance' },
  groups: { value: 1_000, variable: 'PTC_MAX_GROUPS', unit: 'groups' },
  nameLength: { value: 10_000, variable: 'PTC_MAX_NAME_LENGTH', unit: 'characters in a name' },
  variables: { value: 1_000_000, variable: 'PTC_MAX_VARIABLES', unit: 'variables' },
  constraints: { value: 1_000_000, variable: 'PTC_MAX_CONSTRAINTS', unit: 'constraints' },
  nonzeros: { value: 10_000_000, variable: 'PTC_MAX_NONZEROS', unit: 'nonzeros in a matrix' },
  batchItems: { value: 10_000, variable: 'PTC_MAX_BATCH_ITEMS', unit: 'items in a batch' },
  observations: { value: 10_000, variable: 'PTC_MAX_OBSERVATIONS', unit: 'observations in a request' },
  decisions: { value: 100_000, variable: 'PTC_MAX_DECISIONS', unit: 'recorded decisions of a version' },
  decisionBytes: {
    value: 256 * MEGABYTE,
    variable: 'PTC_MAX_DECISION_BYTES',
    unit: "bytes of a version's recorded decisions",
  },
  solveSeconds: { value: 300, variable: 'PTC_MAX_SOLVE_SECONDS', unit: 'seconds for a solve' },
  fitSeconds: { value: 3_600, variable: 'PTC_MAX_FIT_SECONDS', unit: 'seconds for a fit or a backtest' },
} as const;

export type LimitName = keyof typeof LIMITS;
export type Limits = Record<LimitName, number>;

export const DEFAULT_LIMITS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, { value }]) => [name, value]),
) as Limits;

export function overLimit(limits: Limits, name: LimitName, path: string): Refusal {
  const { variable, unit } = LIMITS[name];
  const message = `${path} is over the limit of ${limits[name]} ${unit}. Ask for less, or raise ${variable}.`;
  // A path with a space, such as "The problem", is a description and names no field.
  const errors = path.includes(' ') ? [] : [{ path, message }];
  return new Refusal('too-large', 'limit_exceeded', message, errors);
}

export function checkLimit(limits: Limits, name: LimitName, amount: number, path: string): void {
  if (amount > limits[name]) throw overLimit(limits, name, path);
}
