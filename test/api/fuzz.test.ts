import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { seededRandom } from '../../src/core/random.js';
import { Refusal } from '../../src/core/refusal.js';
import { parseJson } from '../../src/formats/json.js';
import { decodeText } from '../../src/formats/text.js';
import { DAYS_CSV, examples } from '../../src/http/examples.js';
import { CSV, operations, range, useService } from './support.js';

// FUZZ_SEED and FUZZ_ROUNDS make a longer run, or another one.
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 1);

const api = useService(['--demo']);

function dice() {
  const random = seededRandom(SEED);
  const below = (count) => Math.floor(random() * count);
  return { below, pick: (items) => items[below(items.length)] };
}

const NUMBERS = [
  0, -1, 1, 2, 0.5, 1e-9, 5e-324, 1e-100, 1e9, -1e20, 1e30, 1e100, -1e100, 1.7e308, 0.9999999999999999,
];
const SCRAPS = [
  ...NUMBERS,
  null,
  true,
  '',
  'max',
  '<=',
  'commute',
  '\0',
  '\ud800',
  '__proto__',
  [],
  [[]],
  {},
  [null],
];

/** A copy with one part dropped, repeated or replaced. Numbers mostly stay numbers, to get past the first checks. */
function mutated(value, { below, pick }) {
  if (typeof value === 'number' && below(4) > 0) return pick(NUMBERS);
  if (typeof value !== 'object' || value === null || below(25) === 0) return pick(SCRAPS);
  const entries = Object.entries(value);
  if (entries.length === 0) return pick(SCRAPS);
  const index = below(entries.length);
  const [key, entry] = entries[index];
  const change = pick([0, 1, 2, 2, 2, 2]);
  entries.splice(
    index,
    1,
    ...[[], [entries[index], entries[index]], [[key, mutated(entry, { below, pick })]]][change],
  );
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

function damaged(bytes, { below, pick }) {
  const list = [...bytes];
  for (let edits = pick([1, 1, 2, 6]); edits > 0; edits--)
    list.splice(
      below(list.length),
      pick([0, 1, 1, 9]),
      ...pick([[], [below(256)], [pick(list)], [0], [255]]),
    );
  return Uint8Array.from(list);
}

/** Sends each request, whose answer `api` holds to the OpenAPI document, and wants both successes and refusals. */
async function survives(count, requestOf) {
  const tools = dice();
  const outcomes = new Set();
  for (let trial = 0; trial < count * ROUNDS; trial++) {
    const [request, body, headers] = requestOf(tools);
    const context = `trial ${trial}: ${request} ${body instanceof Uint8Array ? Buffer.from(body).toString('hex') : JSON.stringify(body)}`;
    const { status } = await api.send(request, body, headers).catch((error) => {
      throw new Error(context, { cause: error });
    });
    expect(status, context).toBeLessThan(500);
    outcomes.add(status < 400);
  }
  expect(outcomes.size).toBe(2);
}

const PROBLEM = {
  A: { shape: [2, 3], rows: [0, 0, 0, 1], columns: [0, 1, 2, 0], values: [1, 1, 1, 2] },
  b: [1, 1.5],
  relations: ['=', '<='],
  ranges: [null, 2],
  lower: [0, 0, -1],
  upper: [1, null, 1],
  integer: [false, false, false],
  sense: 'min',
  costMap: [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ],
  knownCosts: [0, 1, 0],
  offset: 2,
  variableNames: ['a', 'b', 'c'],
};
const { z, costs } = examples.evaluate.days.value;
const FITS = [
  { method: 'box', scale: { kind: 'linear' }, split: { fraction: 0.5, seed: 1 }, confidence: 0.5 },
  { method: 'box', scale: { kind: 'fixed', value: [1, 2, 3] }, groups: z.map((_, row) => 'ab'[row % 2]) },
  {
    method: 'ellipsoid',
    covariance: [
      [2, 1, 0],
      [1, 2, 0],
      [0, 0, 1],
    ],
  },
  { method: 'ellipsoid' },
  { method: 'decision', problem: PROBLEM, gap: 0.01 },
  { method: 'local', kernel: { kind: 'gaussian', bandwidth: 1 } },
  { method: 'cvar', kernel: { kind: 'nearest', neighbours: 8 } },
  { method: 'dro', radius: 1 },
].map((fields) => ({ coverage: 0.6, model: 'travel-time', z, costs, ...fields }));

test('changed calibration requests', () =>
  survives(150, (tools) => ['POST /calibrations', mutated(tools.pick(FITS), tools)]));

test('changed solves, on every method', async () => {
  const solves = [];
  for (const fit of FITS) {
    const { id } = await api.ok('POST /calibrations', fit);
    solves.push({
      calibration: id,
      z: [1, 0.5],
      coverage: 0.5,
      timeLimit: 1,
      group: fit.groups?.[0],
      ...PROBLEM,
    });
  }
  await survives(300, (tools) => ['POST /solve', mutated(tools.pick(solves), tools)]);
});

test('changed bodies of the other routes', () => {
  const requests = [
    ['POST /solve/batch', examples.batch.days.value],
    ['POST /calibrations/commute/set', { z: { rain: 1, rush: 0.5 }, prediction: [1, 2, 3], coverage: 0.8 }],
    ['POST /calibrations/commute/evaluate', { z: z.slice(0, 2), costs: costs.slice(0, 2), problem: PROBLEM }],
    [
      'POST /calibrations/commute/observations',
      { z: z.slice(0, 2), costs: costs.slice(0, 2), ids: ['a', 'b'] },
    ],
    ['POST /calibrations/commute/observations', { bounds: [1, 2], realised: [2, 1], sense: 'max' }],
    ['POST /models/travel-time/predict', examples.predict.days.value],
    ['PUT /problems/fuzzed', PROBLEM],
  ];
  return survives(250, (tools) => {
    const [request, body] = tools.pick(requests);
    return [request, mutated(body, tools)];
  });
});

test('queries of every kind beside a CSV body', () => {
  const routes = operations.filter(({ requestBody }) => requestBody?.content['text/csv']);
  const values = [
    '*',
    'z_*',
    'c_train',
    'z_rain,c_train',
    ',',
    ';',
    '',
    '1',
    '0.5',
    'true',
    'one-route',
    'fixed',
    '\0',
    '__proto__',
  ];
  return survives(150, ({ pick }) => {
    const { path, parameters } = pick(routes);
    const query = new URLSearchParams(path === '/calibrations' ? { model: 'travel-time' } : {});
    for (let count = pick([1, 1, 2, 3]); count > 0; count--)
      query.append(pick(parameters).name, pick(values));
    return [`POST ${path.replace('{id}', 'commute')}?${query}`, DAYS_CSV, CSV];
  });
});

test('damaged bytes of each kind of body', () => {
  const json = { 'content-type': 'application/json' };
  const solve = JSON.stringify(examples.solve.wet.value);
  const file = 'min\n 2 a + 3 b\nst\n c: a + b >= 1\nbounds\n a <= 4\nend\n';
  const requests = [
    ['POST /solve', Buffer.from(solve), json],
    ['POST /solve', Buffer.from(solve, 'utf16le'), json],
    ['POST /solve', gzipSync(solve), { ...json, 'content-encoding': 'gzip' }],
    ['POST /calibrations/commute/evaluate', Buffer.from(DAYS_CSV), CSV],
    ['PUT /problems/fuzzed?format=lp', gzipSync(file)],
    [
      'PUT /models/fuzzed',
      linearModel(
        [
          [1, 2],
          [3, 4],
        ],
        [5, 6],
      ),
    ],
  ];
  return survives(250, (tools) => {
    const [request, bytes, headers] = tools.pick(requests);
    return [request, damaged(bytes, tools), headers];
  });
});

test('the JSON outline counts nesting as JSON.parse sees it, whatever the strings hold', () => {
  const { below, pick } = dice();
  const text = () =>
    range(below(6))
      .map(() => pick([...'[]{}",\\a']))
      .join('');
  const nested = (depth) => {
    if (depth === 0) return text();
    return pick([(inner) => [text(), inner], (inner) => ({ [text()]: inner })])(nested(depth - 1));
  };
  const limits = { ...DEFAULT_LIMITS, nesting: 4 };
  for (let trial = 0; trial < 2000 * ROUNDS; trial++) {
    const depth = below(8);
    const value = nested(depth);
    const parse = () => parseJson(JSON.stringify(value), limits);
    if (depth <= limits.nesting) expect(parse()).toEqual(value);
    else expect(parse).toThrow(Refusal);
  }
});

test('text comes back from each encoding that marks itself', () => {
  const { below, pick } = dice();
  for (let trial = 0; trial < 1000 * ROUNDS; trial++) {
    const text = range(below(30))
      .map(() => pick([...'1,;\n\ré€表😀']))
      .join('');
    const littleEndian = Buffer.from(`\ufeff${text}`, 'utf16le');
    for (const bytes of [
      Buffer.from(text),
      Buffer.from(`\ufeff${text}`),
      littleEndian,
      Buffer.from(littleEndian).swap16(),
    ])
      expect(decodeText(bytes)).toBe(text);
  }
});
