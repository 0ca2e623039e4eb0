// The robust counterpart of uncertain rows: each must hold for every cost in a set.
import { factorOf } from '../covariance.js';
import { added, concatenated, scaled } from '../vector.js';
import type { Problem } from './problem.js';
import { ProgramBuilder, RowBuilder, withoutCosts } from './program.js';
import { type EllipsoidRisk, loadingsOf, marginalEllipsoid } from './risks/ellipsoid.js';
import type { UncertainRow } from './row-maps.js';
import { type AffineCone, identity, SparseBuilder, sparseRowOf } from './sparse.js';
import {
  addSideAt,
  hasUncertainObjective,
  keepsSideAt,
  ownValues,
  rowAt,
  rowExposureOf,
  type RowSide,
  sidesOf,
  uncertainSidesOf,
} from './uncertain-rows.js';
import { certain, kindOf, type Risk, type Uncertainty } from './uncertainty.js';

/** A side of a row, at the values of its own costs that are worst for some x. */
export interface WorstCase extends RowSide {
  own: Float64Array;
}

export interface RobustCounterpart {
  /** Its rows are certain. Helper variables follow the original's. */
  problem: Problem;
  uncertainty: Uncertainty;
  /** The original row that each row stands for, and then the one that each cone does. */
  rowOrigins: number[];
  coneOrigins: number[];
}

function deviationOf({ uncertain }: RowSide, risk: Risk, exposure: Float64Array): Float64Array {
  const deviation = kindOf(risk).worstDeviationOn?.(risk, uncertain.costs, exposure);
  if (deviation === undefined) throw new Error(`A ${risk.kind} risk cannot guard uncertain rows.`);
  return deviation;
}

function worstCaseOf(side: RowSide, { centre, risk }: Uncertainty, x: Float64Array): WorstCase {
  const exposure = scaled(rowExposureOf(side.uncertain, x), side.side);
  return { ...side, own: added(ownValues(side.uncertain, centre), deviationOf(side, risk, exposure)) };
}

/** The sides that x breaks somewhere in the set. It works from the set itself, and not from the counterpart. */
export function brokenWorstCases(problem: Problem, uncertainty: Uncertainty, x: Float64Array): WorstCase[] {
  return uncertainSidesOf(problem)
    .map((side) => worstCaseOf(side, uncertainty, x))
    .filter((worst) => !keepsSideAt(problem, worst, worst.own, x));
}

/** 1 where the bounds imply that the row's exposure to one of its costs is at least 0, −1 for at most 0, else 0. */
function exposureSign({ lower, upper }: Problem, { uncertain }: RowSide, place: number): number {
  const { columns, values } = sparseRowOf(uncertain.coefficients, place);
  let least = -uncertain.rightSide[place];
  let most = least;
  values.forEach((weight, entry) => {
    least += weight * (weight > 0 ? lower : upper)[columns[entry]];
    most += weight * (weight > 0 ? upper : lower)[columns[entry]];
  });
  return least >= 0 ? 1 : most <= 0 ? -1 : 0;
}

/** The side with Σ hₖ|eₖ| added, for exposures e. Where an exposure's sign is known, its worst cost is too. */
function addBoxSide(
  builder: ProgramBuilder,
  problem: Problem,
  side: RowSide,
  centre: Float64Array,
  halfWidths: Float64Array,
): void {
  const { coefficients, rightSide } = side.uncertain;
  const helpers: [number, number][] = [];
  const own = centre.map((cost, place) => {
    const sign = exposureSign(problem, side, place);
    if (sign !== 0 || halfWidths[place] === 0) return cost + side.side * sign * halfWidths[place];
    const size = builder.addVariable(0, 0);
    for (const direction of [1, -1]) {
      builder.rows.addRowOf(coefficients, place, direction);
      builder.rows.add(size, -1);
      builder.endRow(-Infinity, direction * rightSide[place]);
    }
    helpers.push([size, side.side * halfWidths[place]]);
    return cost;
  });
  addSideAt(builder, problem, side, own, helpers);
}

