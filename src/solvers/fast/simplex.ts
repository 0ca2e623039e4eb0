/**
 * A simplex method that stays set up for one set of constraints. Nothing that it says is trusted: callers check the
 * point and the prices, and fall back to a library.
 */
export interface Simplex {
  /** Returns to the first basis, so that no answer depends on earlier solves and no rounding error builds up. */
  restart(): void;
  /** Moves to the cheapest vertex. False where there is none, or the steps or the time ran out. */
  minimise(costs: Float64Array, deadline: number): boolean;
  point(): Float64Array;
  rowPrices(): Float64Array;
}
