import { conformalRank } from '../core/conformal/rank.js';
import { encodedNames } from '../core/feature-encoding.js';
import { errorLengths } from '../core/methods/error-sizes.js';
import { isConformal, thresholdOf } from '../core/methods/index.js';
import { neighboursAt } from '../core/methods/kernel/neighbours.js';
import { weightedQuantiles } from '../core/methods/kernel/weights.js';
import type { ConformalFit, FitSettings, KernelFit } from '../core/methods/types.js';
import { buildTable, columnOf, rowOf, selectRows, type Table } from '../core/table.js';
import { absolute, mean, quantile, range, spacedIndices, toArray } from '../core/vector.js';
import type { CalibrationContent } from '../storage/records.js';

/** The most groups whose curves can be told apart by colour. */
const MAX_SERIES = 5;
const KERNEL_ROWS = 300;
/** How many values the neighbour searches of one page may read, though never for under ten rows. */
const KERNEL_WORK = 2e7;

export interface LevelWidth {
  level: number;
  width: number;
}

/** One group, or the whole of a calibration without groups. */
export interface Series {
  label: string | null;
  curve: LevelWidth[];
}

/** Half-widths, in the units of the costs. All but the curves are at the calibration's own level. */
export interface Widths {
  series: Series[];
  /** Some of the calibration rows, of the groups in `series`. */
  rows: {
    z: Table | null;
    meanPredictions: Float64Array | null;
    series: Int32Array;
    widths: Float64Array;
  };
  costs: Float64Array;
  /** What each column of `rows.z` measures, where those are not the features themselves. */
  inputNames?: string[];
}

/** Every whole percentage from a half, or from its own level, to 99, and its own level. */
function levelsAround(coverage: number): number[] {
  const whole = toArray(range(100)).map((percent) => percent / 100);
  const levels = whole.filter((level) => level >= Math.min(0.5, coverage));
  return [...new Set([...levels, coverage])].sort((a, b) => a - b);
}

function conformalWidths(fit: ConformalFit, settings: FitSettings): Widths {
  const { profile, groups } = fit;
  const shown = [...new Set(profile.groups)]
    .sort((a, b) => groups[b].scores.length - groups[a].scores.length)
    .slice(0, MAX_SERIES)
    .sort((a, b) => a - b);
  const series = shown.map((group) => {
    const { label, scores } = groups[group];
    const spread = mean(profile.spreads.filter((_, row) => profile.groups[row] === group));
    const curve = levelsAround(settings.coverage).flatMap((level) => {
      const rank = conformalRank({ coverage: level, confidence: settings.confidence }, scores.length);
      return rank === null || scores[rank - 1] === Infinity
        ? []
        : [{ level, width: scores[rank - 1] * spread }];
    });
    return { label, curve };
  });
  const etas = shown.map((group) => thresholdOf(fit, groups[group], settings).eta);
  const kept = range(profile.groups.length).filter((row) => shown.includes(profile.groups[row]));
  const seriesOfRows = kept.map((row) => shown.indexOf(profile.groups[row]));
  const { z, meanPredictions, spreads, costWidths } = profile;
  return {
    series,
    rows: {
      z: z && selectRows(z, kept),
      meanPredictions: meanPredictions && Float64Array.from(kept, (row) => meanPredictions[row]),
      series: seriesOfRows,
      widths: Float64Array.from(kept, (row, index) => etas[seriesOfRows[index]] * spreads[row]),
    },
    costs: costWidths,
  };
}

/** A kernel fit keeps every row, so its widths are worked out here: the radius that holds the nearby errors. */
function kernelWidths(fit: KernelFit, coverage: number): Widths {
  const { neighbourhood, residuals } = fit;
  const { points, featureWeights } = neighbourhood;
  const affordable = Math.floor(KERNEL_WORK / (points.values.length + 20 * points.rowCount));
  const kept = spacedIndices(points.rowCount, Math.max(10, Math.min(KERNEL_ROWS, affordable)));
  const z = buildTable(kept.length, points.columnCount, (index) =>
    rowOf(points, kept[index]).map((value, feature) => (value === 0 ? 0 : value / featureWeights[feature])),
  );
  const levels = levelsAround(coverage);
  const lengths = { ...fit, residuals: errorLengths(residuals) };
  const radii = buildTable(kept.length, levels.length, (row) => {
    const near = neighboursAt(lengths, rowOf(z, row));
    return weightedQuantiles(near.residuals.values, near.weights, levels);
  });
  return {
    series: [
      { label: null, curve: levels.map((level, at) => ({ level, width: mean(columnOf(radii, at)) })) },
    ],
    rows: {
      z,
      meanPredictions: null,
      series: new Int32Array(kept.length),
      widths: columnOf(radii, levels.indexOf(coverage)),
    },
    costs: Float64Array.from(range(residuals.columnCount), (cost) =>
      quantile(absolute(columnOf(residuals, cost)), coverage),
    ),
  };
}

export function widthsOf({ fit, settings, encoding, names }: CalibrationContent): Widths {
  const widths = isConformal(fit) ? conformalWidths(fit, settings) : kernelWidths(fit, settings.coverage);
  if (!encoding) return widths;
  const inputNames = encodedNames(encoding, (feature) => names.featureNames?.[feature] ?? `z[${feature}]`);
  return {
    ...widths,
    inputNames: names.layout?.perItem ? inputNames.map((name) => `${name} (mean over items)`) : inputNames,
  };
}
