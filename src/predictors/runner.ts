import type { InferenceSession, Tensor } from 'onnxruntime-node';
import {
  describeFeature,
  type Feature,
  type FeatureRow,
  isMissing,
  type RowPlace,
} from '../core/features.js';
import { invalid, quoted } from '../core/refusal.js';
import type { InputLayout } from './inputs.js';
import { FATAL_ONLY, loadRuntime } from './session.js';

/** Runs a session on rows of features, whatever inputs it splits them over. */
export interface Runner {
  layout: InputLayout;
  output: string;
  /** Takes rows laid end to end, and returns the output's values. A batch of fixed size is padded by repeating rows. */
  run(rows: FeatureRow): Promise<Float32Array | Float64Array>;
  release(): Promise<void>;
}

const RUN_OPTIONS = { logSeverityLevel: FATAL_ONLY } as const;

export async function createRunner(
  session: InferenceSession,
  layout: InputLayout,
  output: string,
): Promise<Runner> {
  const ort = await loadRuntime();
  const { inputs, featureCount, fixedRows } = layout;
  const fetches = [output];

  async function run(rows: FeatureRow): Promise<Float32Array | Float64Array> {
    const rowCount = fixedRows ?? rows.length / featureCount;
    const feeds: Record<string, Tensor> = {};
    let firstFeature = 0;
    for (const { name, type, element, batch, rowShape, width } of inputs) {
      const values: Feature[] = [];
      for (let row = 0; row < rowCount; row++) {
        const start = ((row * featureCount) % rows.length) + firstFeature;
        for (let column = 0; column < width; column++) values.push(rows[start + column]);
      }
      feeds[name] = new ort.Tensor(
        type,
        element.pack(values),
        batch === 'none' ? rowShape : [rowCount, ...rowShape],
      );
      firstFeature += width;
    }
    const results = await session.run(feeds, fetches, RUN_OPTIONS);
    return results[output].data as Float32Array | Float64Array;
  }

  return { layout, output, run, release: () => session.release() };
}

/** Rows laid end to end, as `run` takes them. */
export function joinRows(rows: readonly FeatureRow[]): Feature[] {
  const joined: Feature[] = [];
  for (const row of rows) for (const feature of row) joined.push(feature);
  return joined;
}

/** Typed arrays silently round, wrap and overflow, so a row is checked before it is packed. */
export function checkRowFits({ inputs }: InputLayout, z: FeatureRow, place: RowPlace): void {
  let feature = 0;
  for (const { name, type, element, width } of inputs) {
    for (const end = feature + width; feature < end; feature++) {
      if (element.holds(z[feature])) continue;
      const cure = isMissing(z[feature])
        ? ' Fill it in, or export that input as a float, which can be NaN.'
        : '';
      throw invalid(
        'feature_out_of_range',
        place.path,
        `${place.feature(feature)} is ${describeFeature(z[feature])}, but the model's ${type} input ${quoted(name)} takes ${element.takes}.${cure}`,
      );
    }
  }
}
