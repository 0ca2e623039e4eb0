import { type Outcome, OURS } from './contest.js';
import { PEERS } from './peer.js';
import { figure, markdownTable } from '../tables.js';
import type { Method } from './workloads.js';

export interface Result extends Outcome {
  workload: string;
  method: Method;
}

/** Our throughput over that of each peer that ran. */
export function ratiosOf({ figures }: Outcome): Record<string, number> {
  const rateOf = (wanted: string): number | undefined => figures.find(({ name }) => name === wanted)?.rate;
  return Object.fromEntries(
    PEERS.flatMap((peer) => {
      const [ours, theirs] = [rateOf(OURS), rateOf(peer)];
      return ours === undefined || theirs === undefined
        ? []
        : [[peer, Number((ours / theirs).toPrecision(3))]];
    }),
  );
}

export function ratioTable(results: Result[]): string {
  return markdownTable(
    ['Workload', 'Method', ...PEERS.map((peer) => `Times \`${peer}\``), 'Bounds differ by', 'Fit, s'],
    results.map((result) => [
      result.workload,
      result.method,
      ...PEERS.map((peer) => String(ratiosOf(result)[peer] ?? '')),
      result.figures.length > 1 ? result.difference.toExponential(0) : '',
      figure(result.fitSeconds),
    ]),
  );
}

export function figureTable(results: Result[]): string {
  const timings = ['Median, ms', 'p99, ms', 'Alone, ms', 'CPU a solve, ms'];
  return markdownTable(
    ['Workload', 'Method', 'Service', 'Solves/s', 'Range', ...timings, 'PSS, MB', 'RSS, MB'],
    results.flatMap(({ workload, method, figures }) =>
      figures.map(({ name, solver, rate, rateRange, median, p99, medianAlone, cpuPerSolve, pss, rss }) => [
        workload,
        method,
        solver === undefined ? name : `${name} (${solver})`,
        figure(rate),
        rateRange.map(figure).join('–'),
        ...[median, p99, medianAlone, cpuPerSolve, pss, rss].map(figure),
      ]),
    ),
  );
}
