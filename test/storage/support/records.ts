/** The smallest records that pass the check made as they are read. */
export const modelInfo = { output: 'costs', featureCount: 1, costCount: 1 };
export const problemInfo = { variableCount: null, constraintCount: 0, costCount: null, warnings: [] };

export const summary = {
  method: 'box',
  coverage: 0.9,
  model: null,
  featureCount: null,
  costCount: 1,
  rowCount: 9,
  featureNames: null,
  costNames: null,
  eta: 2,
  certificate: null,
  groups: null,
  scale: null,
  splitSizes: null,
  kernel: null,
  radius: null,
  policy: null,
  warnings: [],
};

export const content = {
  settings: { method: 'box', coverage: 0.9, scale: { kind: 'constant' }, split: {} },
  fit: { method: 'box' },
  costCount: 1,
  featureRanges: null,
  names: { featureNames: null, costNames: null, defaults: {} },
  model: null,
  scaleModel: null,
  problem: null,
};
