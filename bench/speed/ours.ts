import { call, loopbackUrl } from '../../scripts/harness/http.js';
import { seededRandom } from '../../src/core/random.js';
import { spawnService } from '../../scripts/harness/service.js';
import { drawRows, times } from '../experiment/samples.js';
import { logLinearScale } from './models.js';
import { type Method, type Workload } from './workloads.js';

/** The name of the stored problem and of the calibration. */
export const NAME = 'bench';
const SEEDS = { predictor: 1, scale: 2, calibration: 3, requests: 4 };

/** A running service. The peers have a port for each worker. */
export interface Contender {
  pid: number;
  ports: number[];
  stop(): Promise<void>;
}

/** All that a peer needs to build the same set around the same prediction. */
export interface CalibratedSet {
  predictor: Uint8Array;
  scale: Uint8Array;
  calibration: { id: string; method: Method; eta: number; certificate: unknown; covariance?: number[][] };
}

export async function startOurs(workers: number): Promise<Contender> {
  const { url, pid, stop } = await spawnService({ PTC_WORKERS: String(workers) });
  return { pid, ports: [Number(new URL(url).port)], stop };
}

export function fitPredictor(workload: Workload): Uint8Array {
  return workload.fitPredictor(
    drawRows(workload, workload.rowCounts.predictor, seededRandom(SEEDS.predictor)),
  );
}

/** Stores the problem and the models, and calibrates. The scale is an ONNX model so that the peers can run it too. */
export async function calibrate(
  { ports: [port] }: Contender,
  workload: Workload,
  method: Method,
  predictor: Uint8Array,
): Promise<CalibratedSet> {
  const url = loopbackUrl(port);
  await call(url, `PUT /problems/${NAME}`, workload.problem);
  await call(url, 'PUT /models/predictor', predictor);
  const { z, costs } = drawRows(workload, workload.rowCounts.scale, seededRandom(SEEDS.scale));
  const { predictions } = await call<{ predictions: number[][] }>(url, 'POST /models/predictor/predict', {
    z,
  });
  const errors = costs.map((row, index) =>
    row.map((cost, place) => Math.abs(cost - predictions[index][place])),
  );
  const scale = logLinearScale(z, method === 'box' ? errors : errors.map((row) => [Math.hypot(...row)]));
  await call(url, 'PUT /models/scale', scale);
  await call(url, 'POST /calibrations', {
    name: NAME,
    method,
    model: 'predictor',
    scale: { kind: 'onnx', model: 'scale' },
    ...drawRows(workload, workload.rowCounts.calibration, seededRandom(SEEDS.calibration)),
  });
  return { predictor, scale, calibration: await call(url, `GET /calibrations/${NAME}?include=covariance`) };
}

/** Bodies for POST /solve, each with a z of its own. */
export function solveBodies(
  workload: Workload,
  count: number,
): { calibration: string; problem: string; z: number[] }[] {
  const random = seededRandom(SEEDS.requests);
  return times(count, () => ({ calibration: NAME, problem: NAME, z: workload.drawFeatures(random) }));
}
