import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { Refusal } from '../../src/core/refusal.js';
import { toArrays } from '../../src/core/table.js';
import { readSampleCsv } from '../../src/formats/csv/index.js';

/** The samples with plain arrays for tables. */
export function read(file, options = {}) {
  const samples = readSampleCsv(Buffer.from(file), { limits: DEFAULT_LIMITS, ...options });
  const plain = (value) => (value?.rowCount === undefined ? value : toArrays(value));
  const eachPlain = (fields) =>
    Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, plain(value)]));
  return {
    ...eachPlain(samples),
    instances: samples.instances && eachPlain(samples.instances),
    lines: [...samples.lines],
    warned: samples.warnings.map(({ code }) => code),
  };
}

export function refusalOf(file, options = {}) {
  try {
    read(file, options);
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
  throw new Error('The file was accepted.');
}
