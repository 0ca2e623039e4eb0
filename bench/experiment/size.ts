/** How much of each experiment is run. */
export interface Size {
  /** Of a generated benchmark: 60% train the predictor, and the rest calibrate. */
  rows: number;
  /** The most test contexts, and the cost vectors drawn at each. */
  contexts: number;
  draws: number;
  levels: number[];
  /** The numbers of rows that Figure 4 compares. */
  rowCounts: number[];
  /** Of the one-variable LP. */
  lineRows: number;
  dimensions: number[];
  /** How often a fit is timed, and how many times the PJM days are split afresh. */
  timedFits: number;
  splits: number;
}

export const FULL: Size = {
  rows: 5000,
  contexts: 500,
  draws: 1000,
  levels: [0.6, 0.7, 0.8, 0.85, 0.9, 0.95],
  rowCounts: [100, 200, 500, 1000, 2000, 5000],
  lineRows: 1000,
  dimensions: [1, 4, 16],
  timedFits: 3,
  splits: 30,
};

/** Runs every step, on too little data to learn anything from. */
export const SMOKE: Size = {
  rows: 250,
  contexts: 6,
  draws: 100,
  levels: [0.6, 0.9],
  rowCounts: [100, 200],
  lineRows: 200,
  dimensions: [1, 4],
  timedFits: 1,
  splits: 2,
};
