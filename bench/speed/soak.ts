import { DISTINCT_REQUESTS } from './contest.js';
import { applyLoad, trafficOf } from './load.js';
import { calibrate, solveBodies, startOurs } from './ours.js';
import { figure, markdownTable } from '../tables.js';
import { memoryOf } from './usage.js';
import type { Method, Workload } from './workloads.js';

const READINGS = 10;
const MOST_SECONDS_PER_READING = 60;

/** A table of the whole service's memory as the solves go by. */
export async function soak(
  workload: Workload,
  method: Method,
  predictor: Uint8Array,
  { workers, solves }: { workers: number; solves: number },
): Promise<string> {
  const ours = await startOurs(workers);
  try {
    await calibrate(ours, workload, method, predictor);
    const traffic = trafficOf('/solve', solveBodies(workload, DISTINCT_REQUESTS));
    const plan = {
      ports: ours.ports,
      connections: workers * workload.connectionsPerWorker,
      seconds: MOST_SECONDS_PER_READING,
      solves: solves / READINGS,
    };
    const rows: string[][] = [];
    let [done, seconds] = [0, 0];
    for (let reading = 0; reading < READINGS; reading++) {
      const load = await applyLoad(traffic, plan);
      done += load.solves;
      seconds += load.seconds;
      const { pss, rss } = memoryOf(ours.pid);
      rows.push([done, seconds, pss, rss].map(figure));
    }
    return markdownTable(['Solves', 'Seconds', 'PSS, MB', 'RSS, MB'], rows);
  } finally {
    await ours.stop();
  }
}
