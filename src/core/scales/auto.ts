import { seededRandom, shuffled } from '../random.js';
import { buildTable, rowOf, type Table } from '../table.js';
import { range } from '../vector.js';
import { calibratedLoss, clearlyLower, resampledLosses } from './comparison.js';
import {
  evaluateScale,
  fitScale,
  SCALE_FAMILIES,
  scaleFitter,
  type FittedScale,
  type ScaleFamily,
} from './families.js';
import { contextAt } from './features.js';
import { pinball } from './pinball.js';
import { selectData, widthOf } from './training.js';
import type { Fold, HeldOutRow, CrossValidator, ScaleData } from './types.js';

export interface ScaleTrial {
  kind: ScaleFamily;
  /** The mean held-out loss; null where the family was skipped or the loss is not finite. */
  loss: number | null;
  /** The mean held-out pinball loss, in the targets' units. */
  pinballLoss: number | null;
  /** Why the family was not tried. */
  skipped: string | null;
}

interface ChoiceOptions {
  /** The most held-out rows to evaluate for each family. */
  judgedRows?: number;
  onProgress?: (share: number) => void;
}

interface ScaleChoice {
  scale: FittedScale;
  tried: ScaleTrial[];
}

type Split = Pick<Fold, 'trainRows' | 'heldOutRows'>;

const FOLD_COUNT = 3;
const MIN_ROWS_FOR_LINEAR = 30;
const MIN_ROWS_FOR_CORRECTIONS = 150;
/** Cross-validation takes as many rows as hold this many values, within the two limits below. */
const COMPARED_VALUES = 200_000;
const MIN_COMPARED_ROWS = 300;
const MAX_COMPARED_ROWS = 6_000;
const MAX_VALUES_FOR_CORRECTIONS = 400_000;

function reasonToSkip(kind: ScaleFamily, data: ScaleData, rowCount: number): string | null {
  if (kind === 'constant') return null;
  if (!data.z && !data.predictions) return 'There are no features and no predictions.';
  const needed = kind === 'linear' ? MIN_ROWS_FOR_LINEAR : MIN_ROWS_FOR_CORRECTIONS;
  if (rowCount < needed) return `It needs ${needed} rows to fit the shape on, and there are ${rowCount}.`;
  if (kind !== 'linear' && rowCount * widthOf(data) > MAX_VALUES_FOR_CORRECTIONS) {
    return 'With this many costs and features it is over the work budget.';
  }
  return null;
}

function splitsOf(rows: Int32Array, judgedRows: number): Split[] {
  return Array.from({ length: FOLD_COUNT }, (_, fold) => ({
    trainRows: rows.filter((_, i) => i % FOLD_COUNT !== fold).sort(),
    heldOutRows: rows.filter((_, i) => i % FOLD_COUNT === fold && i < judgedRows).sort(),
  })).filter(({ heldOutRows }) => heldOutRows.length > 0);
}

function scaleTable(scale: FittedScale, data: ScaleData, rows: Int32Array): Table {
  return buildTable(rows.length, data.targets.columnCount, (i) =>
    evaluateScale(scale, contextAt(data, rows[i])),
  );
}

function totalPinball({ targets, coverage }: ScaleData, { heldOutRows, heldOutScales }: Fold): number {
  let total = 0;
  heldOutRows.forEach((row, i) => {
    const scales = rowOf(heldOutScales, i);
    rowOf(targets, row).forEach((size, cost) => (total += pinball(size - scales[cost], coverage)));
  });
  return total;
}

function finiteOrNull(value: number): number | null {
  return Number.isFinite(value) ? value : null;
}

/** `auto`: cross-validates the families within D₁, and fits the simplest that no other clearly beats. */
export async function chooseScale(
  data: ScaleData,
  crossValidator: CrossValidator,
  { judgedRows = Infinity, onProgress }: ChoiceOptions = {},
): Promise<ScaleChoice> {
  const { coverage, seed, targets } = data;
  const affordable = Math.floor(COMPARED_VALUES / widthOf(data));
  const rowLimit = Math.min(MAX_COMPARED_ROWS, Math.max(MIN_COMPARED_ROWS, affordable));
  const rows = shuffled(range(targets.rowCount), seededRandom(seed)).subarray(0, rowLimit);
  const tried = SCALE_FAMILIES.map((kind): ScaleTrial => ({
    kind,
    loss: null,
    pinballLoss: null,
    skipped: reasonToSkip(kind, data, rows.length),
  }));
  const candidates = tried
    .filter(({ skipped }) => skipped === null)
    .map((trial) => ({ trial, heldOut: [] as HeldOutRow[], pinballTotal: 0 }));

  // With `constant` alone there is nothing to compare, so cross-validation is skipped.
  const splits = candidates.length > 1 ? splitsOf(rows, judgedRows) : [];
  let done = 0;
  for (const { trainRows, heldOutRows } of splits) {
    const fit = scaleFitter(selectData(data, trainRows));
    for (const candidate of candidates) {
      const scale = fit(candidate.trial.kind);
      const trainScales = scaleTable(scale, data, trainRows);
      const fold = {
        trainRows,
        trainScales,
        heldOutRows,
        heldOutScales: scaleTable(scale, data, heldOutRows),
      };
      candidate.pinballTotal += totalPinball(data, fold);
      candidate.heldOut = candidate.heldOut.concat(await crossValidator(fold));
      onProgress?.(++done / ((splits.length + 1) * candidates.length));
    }
  }

  let best: { kind: ScaleFamily; losses: number[] } | undefined;
  for (const { trial, heldOut, pinballTotal } of candidates) {
    if (heldOut.length === 0) continue;
    trial.loss = finiteOrNull(calibratedLoss(heldOut, coverage));
    trial.pinballLoss = finiteOrNull(pinballTotal / (heldOut.length * targets.columnCount));
    const losses = resampledLosses(heldOut, coverage, seed);
    if (!best || clearlyLower(losses, best.losses)) best = { kind: trial.kind, losses };
  }
  const scale = fitScale(best?.kind ?? 'constant', data);
  onProgress?.(1);
  return { scale, tried };
}
