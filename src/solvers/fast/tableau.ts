import type { Constraints } from '../../core/problem/problem.js';
import { concatenated, zeros } from '../../core/vector.js';
import type { Simplex } from './simplex.js';

const PIVOT_TOLERANCE = 1e-9;
const FEASIBILITY_TOLERANCE = 1e-10;
/** A reduced cost counts as zero below this share of the largest cost. */
const PRICE_TOLERANCE = 1e-13;

/**
 * The primal simplex method on a dense tableau, for problems so small that handing one to a library costs more than
 * solving it.
 *
 * Variables 0…n−1 are the columns and n…n+m−1 the rows' activities. The basic ones are `entries` times the others.
 */
export class Tableau implements Simplex {
  private readonly entries: Float64Array;
  private readonly values: Float64Array;
  private readonly basic: Int32Array;
  private readonly nonbasic: Int32Array;
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;
  /** The reduced cost of each nonbasic variable. */
  private readonly prices: Float64Array;
  /** Scratch space for the positions of a pivot row's nonzeros. */
  private readonly filled: Int32Array;
  /** The arrays that a pivot changes, and copies of them at the first feasible vertex. */
  private readonly state: (Float64Array | Int32Array)[];
  private start: (Float64Array | Int32Array)[] | null = null;

  constructor({ matrix, rowLower, rowUpper, lower, upper }: Constraints) {
    const { rowCount: m, columnCount: n, rowStarts, columns, values } = matrix;
    this.lower = concatenated(lower, rowLower);
    this.upper = concatenated(upper, rowUpper);
    this.entries = new Float64Array(m * n);
    this.values = new Float64Array(n + m);
    this.basic = new Int32Array(m);
    this.nonbasic = new Int32Array(n);
    this.prices = new Float64Array(n);
    this.filled = new Int32Array(n);
    this.state = [this.entries, this.values, this.basic, this.nonbasic];
    for (let column = 0; column < n; column++) {
      this.nonbasic[column] = column;
      this.values[column] =
        lower[column] > -Infinity ? lower[column] : upper[column] < Infinity ? upper[column] : 0;
    }
    for (let row = 0; row < m; row++) {
      this.basic[row] = n + row;
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        this.entries[row * n + columns[entry]] = values[entry];
        this.values[n + row] += values[entry] * this.values[columns[entry]];
      }
    }
  }

  /** Finds a feasible vertex, and makes it the one that `restart` returns to. */
  findFeasibleBasis(): boolean {
    if (!this.removeViolations()) return false;
    this.start = this.state.map((array) => array.slice());
    return true;
  }

  /**
   * Gives the columns other bounds, and moves from the present basis to a feasible one. Null where that worked, and
   * otherwise the row prices that should prove that there is none.
   */
  moveWithin(columnLower: Float64Array, columnUpper: Float64Array): Float64Array | null {
    const { entries, basic, nonbasic, values, lower, upper } = this;
    const n = nonbasic.length;
    lower.set(columnLower);
    upper.set(columnUpper);
    for (let place = 0; place < n; place++) {
      const variable = nonbasic[place];
      const value = Math.max(lower[variable], Math.min(upper[variable], values[variable]));
      const shift = value - values[variable];
      if (shift === 0) continue;
      values[variable] = value;
      for (let row = 0; row < basic.length; row++) values[basic[row]] += shift * entries[row * n + place];
    }
    if (this.removeViolations()) return null;
    const rowPrices = this.rowPrices();
    for (const variable of basic)
      if (variable >= n)
        rowPrices[variable - n] = -violation(values[variable], lower[variable], upper[variable]);
    return rowPrices;
  }

  /** Minimises the sum of the violations. False where some are left. */
  private removeViolations(): boolean {
    const { basic, values, lower, upper } = this;
    for (let left = this.stepLimit(); left > 0; left--) {
      this.prices.fill(0);
      let isFeasible = true;
      for (let row = 0; row < basic.length; row++) {
        const side = violation(values[basic[row]], lower[basic[row]], upper[basic[row]]);
        if (side !== 0) this.addToPrices(row, side);
        isFeasible &&= side === 0;
      }
      if (isFeasible) return true;
      const entering = this.entering(PIVOT_TOLERANCE);
      if (entering < 0 || !this.step(entering)) return false;
    }
    return false;
  }

  restart(): void {
    if (this.start === null) throw new Error('The tableau has no feasible vertex to restart from.');
    for (let i = 0; i < this.state.length; i++) this.state[i].set(this.start[i]);
  }

  minimise(costs: Float64Array): boolean {
    const { basic, nonbasic, prices } = this;
    const n = prices.length;
    let largest = 0;
    for (let place = 0; place < n; place++) {
      prices[place] = nonbasic[place] < n ? costs[nonbasic[place]] : 0;
      largest = Math.max(largest, Math.abs(costs[place]));
    }
    for (let row = 0; row < basic.length; row++)
      if (basic[row] < n && costs[basic[row]] !== 0) this.addToPrices(row, costs[basic[row]]);
    for (let left = this.stepLimit(); left > 0; left--) {
      const entering = this.entering(PRICE_TOLERANCE * largest);
      if (entering < 0) return true;
      if (!this.step(entering)) return false;
    }
    return false;
  }

  point(): Float64Array {
    const x = zeros(this.prices.length);
    for (let column = 0; column < x.length; column++) x[column] = this.values[column];
    return x;
  }

  rowPrices(): Float64Array {
    const { nonbasic, prices } = this;
    const result = zeros(this.basic.length);
    for (let place = 0; place < prices.length; place++) {
      if (nonbasic[place] >= prices.length) result[nonbasic[place] - prices.length] = prices[place];
    }
    return result;
  }

  private stepLimit(): number {
    return 20 + 5 * this.values.length;
  }

  private addToPrices(row: number, factor: number): void {
    const { entries, prices } = this;
    const n = prices.length;
    for (let place = 0, entry = row * n; place < n; place++, entry++)
      prices[place] += factor * entries[entry];
  }

  /** The place of the variable that gains most per unit and is free to move that way, or −1. */
  private entering(tolerance: number): number {
    const { prices, nonbasic, values, lower, upper } = this;
    let best = -1;
    let gain = tolerance;
    for (let place = 0; place < prices.length; place++) {
      const price = prices[place];
      if (Math.abs(price) <= gain) continue;
      const variable = nonbasic[place];
      if (price < 0 ? values[variable] >= upper[variable] : values[variable] <= lower[variable]) continue;
      best = place;
      gain = Math.abs(price);
    }
    return best;
  }

  /** Moves a nonbasic variable until it or a basic one meets a bound. False if none ever does. */
  private step(place: number): boolean {
    const { entries, values, basic, lower, upper } = this;
    const n = this.prices.length;
    const variable = this.nonbasic[place];
    const direction = this.prices[place] < 0 ? 1 : -1;
    let stop = direction > 0 ? upper[variable] : lower[variable];
    let length = direction * (stop - values[variable]);
    let leaving = -1;
    let pivotSize = 0;
    for (let row = 0; row < basic.length; row++) {
      const rate = direction * entries[row * n + place];
      const size = Math.abs(rate);
      if (size <= PIVOT_TOLERANCE) continue;
      const other = basic[row];
      // A variable outside its bounds stops at the one that it comes back through, and not at all when moving away.
      const side = violation(values[other], lower[other], upper[other]);
      if (side * rate > 0) continue;
      const bound = (side === 0 ? rate > 0 : side > 0) ? upper[other] : lower[other];
      const room = Math.max(0, (bound - values[other]) / rate);
      if (room < length - 1e-12 || (room <= length + 1e-12 && leaving >= 0 && size > pivotSize)) {
        length = room;
        stop = bound;
        leaving = row;
        pivotSize = size;
      }
    }
    if (length === Infinity) return false;
    if (length > 0) {
      for (let row = 0; row < basic.length; row++)
        values[basic[row]] += direction * length * entries[row * n + place];
      values[variable] += direction * length;
    }
    values[leaving < 0 ? variable : basic[leaving]] = stop;
    if (leaving >= 0) this.pivot(leaving, place);
    return true;
  }

  private pivot(row: number, place: number): void {
    const { entries, prices, basic, nonbasic, filled } = this;
    const n = prices.length;
    const start = row * n;
    const inverse = 1 / entries[start + place];
    let count = 0;
    for (let column = 0; column < n; column++) {
      if (entries[start + column] === 0) continue;
      entries[start + column] *= -inverse;
      filled[count++] = column;
    }
    entries[start + place] = inverse;
    for (let other = 0; other < entries.length; other += n) {
      const factor = entries[other + place];
      if (factor === 0 || other === start) continue;
      entries[other + place] = 0;
      for (let k = 0; k < count; k++) entries[other + filled[k]] += factor * entries[start + filled[k]];
    }
    const price = prices[place];
    prices[place] = 0;
    for (let k = 0; k < count; k++) prices[filled[k]] += price * entries[start + filled[k]];
    const entered = nonbasic[place];
    nonbasic[place] = basic[row];
    basic[row] = entered;
  }
}

/** −1 below the bounds, 1 above them, and 0 within. */
function violation(value: number, lower: number, upper: number): number {
  return value < lower - FEASIBILITY_TOLERANCE ? -1 : value > upper + FEASIBILITY_TOLERANCE ? 1 : 0;
}
