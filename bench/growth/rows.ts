import { call, loopbackUrl } from '../../scripts/harness/http.js';
import { seededRandom } from '../../src/core/random.js';
import { drawRows, type Samples } from '../experiment/samples.js';
import { applyLoad, percentile, trafficOf } from '../speed/load.js';
import { leastSquaresModel } from '../speed/models.js';
import { NAME, solveBodies, startOurs } from '../speed/ours.js';
import { figure, markdownTable } from '../tables.js';
import { cpuSeconds, peakRss } from '../speed/usage.js';
import { type Method, shortestPath } from '../speed/workloads.js';

export type Format = 'JSON' | 'CSV';

const METHODS: Method[] = ['box', 'ellipsoid'];
const WARM_UP = { connections: 8, seconds: 5, solves: 4_000 };
const TIMED = { connections: 1, seconds: 2, solves: 1_000 };

const workload = shortestPath();
// A linear predictor, so that the time is the service's and not the model's.
const predictor = leastSquaresModel(drawRows(workload, 1000, seededRandom(1)));

function roundedRows(count: number): Samples {
  const { z, costs } = drawRows(workload, count, seededRandom(2));
  const round = (row: number[]): number[] => row.map((value) => Math.round(1e4 * value) / 1e4);
  return { z: z.map(round), costs: costs.map(round) };
}

function requestOf(
  method: Method,
  format: Format,
  rows: Samples,
): { path: string; body: Buffer; type: string } {
  const fields = { name: NAME, method, model: 'predictor' };
  if (format === 'JSON')
    return {
      path: '/calibrations',
      body: Buffer.from(JSON.stringify({ ...fields, ...rows })),
      type: 'application/json',
    };
  const { z, costs } = rows;
  const header = [...z[0].map((_, place) => `z${place}`), ...costs[0].map((_, place) => `c${place}`)];
  const lines = [header.join(), ...z.map((row, index) => `${row.join()},${costs[index].join()}`)];
  return {
    path: `/calibrations?${new URLSearchParams(fields)}`,
    body: Buffer.from(lines.join('\n')),
    type: 'text/csv',
  };
}

/** On a service of its own, so that the peak is this calibration's. */
async function measure(method: Method, format: Format, rows: Samples): Promise<string[]> {
  console.error(`Calibrating the ${method} on ${figure(rows.z.length)} rows`);
  const { path, body, type } = requestOf(method, format, rows);
  const ours = await startOurs(1);
  const { pid, ports } = ours;
  const url = loopbackUrl(ports[0]);
  try {
    await call(url, `PUT /problems/${NAME}`, workload.problem);
    await call(url, 'PUT /models/predictor', predictor);
    const before = { time: performance.now(), cpu: cpuSeconds(pid), peak: peakRss(pid) };
    const { scale } = await call<{ scale: { kind: string } }>(url, `POST ${path}`, body, {
      headers: { 'content-type': type },
    });
    const used = [(performance.now() - before.time) / 1000, cpuSeconds(pid) - before.cpu];
    const peak = peakRss(pid);

    const traffic = trafficOf('/solve', solveBodies(workload, TIMED.solves));
    await applyLoad(traffic, { ports, ...WARM_UP });
    const { latencies } = await applyLoad(traffic, { ports, ...TIMED });
    const figures = [body.length / 1e6, ...used, peak, peak - before.peak, percentile(latencies, 50)];
    return [method, format, figure(rows.z.length), scale.kind, ...figures.map(figure)];
  } finally {
    await ours.stop();
  }
}

/** The default calibration of the shortest path, and its solves, at each number of rows. */
export async function growthInRows(counts: number[], format: Format): Promise<string> {
  const samples = counts.map(roundedRows);
  const lines = [];
  for (const method of METHODS) for (const rows of samples) lines.push(await measure(method, format, rows));
  const figures = ['Body, MB', 'Calibration, s', 'CPU, s', 'Peak RSS, MB', 'Above idle, MB', 'Solve, ms'];
  return markdownTable(['Set', 'Format', 'Rows', 'Scale chosen', ...figures], lines);
}
