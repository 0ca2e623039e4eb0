import type { AdaptiveFit } from '../adaptive/state.js';
import type { Certificate, ScoreGroup } from '../conformal/certificate.js';
import type { Level } from '../conformal/rank.js';
import type { SplitSettings } from '../conformal/split.js';
import type { Covariance } from '../covariance.js';
import type { CaseFeatures } from '../features.js';
import type { Problem } from '../problem/problem.js';
import type { Conflict, Solution, Solver, Unsolved } from '../problem/solution.js';
import type { Uncertainty } from '../problem/uncertainty.js';
import type { Warning } from '../refusal.js';
import type { Samples } from '../samples.js';
import type { ScaleTrial } from '../scales/index.js';
import type { Scale, ScaleInputs, ScaleSettings } from '../scales/scale.js';
import type { HeldOutRow } from '../scales/types.js';
import type { Table } from '../table.js';
import type { Bias } from './bias.js';
import type { KernelSettings, Neighbourhood } from './kernel/weights.js';

/** The fields of a calibration request that only some methods take. */
export const METHOD_OPTIONS = [
  'scale',
  'confidence',
  'groups',
  'covariance',
  'kernel',
  'radius',
  'problem',
  'instances',
  'gap',
  'timeLimit',
  'biasCorrection',
  'adaptive',
  'riskAversion',
  'scenarios',
] as const;

/** How a calibration was asked for, defaults filled in. Kept, so that it can be fitted again on new rows. */
export interface FitSettings extends Level {
  method: string;
  scale: ScaleSettings;
  covariance: Table | null;
  split: SplitSettings;
  kernel: KernelSettings | null;
  radius: number | null;
  biasCorrection: boolean;
  gap: number;
  timeLimit: number;
  adaptive?: boolean;
  /** κ, where it was given. */
  riskAversion?: number;
  /** The most scenarios that a plan with recourse has, where it was given. */
  scenarios?: number;
}

export interface FitTools {
  solve: Solver;
  /** How many rows may be solved at once. */
  rowsAtOnce?: () => number;
  /** The problem of a row, for a method that needs one. */
  problemAt(row: number): Problem;
  /** A constraint of that problem, for a message. */
  describeConstraint(row: number, constraint: number): string;
  explainInfeasible(problem: Problem, seconds: number, uncertainty?: Uncertainty): Promise<Conflict | null>;
  onProgress(share: number): void;
}

/** As much of a fit's input as tells what its problems are like. */
export interface ProblemSource {
  samples: Pick<Samples, 'instances'>;
  tools: Pick<FitTools, 'problemAt'>;
}

export interface FitInput {
  samples: Samples;
  settings: FitSettings;
  tools: FitTools;
  residualRounding?: Float64Array;
}

/** What a plan with recourse is chosen over. */
export interface Scenarios {
  /** Residuals of D₁ over their scales. */
  errors: Table;
  /** They add up to 1. */
  weights: Float64Array;
  /** The floor of σ, in the objective's units. */
  leastSpread: number;
}

/** What `decision` adds to a shape to fix how x is chosen. */
export interface Policy {
  /** The revision of the solvers that picked each calibration row's x. Absent means 1. */
  solverRevision?: number;
  /** κ: what a unit of risk weighs against a unit of predicted cost. */
  riskAversion: number;
  /** An x is riskless when its σ is below this share of what positions of its size usually risk. */
  riskTolerance: number;
  /** The least multiple of σ in a riskless x's bound. */
  risklessMargin: number;
  /** Costs that D₁ never showed mispredicted. Paying them is no risk, whatever their scale. */
  certainCosts: Int32Array;
  bias: Bias | null;
  /** x is the one that is best at the prediction itself, so that only the bound is calibrated. */
  trustsPrediction?: boolean;
  /** The grid of margins, ascending from 0, where an uncertain row's outcome depends on x. */
  margins?: Float64Array;
  scenarios?: Scenarios;
}

/** Everything that is settled on D₁, the rows that fit the shape, before D₂, the rows that are scored, is seen. */
export interface Shape {
  scale: Scale;
  covariance: Covariance | null;
  policy: Policy | null;
}

/** How wide the promise is on some of the calibration rows, for the report. */
export interface Profile {
  z: Table | null;
  meanPredictions: Float64Array | null;
  groups: Int32Array;
  /** Per row, at η = 1: the mean half-width over the costs, or for `decision` the σ of its x. */
  spreads: Float64Array;
  /** Per cost: its mean half-width with each row at its group's η, or for `decision` its typical error. */
  costWidths: Float64Array;
}

