import * as Plot from '@observablehq/plot';
import { seededRandom } from '../../src/core/random.js';
import { mean, spacedIndices } from '../../src/core/vector.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { COLOURS, svgOf } from '../experiment/picture.js';
import { withProgress } from '../experiment/progress.js';
import { picked, type Samples, times } from '../experiment/samples.js';
import {
  type Band,
  LINE_BASELINES,
  LINE_LEVEL,
  type LineMethod,
  servedBox,
  trainingPart,
} from './line-methods.js';
import { TRAINERS } from './predictors/index.js';

/** `mlp` is in the row above, with the same predictor. */
const SCALES = ['constant', 'linear', 'kernel', 'boosted'];
const GRID = times(80, (point) => (point + 0.5) / 80 - 0.5);
const DRAWN_ROWS = 150;

/** c = (sign z₁ + ε)√|z₁|, with ε and each feature uniform on ±0.5. */
function lineSamples(count: number, dimension: number, seed: number): Samples {
  const random = seededRandom(seed);
  const z = times(count, () => times(dimension, () => random() - 0.5));
  return { z, costs: z.map(([first]) => [(Math.sign(first) + random() - 0.5) * Math.sqrt(Math.abs(first))]) };
}

/** Exact at one context, where c is uniform. */
export function lineOutcome(
  first: number,
  { lower, upper, x }: Band,
): { valueAtRisk: number; coverage: number } {
  const width = Math.sqrt(Math.abs(first));
  const centre = Math.sign(first) * width;
  return {
    valueAtRisk: x * centre + Math.abs(x) * width * (LINE_LEVEL - 0.5),
    coverage: Math.max(0, Math.min(upper, centre + width / 2) - Math.max(lower, centre - width / 2)) / width,
  };
}

interface Panel {
  row: string;
  column: string;
  samples: Samples;
  method: LineMethod;
}

/** The band along z₁ with the other features at 0, and the figures over contexts drawn as the rows were. */
async function measure(
  { size, seed }: Experiment,
  { row, column, samples, method }: Panel,
): Promise<{ points: object[]; band: (Band & { z: number })[]; cells: string[] }> {
  const dimension = samples.z[0].length;
  const contexts = lineSamples(size.contexts, dimension, seed + 1).z;
  const bands = await method([
    ...GRID.map((first) => [first, ...times(dimension - 1, () => 0)]),
    ...contexts,
  ]);
  const tested = bands.slice(GRID.length);
  const outcomes = tested.map((band, index) => lineOutcome(contexts[index][0], band));
  const drawn = picked(samples, spacedIndices(samples.z.length, DRAWN_ROWS));
  return {
    points: drawn.z.map(([z], index) => ({ row, column, z, c: drawn.costs[index][0] })),
    band: GRID.map((z, index) => ({ row, column, z, ...bands[index] })),
    cells: [
      row,
      column,
      fixed(mean(outcomes.map(({ valueAtRisk }) => valueAtRisk)), 3),
      fixed(mean(outcomes.map(({ coverage }) => coverage)), 2),
      fixed(mean(tested.map(({ lower, upper }) => upper - lower)), 2),
      percent(mean(tested.map(({ x }) => Number(Math.abs(x) < 0.5)))),
    ],
  };
}

async function figure(
  experiment: Experiment,
  name: string,
  description: string,
  header: string[],
  panels: Panel[],
): Promise<void> {
  const results = await withProgress(name, panels.length, async (step) => {
    const measured = [];
    for (const panel of panels) {
      step(`${panel.row}, ${panel.column}`);
      measured.push(await measure(experiment, panel));
    }
    return measured;
  });
  const rows = [...new Set(panels.map(({ row }) => row))];
  const perRow = panels.length / rows.length;
  const place = ({ row, column }: Pick<Panel, 'row' | 'column'>): number =>
    panels.findIndex((panel) => panel.row === row && panel.column === column) % perRow;
  const facets = { fx: place, fy: 'row' };
  const band = results.flatMap((result) => result.band);
  const svg = svgOf({
    height: 70 + 170 * rows.length,
    x: { label: 'z₁', domain: [-0.5, 0.5], ticks: [-0.4, 0, 0.4] },
    y: { label: 'c', domain: [-1.2, 1.2], ticks: [-1, 0, 1] },
    fx: { axis: null },
    fy: { axis: null, domain: rows },
    marks: [
      Plot.frame({ stroke: '#bbb' }),
      Plot.ruleY([0], { stroke: '#bbb' }),
      Plot.dot(
        results.flatMap(({ points }) => points),
        { ...facets, x: 'z', y: 'c', r: 1, fill: '#555' },
      ),
      Plot.areaY(band, {
        ...facets,
        x: 'z',
        y1: 'lower',
        y2: 'upper',
        fill: COLOURS[0],
        fillOpacity: 0.35,
        clip: true,
      }),
      Plot.tickX(
        band.filter(({ x }) => Math.abs(x) < 0.5),
        { ...facets, x: 'z', stroke: COLOURS[1], strokeWidth: 2.2, insetTop: 150 },
      ),
      Plot.text(panels, {
        ...facets,
        text: ({ row, column }: Panel) => `${row}\n${column}`,
        frameAnchor: 'top-left',
        dx: 6,
        dy: 6,
      }),
    ],
  });
  await experiment.pages.fill('paper.md', name, [
    experiment.pages.picture(name, description, svg),
    markdownTable(
      [...header, 'Mean VaR', 'Coverage', 'Mean width', 'x = 0'],
      results.map(({ cells }) => cells),
      2,
    ),
  ]);
}

/** Figure 2: the predictor varies under the `mlp` scale, and then the scale under the neural network. */
export function modelBands(experiment: Experiment): Promise<void> {
  const { api, size, seed } = experiment;
  const samples = lineSamples(size.lineRows, 1, seed);
  const train = trainingPart(samples);
  const network = TRAINERS['Neural network'](train);
  return figure(
    experiment,
    'figure-2',
    'The band under each predictor and each scale',
    ['Varying', 'Model'],
    [
      ...Object.entries(TRAINERS).map(([column, trainer]) => ({
        row: 'Predictor',
        column,
        samples,
        method: servedBox(api, samples, trainer(train), 'mlp'),
      })),
      ...SCALES.map((column) => ({
        row: 'Scale',
        column,
        samples,
        method: servedBox(api, samples, network, column),
      })),
    ],
  );
}

/** Figure 5: features that say nothing of the cost are added. */
export function dimensionBands(experiment: Experiment): Promise<void> {
  const { api, size, seed } = experiment;
  const panels = size.dimensions.flatMap((dimension) => {
    const samples = lineSamples(size.lineRows, dimension, seed);
    const network = TRAINERS['Neural network'](trainingPart(samples));
    const methods: typeof LINE_BASELINES = {
      ...LINE_BASELINES,
      Box: () => servedBox(api, samples, network, 'auto'),
    };
    return Object.entries(methods).map(([column, methodOn]) => ({
      row: `d = ${dimension}`,
      column,
      samples,
      method: methodOn(samples),
    }));
  });
  return figure(
    experiment,
    'figure-5',
    'The band of each method as features are added',
    ['Features', 'Method'],
    panels,
  );
}
