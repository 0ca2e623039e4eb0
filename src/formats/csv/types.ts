import type { FeatureCases } from '../../core/features.js';
import type { Limits } from '../../core/limits.js';
import type { Warning } from '../../core/refusal.js';
import type { Table } from '../../core/table.js';

export type DecimalMark = '.' | ',';
export type CostRole = 'costs' | 'residuals';

/** How a calibration takes its features, where that is not one row of numbers by position. */
export interface FeatureLayout {
  /** A case has a row of features for each cost. */
  perItem?: boolean;
  allowMissing?: boolean;
  /** The features that are text. */
  textFeatures?: number[];
  /** The model's input for each feature, where it has one named input per column. */
  inputNames?: string[];
}

export interface CsvOptions {
  charset?: string;
  zColumns?: string;
  costColumns?: string;
  residualColumns?: string;
  predictionColumns?: string;
  groupColumn?: string;
  idColumn?: string;
  caseColumn?: string;
  itemColumn?: string;
  boundColumn?: string;
  realisedColumn?: string;
  /** The patterns for each problem field that varies. */
  instanceColumns?: Record<string, string>;
  delimiter?: string;
  decimal?: DecimalMark;
  /** The names that a calibration kept. Columns are matched by them, and put in their order. */
  featureNames?: string[] | null;
  costNames?: string[] | null;
  layout?: FeatureLayout;
  /** The model that a new calibration is for. */
  model?: { inputNames: string[] | null; textFeatures: number[] };
  /** The other columns that a calibration was made from. Each list is used when the file has all of it. */
  defaults?: {
    predictionColumns?: string[];
    groupColumn?: string;
    instanceColumns?: Record<string, string[]>;
    /** Of a long table, whose `costNames` are its items. */
    caseColumn?: string;
    itemColumn?: string;
    costColumn?: string;
    /** What the columns named by `costNames` held. Without it, names like `r_x` are taken for residuals. */
    costRole?: CostRole;
  };
  /** The rows are cases to solve, so they have features or predictions but no costs. */
  isUndecided?: boolean;
  /** The rows are observations, which need no features or bounds if they have ids. */
  mayReferById?: boolean;
  /** Without `idColumn`, the ids are a long table's cases, or the column named id. */
  findsIds?: boolean;
  limits: Limits;
}

export interface CsvSamples {
  z?: FeatureCases;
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
    case?: string;
    item?: string;
    instances?: Record<string, string[]>;
  };
  /** The line of the file on which each row starts, from 1. */
  lines: Int32Array;
  /** For a long table, whose samples are its cases: their labels, and those of the items, in the order used. */
  long?: { cases: string[]; items: string[]; areCasesSorted: boolean };
  /** For a long table, the line of each item of each case. */
  itemLines?: Int32Array;
  warnings: Warning[];
}