/** The side's slack at the centre must be at least the length of L'(scales ∘ e), for exposures e. */
function coneOf(
  problem: Problem,
  { uncertain, side }: RowSide,
  centre: Float64Array,
  risk: EllipsoidRisk,
): AffineCone {
  const { coefficients, rightSide } = uncertain;
  const { entries, lower, upper } = rowAt(problem, uncertain, centre);
  const rows = new SparseBuilder();
  for (const [column, value] of entries) rows.add(column, -side * value);
  rows.endRow();
  const factor = risk.covariance ? factorOf(risk.covariance).values : undefined;
  for (let loading = 0; loading < centre.length; loading++) {
    const sums = new Map<number, number>();
    for (let place = loading; place < (factor ? centre.length : loading + 1); place++) {
      const weight = risk.scales[place] * (factor?.[place * centre.length + loading] ?? 1);
      const { columns, values } = sparseRowOf(coefficients, place);
      columns.forEach((column, entry) => sums.set(column, (sums.get(column) ?? 0) + weight * values[entry]));
    }
    for (const [column, value] of [...sums].sort(([left], [right]) => left - right)) rows.add(column, value);
    rows.endRow();
  }
  return {
    matrix: rows.build(problem.variableCount),
    constants: concatenated([side === 1 ? upper : -lower], loadingsOf(risk, scaled(rightSide, -1))),
  };
}

/** The ellipsoid of a row's own costs, where it needs a cone. Over one cost it is an interval, as a box is. */
function curvedRiskOf(risk: Risk, { costs }: UncertainRow): EllipsoidRisk | null {
  const curved = kindOf(risk).asEllipsoid?.(risk);
  return curved && costs.length > 1 && costs.some((cost) => curved.scales[cost] > 0)
    ? marginalEllipsoid(curved, costs)
    : null;
}

/** `extra` are worst cases to state outright, beside the counterpart that implies them. */
export function robustCounterpart(
  original: Problem,
  uncertainty: Uncertainty,
  extra: WorstCase[] = [],
): RobustCounterpart {
  const { matrix, rowLower, rowUpper, variableCount } = original;
  const builder = new ProgramBuilder(
    withoutCosts({ ...original, ...new RowBuilder().buildRows(variableCount) }),
  );
  const byRow = new Map(original.uncertainRows?.map((uncertain) => [uncertain.row, uncertain]));
  const cones: AffineCone[] = [];
  const rowOrigins: number[] = [];
  const coneOrigins: number[] = [];
  const attributeTo = (row: number): void => {
    while (rowOrigins.length < builder.rowCount) rowOrigins.push(row);
  };
  const anywhere = new Float64Array(variableCount);

  for (let row = 0; row < matrix.rowCount; row++) {
    const uncertain = byRow.get(row);
    if (uncertain === undefined) {
      builder.rows.addRowOf(matrix, row);
      builder.endRow(rowLower[row], rowUpper[row]);
    }
    for (const side of uncertain ? sidesOf(original, uncertain) : []) {
      if (side.uncertain.coefficients.values.length === 0) {
        // The worst right-hand side is the same for every x.
        addSideAt(builder, original, side, worstCaseOf(side, uncertainty, anywhere).own);
        continue;
      }
      const centre = ownValues(side.uncertain, uncertainty.centre);
      const curved = curvedRiskOf(uncertainty.risk, side.uncertain);
      if (curved === null) {
        const halfWidths = deviationOf(
          side,
          uncertainty.risk,
          centre.map(() => 1),
        );
        addBoxSide(builder, original, side, centre, halfWidths);
      } else {
        // The cone implies the row at the centre, which shows the solvers how large the variables are.
        addSideAt(builder, original, side, centre);
        cones.push(coneOf(original, side, centre, curved));
        coneOrigins.push(row);
      }
    }
    attributeTo(row);
  }
  for (const worst of extra) {
    addSideAt(builder, original, worst, worst.own);
    attributeTo(worst.uncertain.row);
  }

  const { costs, offset, ...constraints } = builder.build();
  const problem = {
    ...original,
    ...constraints,
    variableCount: costs.length,
    costMap: { ...(original.costMap ?? identity(variableCount)), columnCount: costs.length },
    knownCosts: concatenated(original.knownCosts, costs.subarray(variableCount)),
    uncertainRows: null,
    ...(cones.length > 0 && { cones }),
  };
  return {
    problem,
    uncertainty: hasUncertainObjective(original) ? uncertainty : certain(uncertainty.centre),
    rowOrigins,
    coneOrigins,
  };
}

/** An upper limit on the nonzeros that guarding the rows adds to the program. A covariance makes a row's part dense. */
export function robustNonzeros({ uncertainRows }: Problem, { risk }: Uncertainty): number {
  const isDense = Boolean(kindOf(risk).asEllipsoid?.(risk).covariance);
  return (uncertainRows ?? []).reduce((total, { costs, coefficients: { columns } }) => {
    return (
      total +
      (isDense
        ? columns.length && costs.length * Math.max(costs.length, new Set(columns).size)
        : columns.length)
    );
  }, 0);
}
