import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { sum } from '../../src/core/vector.js';

/** Okabe and Ito's colours, which stay apart under colour blindness. */
export const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#555555'];

const LEGEND_HEIGHT = 28;
const LETTER_WIDTH = 7;

/** Plot's own legend is HTML, which an SVG file cannot hold. */
function legendOf(series: string[]): Plot.Markish[] {
  return series.map((name, index) =>
    Plot.text([`■ ${name}`], {
      frameAnchor: 'top-right',
      dx: -LETTER_WIDTH * sum(series.slice(index + 1).map((later) => later.length + 6)),
      dy: -LEGEND_HEIGHT - 16,
      fill: COLOURS[index],
      fontWeight: 'bold',
      facet: 'super',
    }),
  );
}

/** A standalone SVG file on white, so that it reads on a dark page too. `series` are coloured in order. */
export function svgOf(options: Plot.PlotOptions, series: string[] = []): string {
  const { document } = parseHTML('<html></html>') as { document: unknown };
  const plot = Plot.plot({
    document,
    width: 760,
    marginLeft: 56,
    marginBottom: 42,
    marginTop: 24 + (series.length > 0 ? LEGEND_HEIGHT : 0),
    style: { background: 'white', color: '#222', fontSize: '12px' },
    ...(series.length > 0 && { color: { domain: series, range: COLOURS } }),
    ...options,
    marks: [...(options.marks ?? []), ...legendOf(series)],
  }) as unknown as { setAttribute(name: string, value: string): void; outerHTML: string };
  plot.setAttribute('xmlns', 'http://www.w3.org/2000/svg');
  // A hundredth of a pixel is enough, and halves the file.
  return plot.outerHTML.replace(/ (?:d|cx|cy|transform)="[^"]*"/g, (text) =>
    text.replace(/(\.\d\d)\d+/g, '$1'),
  );
}
