import { expect } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { SparseBuilder } from '../../src/core/problem/sparse.js';
import { readProblemFile } from '../../src/formats/problem-file.js';
import { loadHighs } from '../../src/solvers/highs-runtime.js';

export function read(format, text, options = {}) {
  return readProblemFile(text, { format, keepCosts: true, limits: DEFAULT_LIMITS, ...options });
}

export function dense({ rowCount, columnCount, rowStarts, columns, values }) {
  return Array.from({ length: rowCount }, (_, row) => {
    const entries = new Array(columnCount).fill(0);
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++)
      entries[columns[entry]] = values[entry];
    return entries;
  });
}

/** The fields in the form that HiGHS takes and gives. */
export function toHighs(fields) {
  const { b = [], relations, ranges, lower, upper } = fields;
  const A = fields.A ?? new SparseBuilder().build(lower.length);
  const width = (row) => (relations[row] === '=' ? 0 : (ranges?.[row] ?? Infinity));
  return {
    numCols: A.columnCount,
    numRows: A.rowCount,
    sense: fields.sense === 'max' ? -1 : 1,
    offset: fields.offset,
    colCost: fields.knownCosts,
    colLower: lower.map((value) => value ?? -Infinity),
    colUpper: upper.map((value) => value ?? Infinity),
    rowLower: b.map((value, row) => (relations[row] === '<=' ? value - width(row) : value)),
    rowUpper: b.map((value, row) => (relations[row] === '>=' ? value + width(row) : value)),
    integrality: fields.integer.map(Number),
    matrix: {
      format: 'csr',
      numRows: A.rowCount,
      numCols: A.columnCount,
      starts: A.rowStarts,
      indices: A.columns,
      values: A.values,
    },
  };
}

export async function optimum(fields) {
  return (await loadHighs()).withModel(toHighs(fields), (model) => {
    model.run();
    return model.getObjectiveValue();
  });
}

/** The fields, with A as an array of rows. */
export async function readDense(format, text) {
  const { fields } = await read(format, text);
  return { ...fields, A: fields.A && dense(fields.A) };
}

/** Fails where the text to replace is missing, so that no case tests the unchanged sample. */
export function edited(text, from, to) {
  const result = text.replace(from, to);
  if (result === text) throw new Error(`The sample has no ${from}`);
  return result;
}

export async function expectRefusal(format, text, code, line, cause) {
  const message = expect.stringMatching(new RegExp(`^Line ${line}: .*${cause}`));
  const refusal = { kind: 'invalid', code: `problem_file_${code}`, message };
  await expect(read(format, text)).rejects.toMatchObject(refusal);
}
