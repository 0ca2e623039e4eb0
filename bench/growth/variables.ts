import { applyLoad, percentile, trafficOf } from '../speed/load.js';
import { calibrate, fitPredictor, solveBodies, startOurs } from '../speed/ours.js';
import { figure, markdownTable } from '../tables.js';
import { cpuSeconds, peakRss, resetPeakRss } from '../speed/usage.js';
import { battery, flow, type Method, type Workload } from '../speed/workloads.js';

const FAMILIES: { name: string; method: Method; at(times: number): Workload }[] = [
  { name: 'flow', method: 'box', at: (times) => flow(400 * times) },
  { name: 'batteries', method: 'box', at: (times) => battery(5 * times) },
  { name: 'batteries', method: 'ellipsoid', at: (times) => battery(5 * times) },
];
const TIME_LIMIT = 50;
const DISTINCT_REQUESTS = 1_000;
const SECONDS = 1.5;
const FEWEST_SOLVES = 3;

async function measure(workload: Workload, method: Method): Promise<number[]> {
  const ours = await startOurs(1);
  const { pid, ports } = ours;
  try {
    await calibrate(ours, workload, method, fitPredictor(workload));
    resetPeakRss(pid);
    const bodies = solveBodies(workload, DISTINCT_REQUESTS).map((body) => ({
      ...body,
      timeLimit: TIME_LIMIT,
    }));
    const traffic = trafficOf('/solve', bodies);
    const alone = { ports, connections: 1 };
    const warmUp = await applyLoad(traffic, { ...alone, seconds: SECONDS });
    const cpuBefore = cpuSeconds(pid);
    const solves = Math.max(FEWEST_SOLVES, warmUp.solves);
    const timed = await applyLoad(traffic, { ...alone, seconds: TIME_LIMIT, solves });
    const cpu = (1000 * (cpuSeconds(pid) - cpuBefore)) / timed.solves;
    return [warmUp.latencies[0], percentile(timed.latencies, 50), cpu, peakRss(pid)];
  } finally {
    await ours.stop();
  }
}

/** Solves of sparse problems at each multiple of their variables. */
export async function growthInVariables(multiples: number[]): Promise<string> {
  const lines = [];
  for (const { name, method, at } of FAMILIES) {
    for (const times of multiples) {
      const workload = at(times);
      const [rows, variables] = workload.problem.A.shape;
      console.error(`Solving the ${name} with the ${method} and ${figure(variables)} variables`);
      lines.push([name, method, ...[variables, rows, ...(await measure(workload, method))].map(figure)]);
    }
  }
  const figures = ['First solve, ms', 'Solve, ms', 'CPU a solve, ms', 'Peak RSS, MB'];
  return markdownTable(['Problem', 'Set', 'Variables', 'Constraints', ...figures], lines);
}
