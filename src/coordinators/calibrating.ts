import { randomBytes } from 'node:crypto';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { Idempotency } from '../storage/idempotency.js';
import type { JobHandler } from '../storage/jobs/index.js';
import type { Repositories, Version } from '../storage/records.js';
import type { Runner } from './runner.js';
import type { FitSource, Fitted } from '../tasks/fit.js';

export function calibrationAnswerOf({
  id,
  name,
  version,
  active,
  alarm,
  createdAt,
  summary,
}: Version): CalibrationAnswer {
  return { id, name, version, active, alarm, createdAt, ...summary };
}

/** Makes versions: fitted in a worker, and stored from here. */
export class Calibrating {
  constructor(
    private readonly calibrations: Repositories['calibrations'],
    private readonly runner: Runner,
    /** Told of each version made, before it is acknowledged. */
    private readonly onStored: (version: Version) => Promise<void>,
  ) {}

  /** `sourceOf` is not called for a request that was served before. */
  async now(
    sourceOf: () => Promise<FitSource>,
    idempotency?: Idempotency,
    signal?: AbortSignal,
  ): Promise<CalibrationAnswer> {
    const earlier = idempotency && (await this.calibrations.replay(idempotency));
    if (earlier) return calibrationAnswerOf(earlier);
    return this.store(await this.runner.run('fit', await sourceOf(), { signal }), idempotency);
  }

  /** A job that runs twice, or is asked for again without a job, makes one version. */
  readonly runJob: JobHandler = async (payload, { idempotency, signal, onProgress, beginCommit }) => {
    const earlier = await this.calibrations.replay(idempotency);
    if (earlier) return calibrationAnswerOf(earlier);
    const fitted = await this.runner.run('fit', { job: payload }, { isPatient: true, signal, onProgress });
    await beginCommit();
    return this.store(fitted, idempotency);
  };

  private async store(fitted: Fitted, idempotency?: Idempotency): Promise<CalibrationAnswer> {
    const name = fitted.name ?? `calibration-${randomBytes(6).toString('hex')}`;
    const version = await this.calibrations.add({ ...fitted, name, idempotency });
    await this.onStored(version);
    return calibrationAnswerOf(version);
  }
}
