import { randomBytes } from 'node:crypto';
import type { Body } from '../calibration/context.js';
import { Refusal } from '../core/refusal.js';
import { parseJson } from '../formats/json.js';
import { decodeText } from '../formats/text.js';
import { recalibrationRequest } from '../schemas/recalibration.js';
import { validate } from '../schemas/validate.js';
import type { Idempotency } from '../storage/idempotency.js';
import type { Version } from '../storage/records.js';
import type { FitSource, Fitted } from '../tasks/fit.js';
import { monitoredVersion } from './monitoring.js';
import type { Services } from './services.js';

const MAX_RECALIBRATION_BYTES = 4096;

export interface FitOrder {
  /** Not called for a request that was served before. */
  sourceOf(): Promise<FitSource>;
  idempotency?: Idempotency;
  signal?: AbortSignal;
}

/** Fits a version in a worker, and stores it. */
export async function calibrate(
  services: Services,
  { sourceOf, idempotency, signal }: FitOrder,
): Promise<Version> {
  const earlier = idempotency && (await services.calibrations.replay(idempotency));
  if (earlier) return earlier;
  const fitted = await services.runner.run('fit', await sourceOf(), { signal });
  return storeVersion(services, fitted, idempotency);
}

export async function storeVersion(
  { calibrations }: Services,
  fitted: Fitted,
  idempotency?: Idempotency,
): Promise<Version> {
  const name = fitted.name ?? `calibration-${randomBytes(6).toString('hex')}`;
  const version = await calibrations.add({ ...fitted, name, idempotency });
  // Reading it back puts it in this process's cache, so that it solves even if the store goes down next.
  await calibrations.find(version.id).catch(() => {});
  return version;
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
