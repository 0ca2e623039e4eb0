import type { CaseRequest } from '../schemas/calibrations.js';
import type { GivenFeatures } from '../schemas/features.js';
import type { NumbersOrNamed } from '../schemas/readers.js';
import { withdrawn } from '../core/conformal/certificate.js';
import { uncalibratedGap, unfamiliarContext } from '../core/diagnostics/novelty.js';
import { dependsOnFeatures, calibrateCase, methodOf } from '../core/methods/index.js';
import type { Case, CalibratedCase } from '../core/methods/types.js';
import { missingField, type Warning } from '../core/refusal.js';
import { copyOf } from '../core/vector.js';
import { tallyOf } from '../storage/decisions/ledger.js';
import type { CalibrationContent, ModelPin } from '../storage/records.js';
import type { Learner } from './adaptive.js';
import { valuesInOrder } from './by-name.js';
import type { LoadedCalibration, TaskContext } from './context.js';
import { encodeFeatures } from './encoded-features.js';
import { placesOf, readFeatures } from './features.js';
import { type ModelRole, runOnCase } from './models.js';
import { checkCount } from './rows.js';

/** One case as a request gives it, with the paths by which a refusal names its parts. */
export interface GivenCase {
  z?: GivenFeatures;
  prediction?: NumbersOrNamed | Float64Array;
  paths?: { z: string; prediction: string };
}

const SINGLE_PATHS = { z: 'z', prediction: 'prediction' };

/** Runs the calibration's models on a case. A given prediction stands in for the model's. */
export async function predictCase(
  context: TaskContext,
  content: CalibrationContent,
  given: GivenCase,
): Promise<Case> {
  const { paths = SINGLE_PATHS } = given;
  const { names, featureRanges, costCount, inputOrders } = content;
  // A calibration whose rows had no z makes no use of one.
  const z =
    given.z === undefined || featureRanges === null
      ? null
      : readFeatures(
          { names, featureCount: featureRanges.least.length, costCount, owner: 'the calibration' },
          given.z,
          paths.z,
        );
  const missingZ = (user: string): Error =>
    missingField(paths.z, `and ${user} needs it. Send the case's features.`);
  const run = async (pin: ModelPin, role: ModelRole): Promise<Float64Array> => {
    if (z === null) throw missingZ(`the calibration's ${role}`);
    const order = role === 'model' ? inputOrders?.model : inputOrders?.scaleModel;
    const model = { predictor: await context.catalog.predictor(pin), role, names, order };
    // A policy must be repeated exactly, and a shared run of the model is checked only on a sample of rows.
    return runOnCase(context, model, z, paths.z, methodOf(content.fit).needsProblem);
  };
  let prediction;
  if (given.prediction !== undefined) {
    prediction =
      Array.isArray(given.prediction) || given.prediction instanceof Float64Array
        ? copyOf(given.prediction)
        : valuesInOrder(given.prediction, content.names, 'cost', paths.prediction);
    checkCount(prediction.length, paths.prediction, content.costCount, 'the calibration');
  } else if (content.model !== null) prediction = await run(content.model, 'model');
  else
    throw missingField(
      paths.prediction,
      `and this calibration has no model to make one. Send the predicted costs.`,
    );
  if (z === null && dependsOnFeatures(content.fit)) throw missingZ('this calibration');
  const givenScale = content.scaleModel && (await run(content.scaleModel, 'scale model'));
  return { ...encodeFeatures(content.encoding, z), features: z, prediction, givenScale };
}

/** Turns a case's certificate into an estimate, and says why. */
export function withdraw(calibrated: CalibratedCase, warning: Warning): void {
  calibrated.certificate = withdrawn(calibrated.certificate);
  calibrated.warnings.push(warning);
}

/** Sets the threshold for a request about one case, and withdraws its certificate where the promise does not apply. */
export function calibrateRequest(
  { version, content, isStale }: LoadedCalibration,
  request: CaseRequest & { id?: string },
  instance: Case,
  group: number,
  learner: Learner | null,
): CalibratedCase {
  const { fit, settings, featureRanges } = content;
  const level = { coverage: request.coverage ?? settings.coverage, confidence: settings.confidence };
  const calibrated = calibrateCase(fit, instance, level, group, learner?.adaptedIn(group));
  if (learner) {
    calibrated.certificate = { ...calibrated.certificate, ...tallyOf(learner.progress, group) };
    if (request.id === undefined || level.coverage !== settings.coverage) {
      const cure =
        request.id === undefined ? 'Solve with an id, and report the outcome by it' : 'Leave coverage out';
      withdraw(calibrated, {
        code: 'not_recorded',
        message: `An adaptive promise is about the decisions that are recorded at its own coverage, ${settings.coverage}, so this is an estimate. ${cure}.`,
      });
    }
  }
  if (content.model !== null && request.prediction !== undefined) {
    withdraw(calibrated, {
      code: 'what_if',
      message:
        "prediction replaces the model's, whose errors are the ones that were calibrated. The bound is an estimate.",
    });
  }
  if (version.alarm) {
    withdraw(calibrated, {
      code: 'drift',
      message: `Observations no longer resemble the calibration rows of ${version.id}, so the bound is an estimate. Recalibrate on recent observations, or calibrate with adaptive: true, which follows such changes.`,
    });
  }
  if (featureRanges && instance.features) {
    const placeOf = placesOf(content.names, 'z');
    const gap =
      content.names.layout?.allowMissing && uncalibratedGap(featureRanges, instance.features, placeOf);
    if (gap) withdraw(calibrated, gap);
    const unfamiliar = unfamiliarContext(featureRanges, instance.features, placeOf);
    if (unfamiliar) calibrated.warnings.push(unfamiliar);
  }
  if (isStale) {
    calibrated.warnings.push({
      code: 'store_unreachable',
      message: 'The store is out of reach, so this is the version, and the state of its alarm, as last seen.',
    });
  }
  return calibrated;
}
