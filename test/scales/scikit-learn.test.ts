import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { fitScale, SCALE_FAMILIES } from '../../src/core/scales/index.js';
import { toArrays } from '../../src/core/table.js';
import { findPython, root } from '../support/tools.js';
import { meanPinball, sample, scalesOn, SHAPES } from './samples.js';

const python = findPython('sklearn', 'numpy');
const TOLERANCE = 1.05;

describe.skipIf(!python)('held-out pinball loss, against scikit-learn', () => {
  const options = { costs: 2, predictions: false };
  const cases = ['flat', 'logLinear', 'curved', 'steps'].map((name) => ({
    name,
    data: sample(SHAPES[name], { ...options, rows: 1000, seed: 11 }),
    heldOut: sample(SHAPES[name], { ...options, rows: 5000, seed: 12 }),
  }));
  let answers;

  beforeAll(() => {
    const input = cases.map(({ data, heldOut }) => ({
      z: toArrays(data.z),
      targets: toArrays(data.targets),
      newZ: toArrays(heldOut.z),
      coverage: data.coverage,
    }));
    const output = execFileSync(python, [join(root, 'test/scales/scikit_learn_scales.py')], {
      input: JSON.stringify(input),
      env: { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' },
      maxBuffer: 1e8,
    });
    answers = JSON.parse(output.toString());
  });

  test.for(SCALE_FAMILIES)(
    '%s is within 5 per cent of its counterpart, or better',
    async (kind, { annotate }) => {
      for (const [index, { name, data, heldOut }] of cases.entries()) {
        const ours = meanPinball(scalesOn(fitScale(kind, data), heldOut).values, heldOut);
        const theirs = meanPinball(answers[index][kind], heldOut);
        const truth = meanPinball(heldOut.trueScales.values, heldOut);
        await annotate(
          `${name}: ours ${ours.toFixed(3)}, theirs ${theirs.toFixed(3)}, truth ${truth.toFixed(3)}`,
        );
        expect.soft(ours, name).toBeLessThan(TOLERANCE * theirs);
      }
    },
  );
});
