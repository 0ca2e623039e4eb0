import { dot, zeros } from '../../core/vector.js';

/** A vertex, with its linear cost a and its loadings w. */
export interface Vertex {
  x: Float64Array;
  cost: number;
  loadings: Float64Array;
}

/** A vertex this near the others' affine hull, in squared relative length, is taken to lie in it. */
const DEPENDENT = 1e-13;

/**
 * The best mixture of some vertices: weights λ ≥ 0 that sum to 1 and minimise a'λ + √(‖Wλ‖² + ε²). This is
 * Wolfe's nearest-point method with a linear term. The tiny ε rounds the cone's tip, so that it has a direction too.
 *
 * Let G = W'W + ρ11', which is positive definite while the loadings are affinely independent. Ignoring λ ≥ 0, the
 * optimality conditions give λ = λ₀ − σd, with σ the risk, λ₀ ∝ G⁻¹1 the least risky mixture, and d = G⁻¹a less its
 * part along λ₀. Since Wλ₀ and Wd are orthogonal, σ² = (‖Wλ₀‖² + ε²)/(1 − a'd). If a'd ≥ 1, the cost falls along −d
 * faster than the risk grows, without end.
 */
export class Mixture {
  readonly vertices: Vertex[] = [];
  readonly weights: number[] = [];
  /** λ₀. */
  readonly safest: number[] = [];
  /** Wλ/σ: the gradient of the risk, in the unit ball. */
  readonly direction: Float64Array;
  /** Rows of the lower triangles of G and of its Cholesky factor. */
  private readonly gram: number[][] = [];
  private readonly factor: number[][] = [];

  constructor(
    size: number,
    private readonly rho: number,
    private readonly epsilon: number,
  ) {
    this.direction = zeros(size);
  }

  /** Adds a vertex that lowers the loss, and finds the best mixture. False where rounding got in the way. */
  improve(vertex: Vertex): boolean {
    let weight = this.vertices.length === 0 ? 1 : 0;
    for (let combination; (combination = this.append(vertex, weight)) !== null;) {
      // The new vertex has the risk of this combination of the others, at a lower cost, so it takes their weight.
      const traded = this.advance(negated(combination), Infinity);
      if (traded === null) return false;
      weight += traded;
    }
    while (this.vertices.length > 0) {
      const step = this.affineStep();
      const length = this.advance(step.change, step.reach);
      if (length === null) return false;
      if (length === step.reach) return true;
    }
    return false;
  }

  /** Σ weights × a part of each vertex, added to `total`. */
  blend(weights: number[], part: 'x' | 'loadings', total: Float64Array): Float64Array {
    for (let j = 0; j < weights.length; j++) {
      const values = part === 'x' ? this.vertices[j].x : this.vertices[j].loadings;
      const weight = weights[j];
      for (let i = 0; i < total.length; i++) total[i] += weight * values[i];
    }
    return total;
  }

  /** Adds the vertex and returns null. If it lies in the others' affine hull, returns its coordinates there instead. */
  private append(vertex: Vertex, weight: number): number[] | null {
    const products = this.vertices.map(({ loadings }) => dot(loadings, vertex.loadings) + this.rho);
    const own = dot(vertex.loadings, vertex.loadings) + this.rho;
    const row = this.forward(products.slice());
    const rest = own - sumOfSquares(row);
    if (!(rest > DEPENDENT * own)) return this.backward(row);
    products.push(own);
    row.push(Math.sqrt(rest));
    this.gram.push(products);
    this.factor.push(row);
    this.vertices.push(vertex);
    this.weights.push(weight);
    return null;
  }

  /** The move to the best mixture when weights may be negative: `reach` times `change`. */
  private affineStep(): { change: number[]; reach: number } {
    const { vertices, weights, safest, direction } = this;
    // Costs are taken relative to one of them, which changes nothing but the rounding.
    const ones = this.forward(vertices.map(() => 1));
    const costs = this.forward(vertices.map(({ cost }) => cost - vertices[0].cost));
    const onesSquared = sumOfSquares(ones);
    let along = 0;
    for (let j = 0; j < ones.length; j++) along += (ones[j] * costs[j]) / onesSquared;
    for (let j = 0; j < ones.length; j++) costs[j] -= along * ones[j];
    const slope = sumOfSquares(costs);
    const away = negated(this.backward(costs));
    if (slope >= 1) return { change: away, reach: Infinity };

    this.backward(ones);
    safest.length = ones.length;
    for (let j = 0; j < ones.length; j++) safest[j] = ones[j] / onesSquared;
    this.blend(safest, 'loadings', direction.fill(0));
    const risk = Math.sqrt((dot(direction, direction) + this.epsilon ** 2) / (1 - slope));
    for (let i = 0; i < direction.length; i++) direction[i] /= risk;
    this.blend(away, 'loadings', direction);
    return { change: away.map((entry, j) => safest[j] + risk * entry - weights[j]), reach: 1 };
  }

  /** Moves the weights until `reach`, or until one is zero and its vertex goes. Returns how far; null if without end. */
  private advance(change: number[], reach: number): number | null {
    const { weights } = this;
    let length = reach;
    let blocking = -1;
    for (let j = 0; j < weights.length; j++) {
      if (change[j] >= 0 || !(weights[j] < -length * change[j])) continue;
      length = -weights[j] / change[j];
      blocking = j;
    }
    if (length === Infinity) return null;
    for (let j = 0; j < weights.length; j++) weights[j] = Math.max(0, weights[j] + length * change[j]);
    if (blocking >= 0) this.remove(blocking);
    return length;
  }

  private remove(index: number): void {
    const { gram, factor } = this;
    for (const list of [this.vertices, this.weights, gram]) list.splice(index, 1);
    factor.length = index;
    for (let j = index; j < gram.length; j++) {
      gram[j].splice(index, 1);
      const row = this.forward(gram[j].slice(0, j));
      row.push(Math.sqrt(gram[j][j] - sumOfSquares(row)));
      factor.push(row);
    }
  }

  /** Solves with the factor, in place. */
  private forward(values: number[]): number[] {
    for (let j = 0; j < values.length; j++) {
      const row = this.factor[j];
      let rest = values[j];
      for (let i = 0; i < j; i++) rest -= row[i] * values[i];
      values[j] = rest / row[j];
    }
    return values;
  }

  /** Solves with the factor's transpose, in place. */
  private backward(values: number[]): number[] {
    for (let j = values.length - 1; j >= 0; j--) {
      const row = this.factor[j];
      const value = (values[j] /= row[j]);
      for (let i = 0; i < j; i++) values[i] -= row[i] * value;
    }
    return values;
  }
}

const negated = (values: number[]): number[] => values.map((value) => -value);

/** Not `dot`, which V8 keeps fast only while it is given nothing but typed arrays. */
function sumOfSquares(values: number[]): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i] * values[i];
  return total;
}
