import { expect, test } from 'vitest';
import { inputOrderFor } from '../../src/calibration/column-order.js';
import { columnsOfInputs } from '../../src/formats/input-names.js';

/** The columns that the inputs take, in the inputs' order. */
function fed(inputNames, featureNames) {
  const order = inputOrderFor({ inputNames }, { featureNames, costNames: null });
  return order?.map((place) => featureNames[place]) ?? featureNames;
}

// The inputs are named as skl2onnx 1.20 and onnxmltools 1.16 name them.
test.each([
  ['spaces', ['air temp', 'wind speed'], ['air_temp', 'wind_speed']],
  ['leading digits', ['2m wind', '10m wind'], ['_2m_wind', '_10m_wind']],
  ['units', ['größe (m²)', 'price $/kg'], ['größe__m²_', 'price___kg']],
  ['signs', ['T+1', 'T-1'], ['T+1', 'T_1']],
  ['another script', ['温度 1', '湿度 1'], ['温度_1', '湿度_1']],
  ['ASCII alone', ['größe', '🌧 in 1+2', '温度'], ['gr__e', '__in_1_2', '__']],
  ['a name that the exporter keeps for itself', ['variable', 'a b'], ['variable2', 'a_b']],
  ['a name that starts another', ['lag 1', 'lag 11'], ['lag_1', 'lag_11']],
  ['headers with the prefix of a feature', ['z_2m wind', 'z_Air Temp'], ['_2m_wind', 'air_temp']],
  ['spaces that the header has lost', ['air temp', 'rain'], ['_air__temp', 'rain_']],
  ['an accent in two spellings', ['été', 'hiver'], ['e_te_', 'hiver']],
])('columns with %s reach their inputs from any order', (_, columns, inputs) => {
  for (const given of [columns, columns.toReversed(), [...columns.slice(1), columns[0]]])
    expect(fed(inputs, given)).toEqual(columns);
});

test('columns whose names collide are taken only in the order of the inputs', () => {
  const [columns, inputs] = [
    ['x', 'a b', 'a-b', 'a_b1'],
    ['x', 'a_b', 'a_b1', 'a_b11'],
  ];
  expect(fed(inputs, columns)).toEqual(columns);
  for (const given of [columns.toReversed(), [...columns.slice(1), columns[0]]])
    expect(() => fed(inputs, given)).toThrow(expect.objectContaining({ code: 'feature_order' }));
});

test.each([
  ['other names', ['wind', 'temp'], ['input_1', 'input_2']],
  ['names counted from another start', ['x0', 'x1', 'x2'], ['x1', 'x2', 'x3']],
  ['names that become the same', ['a-b', 'a b'], ['a_b', 'a_b1']],
])('columns with %s go by position', (_, columns, inputs) => {
  expect(fed(inputs, columns)).toEqual(columns);
});

test('a header gives its columns to the inputs only where an exporter would have named them so', () => {
  expect(columnsOfInputs(['', 'date', 'Größe', 'air temp'], ['air_temp', 'gr__e'])).toEqual([3, 2]);
  for (const [header, inputs] of [
    [['湿度'], ['温度']],
    [['', '湿度'], ['__']],
    [['T-1'], ['T+1']],
    [['lag_12'], ['lag_1_2']],
    [['lag_1'], ['lag_12']],
    [['a b', 'a-b'], ['a_b']],
  ])
    expect(columnsOfInputs(header, inputs), String(header)).toBeUndefined();
});
