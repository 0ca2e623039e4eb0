import { counted, invalid, quoted } from '../../core/refusal.js';
import { tableOf } from '../../core/table.js';
import type { Sample } from '../../storage/observations.js';
import type { ModelPin } from '../records.js';
import type { TaskContext } from './context.js';
import { checkParts, type FitRequest, type PinnedModel } from './fit-request.js';

export interface RefitInput {
  id: string;
  window: number;
  activate: boolean;
  samples: Sample[];
}

/** The next version of a calibration: its settings and its pins, on observed rows. */
export async function readRefitRequest(
  { catalog, limits }: TaskContext,
  { id, window, activate, samples }: RefitInput,
): Promise<FitRequest> {
  const { version, content } = await catalog.calibration(id);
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
  const short = {
    code: 'short_window',
    message: `window is ${window}, but only ${counted(samples.length, 'observation')} with full costs are kept. All of them were used.`,
  };
  const fitRequest: FitRequest = {
    name: version.name,
    activate,
    settings: content.settings,
    model: await pinned(content.model),
    scaleModel: await pinned(content.scaleModel),
    problem: content.problem?.fields ?? null,
    outcomes: { path: 'costs', table: tableOf(samples.map(({ costs }) => costs)) },
    z: z && tableOf(z),
    predictions: predictions && tableOf(predictions),
    groups: inEvery(({ group }) => group),
    instances: inEvery(({ instance }) => instance),
    lines: null,
    isRefit: true,
    names: z ? content.names : { ...content.names, featureNames: null },
    warnings: samples.length < window ? [short] : [],
  };
  const lost = version.summary.groups?.filter(({ label }) => !fitRequest.groups?.includes(label)) ?? [];
  if (lost.length > 0) {
    throw invalid(
      'too_few_rows',
      'window',
      `The window has no row of group ${quoted(lost[0].label)}, which the next version could then not serve. Widen the window, or report that group's outcomes.`,
    );
  }
  checkParts(fitRequest, limits);
  return fitRequest;
}
