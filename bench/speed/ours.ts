import { call, loopbackUrl } from '../../scripts/harness/http.js';
import { isConformal } from '../../src/core/methods/index.js';
import type { Shape } from '../../src/core/methods/types.js';
import { seededRandom } from '../../src/core/random.js';
import { readBlob } from '../../src/storage/blobs.js';
import { EmbeddedStore } from '../../src/storage/embedded.js';
import { calibrationContent } from '../../src/storage/records.js';
import { repositoriesOn } from '../../src/storage/repositories.js';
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
  calibration: { id: string; method: Method; eta: number; certificate: unknown; policy?: { kappa: number } };
  shape: Shape;
  fitSeconds: number;
}

export interface Ours extends Contender {
  dataDir: string;
}

export async function startOurs(workers: number): Promise<Ours> {
  const { url, pid, stop, dataDir } = await spawnService({ PTC_WORKERS: String(workers) });
  return { pid, ports: [Number(new URL(url).port)], stop, dataDir };
}

export function fitPredictor(workload: Workload): Uint8Array {
  return workload.fitPredictor(
    drawRows(workload, workload.rowCounts.predictor, seededRandom(SEEDS.predictor)),
  );
}

/** The API shows neither a plan's scenarios nor a covariance's low-rank form, so they are read from the store. */
async function storedShape(dataDir: string): Promise<Shape> {
  const store = new EmbeddedStore(dataDir);
  try {
    const { digest } = await repositoriesOn(store).calibrations.require(NAME);
    const bytes = await readBlob(store, digest);
    const fit = bytes && calibrationContent.decode(bytes).fit;
    if (!fit || !isConformal(fit)) throw new Error('The store has no conformal calibration.');
    return fit.shape;
  } finally {
    await store.close();
  }
}

/** Stores the problem and the models, and calibrates. The scale is an ONNX model so that the peers can run it too. */
export async function calibrate(
  { ports: [port], dataDir }: Ours,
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
  // A cone's scale is one number, so that the peers' matrices never change.
  const isPerCost = method === 'box' || workload.scenarios !== undefined;
  const scale = logLinearScale(z, isPerCost ? errors : errors.map((row) => [Math.hypot(...row)]));
  await call(url, 'PUT /models/scale', scale);
  const rows = drawRows(workload, workload.rowCounts.calibration, seededRandom(SEEDS.calibration));
  const started = performance.now();
  const calibration = await call<CalibratedSet['calibration']>(url, 'POST /calibrations', {
    name: NAME,
    method,
    model: 'predictor',
    scale: { kind: 'onnx', model: 'scale' },
    ...(method === 'decision' && { problem: NAME, biasCorrection: false, scenarios: workload.scenarios }),
    ...rows,
  });
  const fitSeconds = (performance.now() - started) / 1000;
  return { predictor, scale, calibration, shape: await storedShape(dataDir), fitSeconds };
}

/** Bodies for POST /solve, each with a z of its own. */
export function solveBodies(
  workload: Workload,
  count: number,
): { calibration: string; problem: string; z: number[] }[] {
  const random = seededRandom(SEEDS.requests);
  return times(count, () => ({ calibration: NAME, problem: NAME, z: workload.drawFeatures(random) }));
}
