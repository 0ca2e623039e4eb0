import { randomBytes } from 'node:crypto';
import type { Body } from '../calibration/context.js';
import { checkLimit, type Limits } from '../core/limits.js';
import { Refusal } from '../core/refusal.js';
import { parseJson } from '../formats/json.js';
import { decodeText } from '../formats/text.js';
import { recalibrationRequest } from '../schemas/recalibration.js';
import { validate } from '../schemas/validate.js';
import type { Idempotency } from '../storage/idempotency.js';
import type { CalibrationSummary, Version } from '../storage/records.js';
import type { FitSource, Fitted } from '../tasks/fit.js';
import type { ChangeLog } from './changes.js';
import { monitoredVersion } from './monitoring.js';
import type { Services } from './services.js';

const MAX_RECALIBRATION_BYTES = 4096;

export interface FitOrder {
  /** Not called for a request that was served before. */
  sourceOf(): Promise<FitSource>;
  idempotency?: Idempotency;
  signal?: AbortSignal;
  logChange?: ChangeLog;
}

/** Fits a version in a worker, and stores it. */
export async function calibrate(
  services: Services,
  { sourceOf, idempotency, signal, logChange }: FitOrder,
): Promise<Version> {
  const earlier = idempotency && (await services.calibrations.replay(idempotency));
  if (earlier) return earlier;
  const fitted = await services.runner.run('fit', await sourceOf(), { signal });
  return storeVersion(services, fitted, idempotency, logChange);
}

/** Every list of versions repeats these names, whichever file or field they came from. */
function checkNameLengths({ featureNames, costNames, groups }: CalibrationSummary, limits: Limits): void {
  const named = { feature: featureNames, cost: costNames, group: groups?.map(({ label }) => label) };
  for (const [noun, names] of Object.entries(named))
    names?.forEach((name, index) =>
      checkLimit(limits, 'nameLength', name.length, `The name of ${noun} ${index + 1}`),
    );
}

export async function storeVersion(
  services: Services,
  fitted: Fitted,
  idempotency?: Idempotency,
  logChange = services.logChange,
): Promise<Version> {
  const { calibrations } = services;
  checkNameLengths(fitted.summary, services.config.limits);
  const name = fitted.name ?? `calibration-${randomBytes(6).toString('hex')}`;
  const version = await calibrations.add({ ...fitted, name, idempotency });
  logChange('version_stored', version.id, { active: version.active });
  // Reading it back puts it in this process's cache, so that it solves even if the store goes down next.
  await calibrations.find(version.id).catch(() => {});
  // The version is stored whatever comes of this, and the next one tries again.
  await deleteOldVersions(services, name, logChange).catch(() => {});
  return version;
}

async function deleteOldVersions(
  { calibrations, config }: Services,
  name: string,
  logChange: ChangeLog,
): Promise<void> {
  if (!config.keptVersions) return;
  for (const id of (await calibrations.idsOf(name)).slice(0, -config.keptVersions)) {
    try {
      // What a newer release wrote is not ours to judge, and finding it throws.
      if ((await calibrations.require(id)).active) continue;
      await calibrations.delete(id);
      logChange('version_deleted', id, { reason: 'PTC_KEEP_VERSIONS' });
    } catch (error) {
      // Another replica may have deleted or activated it meanwhile.
      if (!(error instanceof Refusal) || error.kind === 'unavailable') throw error;
    }
  }
}

/** The body is parsed here and not in a worker, since it decides which samples are fetched for the worker. */
export async function recalibrationSource(
  services: Services,
  reference: string,
  body: Body,
): Promise<FitSource> {
  const { id } = await monitoredVersion(services, reference);
  if (body.bytes.length > MAX_RECALIBRATION_BYTES) {
    const message = `The body is over ${MAX_RECALIBRATION_BYTES} bytes. Send only window and activate.`;
    throw new Refusal('too-large', 'limit_exceeded', message);
  }
  const json = parseJson(decodeText(body.bytes, body.charset).trim() || '{}', services.config.limits);
  const { window, activate = true } = validate(recalibrationRequest, json);
  return { refit: { id, window, activate, kept: await services.observations.keptSamples(id, window) } };
}
