/**
 * A test martingale, kept as a pool of bets. At every step each strategy opens a new bet, with a small share of one
 * unit of capital, and every open bet is multiplied by its strategy's payoff. If no payoff has an expectation above 1
 * given the past, then capital plus the shares not yet staked is a nonnegative supermartingale. By Ville's
 * inequality, the bets opened on any fixed range of steps ever hold c or more with probability at most
 * (their shares) / c. The shares of all steps sum to 1.
 *
 * Old bets lose nearly all their capital while nothing changes, so it takes new ones to detect a late change.
 */
export interface TestMartingale {
  steps: number;
  /** The natural log of what each strategy's open bets hold. Empty while none is open. */
  logCapital: number[];
}

/** Half of the capital is staked slowly, over about this many steps. */
const HORIZON = 1000;

export function startMartingale(): TestMartingale {
  return { steps: 0, logCapital: [] };
}

/**
 * The share of step t = 1, 2, … Both terms telescope to 1. The first, 1/(t(t + 1)), favours a calibration that
 * is wrong from its first day; the second gives a late change up to HORIZON times as much to start from.
 */
export function openingShare(step: number): number {
  return (1 / (step * (step + 1)) + HORIZON / ((step + HORIZON - 1) * (step + HORIZON))) / 2;
}

/** One step, given the natural log of each strategy's payoff. */
export function advanceMartingale(martingale: TestMartingale, logPayoffs: readonly number[]): void {
  const logOpening = Math.log(openingShare(++martingale.steps) / logPayoffs.length);
  martingale.logCapital = logPayoffs.map(
    (logPayoff, strategy) => logSum(martingale.logCapital[strategy] ?? -Infinity, logOpening) + logPayoff,
  );
}

export function logTotalCapital(martingale: TestMartingale): number {
  return martingale.logCapital.reduce(logSum, -Infinity);
}

/** log(eᵃ + eᵇ), for a finite b. Capital passes 1e308 within a few hundred steps of a real drift. */
function logSum(a: number, b: number): number {
  return Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));
}
