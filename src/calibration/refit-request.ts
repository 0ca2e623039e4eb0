import { featureCasesOf } from '../core/features.js';
import { invalid, quoted } from '../core/refusal.js';
import { tableOf } from '../core/table.js';
import { decodeSamples, type KeptSamples, type Sample } from '../storage/observations.js';
import type { ModelPin } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { checkParts, type FitRequest, type PinnedModel } from './fit-request.js';
import { windowOf } from './refit-window.js';

export interface RefitInput {
  id: string;
  window: number | undefined;
  activate: boolean;
  kept: KeptSamples<Uint8Array>;
}

/** The next version of a calibration: its settings and its pins, on observed rows. */
export async function readRefitRequest(
  context: TaskContext,
  { id, window, activate, kept }: RefitInput,
): Promise<FitRequest> {
  const { catalog, limits } = context;
  const calibration = await catalog.calibration(id);
  const { version, content } = calibration;
  const { samples, warnings } = await windowOf(context, calibration, decodeSamples(kept), window);
  if (samples.length === 0) {
    throw invalid(
      'too_few_rows',
      'window',
      `${id} has no observations with full costs to fit on. Report some to POST /calibrations/${id}/observations.`,
    );
  }
  const inEvery = <Part>(partOf: (sample: Sample) => Part | null): Part[] | null => {
    const parts = samples.map(partOf);
    return parts.includes(null) ? null : (parts as Part[]);
  };
  const pinned = async (pin: ModelPin | null): Promise<PinnedModel | null> =>
    pin && { pin, bytes: await catalog.bytes(pin.digest) };
  const [z, predictions] = [
    inEvery(({ z }) => z),
    content.model ? null : inEvery(({ prediction }) => prediction),
  ];
  const fitRequest: FitRequest = {
    name: version.name,
    activate,
    settings: content.settings,
    model: await pinned(content.model),
    scaleModel: await pinned(content.scaleModel),
    problem: content.problem?.fields ?? null,
    outcomes: { path: 'costs', table: tableOf(samples.map(({ costs }) => costs)) },
    z: z && featureCasesOf(z),
    predictions: predictions && tableOf(predictions),
    groups: inEvery(({ group }) => group),
    instances: inEvery(({ instance }) => instance),
    lines: null,
    isRefit: true,
    names: z ? content.names : { ...content.names, featureNames: null, layout: undefined },
    warnings,
  };
  const lost = version.summary.groups?.filter(({ label }) => !fitRequest.groups?.includes(label)) ?? [];
  if (lost.length > 0) {
    throw invalid(
      'too_few_rows',
      'window',
      `The window has no row of group ${quoted(lost[0].label)}, which the next version could then not serve. Report that group's outcomes, or widen the window if nothing has changed.`,
    );
  }
  checkParts(fitRequest, limits);
  return fitRequest;
}
