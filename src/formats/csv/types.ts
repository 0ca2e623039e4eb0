import type { Limits } from '../../core/limits.js';
import type { Warning } from '../../core/refusal.js';
import type { Table } from '../../core/table.js';

export type DecimalMark = '.' | ',';
export type CostRole = 'costs' | 'residuals';

export interface CsvOptions {
  charset?: string;
  zColumns?: string;
  costColumns?: string;
  residualColumns?: string;
  predictionColumns?: string;
  groupColumn?: string;
  idColumn?: string;
  boundColumn?: string;
  realisedColumn?: string;
  /** The patterns for each problem field that varies. */
  instanceColumns?: Record<string, string>;
  delimiter?: string;
  decimal?: DecimalMark;
  /** The names that a calibration kept. Columns are matched by them, and put in their order. */
  featureNames?: string[] | null;
  costNames?: string[] | null;
  /** The other columns that a calibration was made from. Each list is used when the file has all of it. */
  defaults?: {
    predictionColumns?: string[];
    groupColumn?: string;
    instanceColumns?: Record<string, string[]>;
    /** What the columns named by `costNames` held. Without it, names like `r_x` are taken for residuals. */
    costRole?: CostRole;
  };
  /** The rows are cases to solve, so they have features or predictions but no costs. */
  isUndecided?: boolean;
  /** The rows are observations, which need no features or bounds if they have ids. */
  mayReferById?: boolean;
  limits: Limits;
}

export interface CsvSamples {
  z?: Table;
  costs?: Table;
  residuals?: Table;
  predictions?: Table;
  groups?: string[];
  ids?: string[];
  bounds?: number[];
  realised?: number[];
  instances?: Record<string, Table>;
  columns: {
    features?: string[];
    /** The headers of the costs or of the residuals. */
    costs?: string[];
    predictions?: string[];
    group?: string;
    instances?: Record<string, string[]>;
  };
  /** The line of the file on which each row starts, from 1. */
  lines: Int32Array;
  warnings: Warning[];
}