export type Variant = 'service-level' | 'recourse';

export interface ConformalFit {
  method: string;
  /** The form that the method took for its problem, where that has uncertain rows or recourse. */
  variant?: Variant;
  /** Where some score is infinite: a sentence that names one such row, and the constraint at fault. */
  firstObstacle?: string;
  shape: Shape;
  groups: ScoreGroup[];
  profile: Profile;
  /**
   * Per cost: how far the scored residuals may be from the served model's. Absent without a model, and in the
   * records of releases that did not work it out.
   */
  residualRounding?: Float64Array;
  /** With it, η and the shape follow the outcomes, and the groups' scores are those of a replay in time order. */
  adaptive?: AdaptiveFit;
}

export type AdaptiveConformalFit = ConformalFit & { adaptive: AdaptiveFit };

export interface KernelFit {
  method: string;
  neighbourhood: Neighbourhood;
  residuals: Table;
  radius: number | null;
}

export type Fit = ConformalFit | KernelFit;

export interface FitResult {
  fit: Fit;
  splitSizes: { shape: number; calibration: number } | null;
  /** What `auto` compared; null where the scale was named. */
  tried: ScaleTrial[] | null;
}

/** A new case. */
export interface Case extends ScaleInputs {
  /** What `z` and `items` were made from, which is what to store and to predict from again. */
  features?: CaseFeatures | null;
  prediction: Float64Array;
}

/** Where a case's costs are expected, and how far from there they may be. */
export interface Forecast {
  prediction: Float64Array;
  centre: Float64Array;
  scales: Float64Array;
}

export interface Bound {
  bound: number;
  worstCase?: Float64Array;
  valueAtRisk?: number;
  expectation?: Expectation;
}

/** The mean and the spread of a plan's cost over its scenarios. */
export interface Expectation {
  mean: number;
  spread: number;
}

/** A solver whose options are settled. */
export type CaseSolver = (problem: Problem, uncertainty: Uncertainty) => Promise<Solution>;

/** A program that a solver was given. Without origins, its rows and columns are the problem's own. */
export interface Attempt {
  problem: Problem;
  uncertainty: Uncertainty;
  rowOrigins?: number[];
  columnOrigins?: number[];
}

/** An uncertain row that was broken, or a program that had no x. */
export type Obstacle = number | Attempt;

export type Decision =
  | (Extract<Solution, { x: Float64Array }> & Bound & { isMarginCut?: boolean })
  | { status: Unsolved; x?: undefined; attempt: Attempt };

/** An x as it was given. */
export interface Chosen extends Pick<Bound, 'bound' | 'expectation'> {
  problem: Problem;
  x: Float64Array;
  /** The adapted margin or scenarios left no x, so this one is guarded against less. */
  isMarginCut?: boolean;
}

export interface Scoring {
  score: number;
  spread: number;
  /** Given exactly where no η would have kept the promise, and the score is infinite. Null where the bound broke. */
  obstacle?: Obstacle | null;
}

/** How to decide where that takes one solve against an uncertainty, and the score takes none. */
export interface OneSolve {
  /** What x is chosen against. */
  uncertainty: Uncertainty;
  boundFor(problem: Problem, x: Float64Array): Bound;
  /** How far out the real costs fell, to compare with `eta`. Null where the method, or this x, has no score. */
  score(costs: Float64Array, decision: { problem: Problem; x: Float64Array } | null): number | null;
  rule?: undefined;
}

/** How to decide where x or its score takes programs of the method's own. Every case has a score, even with no x. */
export interface DecisionRule {
  decide(problem: Problem, solve: CaseSolver): Promise<Decision>;
  /** `chosen` saves deciding again, where the score needs the decision. */
  score(problem: Problem, costs: Float64Array, solve: CaseSolver, chosen: Chosen | null): Promise<Scoring>;
}

export type Deciding = Pick<OneSolve, 'uncertainty' | 'boundFor' | 'rule'> | { rule: DecisionRule };
export type Calibrated = (OneSolve | { rule: DecisionRule }) & {
  /** Null where the method has no set. */
  set: UncertaintySet | null;
};

