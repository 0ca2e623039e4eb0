// Seeded problems as plain arrays, and what they cost by plain arithmetic that shares nothing with the source.
import { givenCovariance } from '../../src/core/covariance.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { compileProblem } from '../../src/core/problem/problem.js';
import { fromDense } from '../../src/core/problem/sparse.js';
import { normal, seededRandom } from '../../src/core/random.js';
import { tableOf } from '../../src/core/table.js';

export const EXACT = { timeLimit: 60, gap: 0, repeatable: true };

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const inner = (left, right) => left.reduce((total, value, i) => total + value * right[i], 0);

/** Feasible and bounded, with every problem field. Whole numbers make the ties and degeneracy that trip solvers. */
export function randomProblem(seed, { mostVariables = 8, integer = false } = {}) {
  const random = seededRandom(seed);
  const whole = (least, most) => least + Math.floor(random() * (most - least + 1));
  const n = whole(1, mostVariables);
  const isBinary = integer && random() < 0.4;
  const lower = times(n, () => (isBinary || random() < 0.6 ? 0 : -whole(0, 2)));
  const upper = lower.map((bound) => (isBinary ? 1 : bound + whole(0, 3)));
  const inside = lower.map((bound, i) => whole(bound, upper[i]));
  const A = times(whole(0, n), () => times(n, () => (random() < 0.6 ? whole(-3, 3) : 0)));
  const relations = A.map(() => ['=', '<=', '<=', '>='][whole(0, 3)]);
  const slack = relations.map((relation) => (relation === '=' ? 0 : whole(0, 4) / 2));
  const costMap = !isBinary && random() < 0.4 ? times(whole(1, n), () => times(n, () => whole(-1, 1))) : null;
  return {
    A,
    b: A.map((row, i) => inner(row, inside) + (relations[i] === '<=' ? slack[i] : -slack[i])),
    relations,
    ranges: relations.map((relation, i) => (relation !== '=' && random() < 0.3 ? slack[i] + 1 : null)),
    lower,
    upper,
    integer,
    sense: random() < 0.5 ? 'min' : 'max',
    costMap,
    knownCosts: times(n, () => (random() < 0.3 ? normal(random) : 0)),
    offset: random() < 0.3 ? 10 * normal(random) : 0,
  };
}

/** A flow with bounds on either side of arcs and rows, some rows negated, and quantities that do not add exactly. */
export function randomFlow(seed, mostNodes = 12) {
  const random = seededRandom(seed);
  const whole = (least, most) => least + Math.floor(random() * (most - least + 1));
  const [nodeCount, unit] = [whole(1, mostNodes), random() < 0.5 ? 1 : 0.1];
  // An end past the last node is outside the network.
  const arcs = times(whole(1, 4 * nodeCount), () => times(2, () => whole(0, nodeCount)));
  const inside = arcs.map(() => unit * whole(-1, 2));
  const A = times(nodeCount, (node) => {
    const sign = random() < 0.3 ? -1 : 1;
    return arcs.map(([from, to]) => sign * (Number(from === node) - Number(to === node)));
  });
  const relations = A.map(() => ['=', '=', '<=', '>='][whole(0, 3)]);
  return {
    A,
    b: A.map((row) => inner(row, inside)),
    relations,
    ranges: relations.map((relation) => (relation !== '=' && random() < 0.3 ? unit : null)),
    lower: inside.map((flow) => flow - unit * whole(0, 2)),
    upper: inside.map((flow) => flow + unit * whole(0, 2)),
    sense: random() < 0.5 ? 'min' : 'max',
    knownCosts: arcs.map(() => 0),
    offset: 0,
  };
}

export const costCountOf = (problem) => (problem.costMap ?? problem.lower).length;

/** An ellipsoid is centre + root · w for ‖w‖ ≤ 1. */
export function randomSet(seed, kind, size) {
  const random = seededRandom(seed + 1_000_003);
  const spread = [0.1, 1, 3][Math.floor(3 * random())];
  const centre = times(size, () => 2 * normal(random));
  const widths = times(size, () => spread * (0.2 + random()));
  if (kind === 'box') return { kind, centre, widths };
  if (kind === 'ellipsoid') {
    const mixing = times(size, (i) => times(size + 1, (j) => 0.5 * normal(random) + (i === j ? 1 : 0)));
    return { kind, centre, widths, mixing };
  }
  const masses = times(9, () => 0.1 + random());
  const total = masses.reduce((sum, mass) => sum + mass);
  const deviations = masses.map(() => widths.map((width) => width * normal(random)));
  return { kind, centre, deviations, weights: masses.map((mass) => mass / total), coverage: 0.7 };
}

export function compiled(problem) {
  const n = problem.lower.length;
  const costMap = problem.costMap ? fromDense(problem.costMap, n) : undefined;
  const fields = { ...problem, A: fromDense(problem.A, n), costMap };
  return compileProblem(fields, costCountOf(problem), DEFAULT_LIMITS);
}

export function uncertaintyOf(set) {
  const { kind, widths, mixing } = set;
  const centre = new Float64Array(set.centre);
  if (kind === 'box') return { centre, risk: { kind, halfWidths: new Float64Array(widths) } };
  if (kind === 'tail') {
    const [deviations, weights] = [tableOf(set.deviations), new Float64Array(set.weights)];
    return { centre, risk: { kind, deviations, weights, coverage: set.coverage } };
  }
  const matrix = tableOf(mixing.map((row) => mixing.map((other) => inner(row, other))));
  const covariance = givenCovariance(matrix, centre.length);
  return { centre, risk: { kind, scales: new Float64Array(widths), covariance } };
}

const exposure = (problem, x) => problem.costMap?.map((row) => inner(row, x)) ?? [...x];
export const signOf = (problem) => (problem.sense === 'max' ? -1 : 1);

export function objective(problem, costs, x) {
  return inner(exposure(problem, x), costs) + inner(problem.knownCosts, x) + problem.offset;
}

/** The worst objective, as a loss. */
export function robustLoss(problem, set, x) {
  const y = exposure(problem, x).map((value) => signOf(problem) * value);
  const nominal = signOf(problem) * objective(problem, set.centre, x);
  if (set.kind === 'box') return nominal + inner(set.widths, y.map(Math.abs));
  if (set.kind === 'ellipsoid') {
    const loadings = set.mixing[0].map((_, j) =>
      inner(
        y,
        times(y.length, (i) => set.widths[i] * set.mixing[i][j]),
      ),
    );
    return nominal + Math.hypot(...loadings);
  }
  // Rockafellar and Uryasev's minimum lies at one of the losses.
  const losses = set.deviations.map((row) => inner(row, y));
  const excess = (level) =>
    inner(
      set.weights,
      losses.map((loss) => Math.max(0, loss - level)),
    );
  return nominal + Math.min(...losses.map((level) => level + excess(level) / (1 - set.coverage)));
}

export function isAllowed({ A, b, relations, ranges, lower, upper }, x, slack = 1e-6) {
  const rowHolds = (row, i) => {
    const over = (relations[i] === '>=' ? -1 : 1) * (inner(row, x) - b[i]);
    return over <= slack && -over <= (relations[i] === '=' ? 0 : (ranges[i] ?? Infinity)) + slack;
  };
  return A.every(rowHolds) && lower.every((bound, i) => x[i] >= bound && x[i] <= upper[i]);
}

export function wholePoints(problem) {
  const grid = problem.lower.reduce(
    (points, least, i) =>
      points.flatMap((point) => times(problem.upper[i] - least + 1, (k) => [...point, least + k])),
    [[]],
  );
  return grid.filter((point) => isAllowed(problem, point, 0));
}
