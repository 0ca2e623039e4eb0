import { availableParallelism, cpus, loadavg, totalmem, type } from 'node:os';

/** Three significant digits, and every digit before the point. */
export function figure(value: number): string {
  const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString('en-US', digits);
}

/** Padded, to be read in a terminal too. The first `textColumns` columns are set left, and the others right. */
export function markdownTable(header: string[], rows: (string | number)[][], textColumns = 1): string {
  const texts = rows.map((row) => row.map(String));
  const widths = header.map((title, column) =>
    Math.max(3, title.length, ...texts.map((row) => row[column].length)),
  );
  const rule = widths.map((width, column) => (column < textColumns ? '-' : ':').padStart(width, '-'));
  return [header, rule, ...texts]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

export function hardware(): string {
  const machine = `${cpus()[0].model}, ${availableParallelism()} cores, ${figure(totalmem() / 1e9)} GB`;
  return `${machine}; ${type()} ${process.arch}; Node ${process.versions.node}; load average ${loadavg()[0].toFixed(1)} at the start.`;
}
