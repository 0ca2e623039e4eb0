import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import type { Random } from '../../src/core/random.js';
import type { Rows } from './api.js';

export interface Samples {
  z: Rows;
  costs: Rows;
}

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Where features, and the costs that go with them, come from. */
export interface Distribution {
  drawFeatures(random: Random): number[];
  drawCosts(z: number[], random: Random): number[];
}

export function drawRows(distribution: Distribution, count: number, random: Random): Samples {
  const z = times(count, () => distribution.drawFeatures(random));
  return { z, costs: z.map((row) => distribution.drawCosts(row, random)) };
}

export function sliced({ z, costs }: Samples, start: number, end?: number): Samples {
  return { z: z.slice(start, end), costs: costs.slice(start, end) };
}

export function picked({ z, costs }: Samples, rows: ArrayLike<number>): Samples {
  return { z: Array.from(rows, (row) => z[row]), costs: Array.from(rows, (row) => costs[row]) };
}

export function joined(first: Samples, second: Samples): Samples {
  return { z: [...first.z, ...second.z], costs: [...first.costs, ...second.costs] };
}

/** Features are the columns whose names start with `z`, and costs those that start with `costPrefix`. */
export function readSamples(path: string, costPrefix = 'c'): Samples {
  const [header, ...records] = parse(readFileSync(path), { bom: true, skip_empty_lines: true });
  const columns = (prefix: string): Rows => {
    const places = header.flatMap((name, place) => (name.startsWith(prefix) ? [place] : []));
    if (places.length === 0) throw new Error(`${path} has no column whose name starts with "${prefix}".`);
    return records.map((record, row) =>
      places.map((place) => {
        const value = record[place].trim() ? Number(record[place]) : NaN;
        if (Number.isFinite(value)) return value;
        throw new Error(`${path}: ${header[place]} is not a number in row ${row + 1}.`);
      }),
    );
  };
  return { z: columns('z'), costs: columns(costPrefix) };
}

export function readJson<Content>(path: string): Content {
  return JSON.parse(readFileSync(path, 'utf8')) as Content;
}