/** What a calibration says of one case, at one level. */
export type CalibratedCase = Calibrated & {
  certificate: Certificate;
  boundKind: 'quantile' | 'cvar' | 'mean';
  effectiveSampleSize: number | null;
  warnings: Warning[];
  eta: number | null;
  /** For an adaptive calibration: the same case at another η, and with this share of its departure from the prediction. */
  relaxed?: (eta: number, share: number) => Deciding;
};

/** The costs whose score is at most `eta`. */
export interface UncertaintySet {
  shape: 'box' | 'ellipsoid';
  centre: Float64Array;
  scales: Float64Array;
  covariance: Covariance | null;
  eta: number;
}

export interface MeasuredRow extends Partial<HeldOutRow>, Pick<Scoring, 'obstacle'> {
  score: number | null;
  /** Half the width of the promise at η = 1. */
  spread: number;
}

/** One row of the samples under a shape, whose scale need not be the final one. */
export interface ShapedRow {
  row: number;
  scales: Float64Array;
  /** What recent errors add to the shape's centre, in an adaptive calibration. */
  shift?: Float64Array;
  /** Actual costs minus the centre. */
  residual: Float64Array;
}

/** What every method declares. Code outside this folder reads these, and never asks for a method by name. */
interface Declaration {
  options: readonly (typeof METHOD_OPTIONS)[number][];
  /** It is calibrated for one problem, and scores the x that it chooses there. Its solves must be repeatable. */
  needsProblem: boolean;
  usesCovariance: boolean;
  /** Null where it has no uncertainty set. */
  setShape: UncertaintySet['shape'] | null;
  /** What a problem may have beyond an uncertain objective. */
  serves?: ('uncertainRows' | 'recourse')[];
  /** For the report: what its width measures. */
  widthMeaning: string;
}

/** A method whose size is set by split conformal prediction. */
export interface ConformalMethod extends Declaration {
  family: 'conformal';
  certificateKind: 'set' | 'decision';
  /** The sizes of error that the scale should follow. */
  targets(residuals: Table): Table;
  /** The forms that it takes for problems which it does not serve itself. The first that serves them is used. */
  variants?: Record<Variant, ConformalMethod>;
  /** η is a margin on the uncertain rows, and so may leave no x. */
  keepsMargins?: boolean;
  /** For a method whose scores may be infinite: why they are, and what to do about it. */
  infiniteScores?: { cause: string; cure: string };
  /** Whether the policy needs D₁ even where the whole shape is given. */
  needsShapeRows?(source: ProblemSource): boolean;
  /** Fixes the policy on D₁, and gives those rows' residuals from its centre as a new row would see them. */
  fitPolicy?(input: FitInput, shapeRows: Int32Array): { policy: Policy; residuals: Table };
  /** The parts of the policy that depend on the scale, also from D₁. */
  completePolicy?(input: FitInput, shape: Omit<Shape, 'scale'>, rows: ShapedRow[]): Promise<Partial<Policy>>;
  /** How `auto` rates a held-out row, where `measure` gives no `lossAt`. `errorSizes` are each cost's usual ones. */
  rate?(
    input: FitInput,
    shape: Omit<Shape, 'scale'>,
    row: ShapedRow,
    errorSizes: Float64Array,
  ): HeldOutRow | Promise<HeldOutRow>;
  /** How many held-out rows `auto` may spend on each family, where rows are dear. */
  judgedRows?(input: FitInput): number;
  measure(input: FitInput, shape: Omit<Shape, 'scale'>, row: ShapedRow): MeasuredRow | Promise<MeasuredRow>;
  calibrate(shape: Omit<Shape, 'scale'>, forecast: Forecast, eta: number): Calibrated;
}

/** Residuals near a context, with weights that sum to 1. */
export interface Neighbours {
  residuals: Table;
  weights: Float64Array;
}

/** A method that estimates from the residuals near the context. */
export interface KernelMethod extends Declaration {
  family: 'kernel';
  /** What its bound estimates, in words, at a coverage written as a percentage. */
  estimates(level: string): string;
  boundKind: CalibratedCase['boundKind'];
  /** What the kernel must estimate well: the size of the residuals, their mean, or both. */
  tunedOn: ('size' | 'mean')[];
  calibrate(
    fit: KernelFit,
    prediction: Float64Array,
    neighbours: Neighbours,
    coverage: number,
  ): Pick<OneSolve, 'uncertainty' | 'boundFor'> &
    Partial<Pick<OneSolve & CalibratedCase, 'set' | 'score' | 'eta'>>;
}

export type Method = ConformalMethod | KernelMethod;
