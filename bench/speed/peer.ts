import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { isDense, matrixOf } from '../../src/core/covariance.js';
import { type CalibratedSet, type Contender, solveBodies } from './ours.js';
import { gapOf, type Workload } from './workloads.js';

export const PEERS = ['cvxpy', 'direct'] as const;
export type PeerName = (typeof PEERS)[number];

const SERVE = fileURLToPath(new URL('peers/serve.py', import.meta.url));
const ONE_THREAD = { OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1', RAYON_NUM_THREADS: '1' };
const TRIAL_CASES = 200;

export interface Peer extends Contender {
  /** The configuration that won the peer's trial at start. */
  solver: string;
}

export async function startPeer(
  name: PeerName,
  { python, workers }: { python: string; workers: number },
  workload: Workload,
  { predictor, scale, calibration, shape }: CalibratedSet,
): Promise<Peer> {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-peer-'));
  const trialFeatures = solveBodies(workload, TRIAL_CASES).map(({ z }) => z);
  const { covariance, policy } = shape;
  const lowRank = covariance && !isDense(covariance) ? covariance : null;
  const setup = JSON.stringify({
    problem: workload.problem,
    calibration,
    trialFeatures,
    gap: gapOf(workload),
    leastSpread: policy?.scenarios?.leastSpread ?? 0,
  });
  for (const [file, content] of Object.entries({
    'predictor.onnx': predictor,
    'scale.onnx': scale,
    'setup.json': setup,
    covariance: covariance && matrixOf(covariance).values,
    own: lowRank?.own,
    loadings: lowRank?.loadings.values,
    errors: policy?.scenarios?.errors.values,
    weights: policy?.scenarios?.weights,
  }))
    if (content) writeFileSync(join(folder, file), content);
  // The peer serves until its standard input closes, so it cannot outlive this process.
  const child = spawn(python, [SERVE, name, folder, String(workers)], {
    env: { ...process.env, ...ONE_THREAD, ORT_DISABLE_TELEMETRY: '1' },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'close').finally(() => rmSync(folder, { recursive: true, force: true }));
  const line = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).once('line', resolve);
    exited.then(() => reject(new Error(`The ${name} peer ended before it served.`)), reject);
  });
  return {
    ...(JSON.parse(line) as Pick<Peer, 'ports' | 'solver'>),
    pid: child.pid as number,
    async stop() {
      child.stdin.end();
      await exited;
    },
  };
}
