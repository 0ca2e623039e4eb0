import { applyLoad, percentile, trafficOf } from '../speed/load.js';
import { calibrate, fitPredictor, solveBodies, startOurs } from '../speed/ours.js';
import { figure, markdownTable } from '../tables.js';
import { cpuSeconds, peakRss, resetPeakRss } from '../speed/usage.js';
import { battery, flow, type Method, widePortfolio, type Workload } from '../speed/workloads.js';
import { dispatch } from '../speed/decision-workloads.js';

const FAMILIES: { name: string; method: Method; at(times: number): Workload }[] = [
  { name: 'flow', method: 'box', at: (times) => flow(400 * times) },
  { name: 'batteries', method: 'box', at: (times) => battery(5 * times) },
  { name: 'batteries', method: 'ellipsoid', at: (times) => battery(5 * times) },
  { name: 'wide-portfolio', method: 'ellipsoid', at: (times) => widePortfolio(20 * times) },
  { name: 'dispatch', method: 'decision', at: (times) => dispatch(5 * times) },
];
const TIME_LIMIT = 50;
const DISTINCT_REQUESTS = 1_000;
const SECONDS = 1.5;
const FEWEST_SOLVES = 3;

async function measure(workload: Workload, method: Method): Promise<string[]> {
  const ours = await startOurs(1);
  const { pid, ports } = ours;
  try {
    const { fitSeconds, shape } = await calibrate(ours, workload, method, fitPredictor(workload));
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
    const scenarios = shape.policy?.scenarios?.errors.rowCount;
    const times = [fitSeconds, warmUp.latencies[0], percentile(timed.latencies, 50), cpu];
    return [scenarios ? figure(scenarios) : '', ...[...times, peakRss(pid)].map(figure)];
  } finally {
    await ours.stop();
  }
}

/** Solves at each multiple of a problem's variables, or of its scenarios. */
export async function growthInVariables(multiples: number[]): Promise<string> {
  const lines = [];
  for (const { name, method, at } of FAMILIES) {
    for (const times of multiples) {
      const workload = at(times);
      const [rows, variables] = workload.problem.A.shape;
      console.error(`Solving the ${name} with ${method}, at ${times} times its least size`);
      lines.push([name, method, figure(variables), figure(rows), ...(await measure(workload, method))]);
    }
  }
  const figures = ['Scenarios', 'Fit, s', 'First solve, ms', 'Solve, ms', 'CPU a solve, ms', 'Peak RSS, MB'];
  return markdownTable(['Problem', 'Method', 'Variables', 'Constraints', ...figures], lines);
}
