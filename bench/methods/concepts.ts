import * as Plot from '@observablehq/plot';
import { normal, seededRandom } from '../../src/core/random.js';
import type { Experiment } from '../experiment/command.js';
import { svgOf } from '../experiment/picture.js';
import { times } from '../experiment/samples.js';
import { LEVEL } from './variants.js';

const SERIES = ['Real cost', 'Miss', 'Prediction and set'];
const predictionAt = (rain: number): number => 20 + 2 * rain;

/** A journey whose time is harder to predict in the rain, and the box that the service puts around it. */
export async function conceptsPicture({ api, pages, seed }: Experiment): Promise<void> {
  const random = seededRandom(seed);
  const draw = (): { rain: number; cost: number } => {
    const rain = 10 * random();
    return { rain, cost: predictionAt(rain) + 1.5 * Math.exp(rain / 6) * normal(random) };
  };
  const [history, days] = [times(600, draw), times(150, draw).sort((a, b) => a.rain - b.rain)];
  const { id } = await api.calibrate({
    coverage: LEVEL,
    z: history.map(({ rain }) => [rain]),
    predictions: history.map(({ rain }) => predictionAt(rain)),
    costs: history.map(({ cost }) => cost),
  });
  const sets = await api.sets(
    id,
    days.map(({ rain }) => ({ z: [rain], prediction: [predictionAt(rain)] })),
  );
  const points = days.map(({ rain, cost }, day) => {
    const [lower, upper] = [sets[day].lower?.[0] ?? NaN, sets[day].upper?.[0] ?? NaN];
    return {
      rain,
      cost,
      lower,
      upper,
      prediction: predictionAt(rain),
      series: SERIES[Number(cost < lower || cost > upper)],
    };
  });
  const worst = points.reduce((a, b) => (a.cost - a.prediction < b.cost - b.prediction ? a : b));
  const label = {
    x: 'rain',
    textAnchor: 'end',
    dx: -8,
    stroke: 'white',
    fill: '#222',
    strokeWidth: 4,
  } as const;
  const svg = svgOf(
    {
      height: 340,
      x: { label: 'Context z: rain' },
      y: { label: 'Cost: minutes', nice: true },
      marks: [
        Plot.areaY(points, { x: 'rain', y1: 'lower', y2: 'upper', fill: () => SERIES[2], fillOpacity: 0.15 }),
        Plot.line(points, { x: 'rain', y: 'prediction', stroke: () => SERIES[2] }),
        Plot.ruleX([worst], { x: 'rain', y1: 'prediction', y2: 'cost', strokeDasharray: '3 3' }),
        Plot.dot(points, { x: 'rain', y: 'cost', fill: 'series', r: 2.6 }),
        Plot.text([worst], { ...label, y: 'cost', text: () => 'The dashed line is its residual' }),
        Plot.text([points[100]], {
          ...label,
          y: 'upper',
          dy: -12,
          text: () => 'Bound = prediction + η × scale',
        }),
      ],
    },
    SERIES,
  );
  await pages.fill('concepts.md', 'picture', [
    pages.picture(
      'concepts',
      'Journey times against rain, with a band around the prediction that widens in the rain and holds nine days in ten',
      svg,
    ),
  ]);
}
