/** Even, so that points merge in pairs. */
export const HISTORY_POINTS = 128;

/** The running rates after `observed` observations, and the highest evidence since the point before. */
export interface HistoryPoint {
  observed: number;
  coverage: number | null;
  boundHeld: number | null;
  evidence: number;
}

/** What one decision came to. `time` is that of its solve where it was recorded, and else that of its report. */
export interface BoundPoint {
  time: number;
  realised: number;
  bound: number;
  held: boolean;
}

/** Stored without field names, which would double its size. */
type StoredPoint = [observed: number, coverage: number | null, boundHeld: number | null, evidence: number];

/** One point per `stride` observations; the last one may stand for fewer. */
export interface History {
  stride: number;
  points: StoredPoint[];
}

/** Call it once per observation. */
export function extendHistory(history: History, latest: HistoryPoint): void {
  if (latest.observed > history.stride * HISTORY_POINTS) halve(history);
  const point: StoredPoint = [latest.observed, latest.coverage, latest.boundHeld, latest.evidence];
  const index = Math.floor((latest.observed - 1) / history.stride);
  history.points[index] = index < history.points.length ? merged(history.points[index], point) : point;
}

export function pointsOf(history: History): HistoryPoint[] {
  return history.points.map(([observed, coverage, boundHeld, evidence]) => ({
    observed,
    coverage,
    boundHeld,
    evidence,
  }));
}

function halve(history: History): void {
  const { points } = history;
  history.points = Array.from({ length: points.length / 2 }, (_, i) =>
    merged(points[2 * i], points[2 * i + 1]),
  );
  history.stride *= 2;
}

/** Keeps the peak, so that thinning never hides where the alarm was raised. */
function merged(earlier: StoredPoint, [observed, coverage, boundHeld, evidence]: StoredPoint): StoredPoint {
  return [observed, coverage, boundHeld, Math.max(earlier[3], evidence)];
}
