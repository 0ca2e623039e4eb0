/** Reads PJM's hourly prices, load forecasts and temperatures as one case a day. */
import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { type Samples, times } from '../experiment/samples.js';

export const HOURS = 24;
const HOUR_MS = 3_600_000;
const DAY_MS = HOURS * HOUR_MS;
const COLUMNS = ['datetime', 'da_price', 'load_forecast', 'temp_dca'] as const;
type Hour = Record<(typeof COLUMNS)[number], string>;

const byHour = (name: string): string[] => times(HOURS, (hour) => name + String(hour).padStart(2, '0'));
export const FEATURE_NAMES = [
  ...['logprice', 'load', 'lasttemp', 'temp'].flatMap(byHour),
  ...['weekend', 'cos', 'sin'],
];
export const PRICE_NAMES = byHour('price');

export interface Days extends Samples {
  dates: string[];
}

const numberOf = (cell: string): number => (cell === '' ? NaN : Number(cell));
const timeOf = ({ datetime }: Hour): number => Date.parse(`${datetime.replace(' ', 'T')}Z`);

function readHours(path: string): Hour[] {
  const hours = parse<Hour>(readFileSync(path), {
    bom: true,
    columns: true,
    skip_empty_lines: true,
    trim: true,
  });
  const absent = COLUMNS.filter((column) => hours[0]?.[column] === undefined);
  if (absent.length > 0) throw new Error(`${path} is not PJM's hourly file: it lacks ${absent.join(', ')}.`);
  const midnight = Math.floor(timeOf(hours[0]) / DAY_MS) * DAY_MS;
  const stray = hours.find((hour, index) => timeOf(hour) !== midnight + index * HOUR_MS);
  if (stray)
    throw new Error(`${path} must run hour by hour from a midnight, and "${stray.datetime}" is out of step.`);
  if (hours.length % HOURS !== 0) throw new Error(`${path} ends in the middle of a day.`);
  return hours;
}

/** Fills each run of blanks along the line between its neighbours. A run at either end stays NaN. */
function interpolated(cells: string[]): number[] {
  const known = cells.flatMap((cell, index) => (cell === '' ? [] : [index]));
  const values = cells.map(numberOf);
  known.slice(1).forEach((end, index) => {
    const start = known[index];
    const slope = (values[end] - values[start]) / (end - start);
    for (let gap = start + 1; gap < end; gap++) values[gap] = values[start] + slope * (gap - start);
  });
  return values;
}

function calendarOf(time: number): number[] {
  const date = new Date(time);
  const dayOfYear = (time - Date.UTC(date.getUTCFullYear(), 0, 0)) / DAY_MS;
  const angle = (2 * Math.PI * dayOfYear) / 365;
  return [Number([0, 6].includes(date.getUTCDay())), Math.cos(angle), Math.sin(angle)];
}

/**
 * A day's features are the log prices of the day before, its own load forecasts, the temperatures of both
 * days, and the calendar. Its measured temperatures stand in for a forecast, which the file does not have.
 */
export function readDays(path: string): Days {
  const hours = readHours(path);
  const byDay = (
    column: keyof Hour,
    read = (cells: string[]): number[] => cells.map(numberOf),
  ): number[][] => {
    const values = read(hours.map((hour) => hour[column]));
    const bad = hours.find((_, index) => !Number.isFinite(values[index]));
    if (bad) throw new Error(`${path}: ${column} cannot be "${bad[column]}", as it is at ${bad.datetime}.`);
    return times(hours.length / HOURS, (day) => values.slice(day * HOURS, (day + 1) * HOURS));
  };
  const logPrices = byDay('da_price', (cells) => cells.map(numberOf).map(Math.log));
  const loads = byDay('load_forecast');
  const temperatures = byDay('temp_dca', interpolated);
  // The first day has no day before it.
  const starts = times(loads.length - 1, (before) => timeOf(hours[(before + 1) * HOURS]));
  return {
    dates: starts.map((time) => new Date(time).toISOString().slice(0, 10)),
    z: starts.map((time, before) => [
      ...logPrices[before],
      ...loads[before + 1],
      ...temperatures[before],
      ...temperatures[before + 1],
      ...calendarOf(time),
    ]),
    costs: byDay('da_price').slice(1),
  };
}
