// Fills a store with one of everything, and records what the service answers from it. Run it once for each format
// version: later releases must open these very files, so it refuses to replace them.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { FORMAT_VERSION } from '../src/storage/codec.js';
import { call } from './harness/http.js';
import { spawnService } from './harness/service.js';
import { buildModel, type Graph, linearGraph, linearModel } from './onnx-graph.js';

type Step = [request: string, body?: unknown];

const days = readFileSync('demo/commute.csv', 'utf8')
  .trim()
  .split('\n')
  .slice(1)
  .map((line) => line.split(',').map(Number));

function rows(from: number, to: number, delay = 0): { z: number[][]; costs: number[][] } {
  const chosen = days.slice(from, to);
  return {
    z: chosen.map((day) => day.slice(0, 2)),
    costs: chosen.map((day) => day.slice(2).map((minutes) => minutes + delay)),
  };
}

const HISTORY = rows(0, 240);
const groups = HISTORY.z.map(([, rush]) => (rush > 0.5 ? 'rush hour' : 'off-peak'));
const travellers = HISTORY.z.map((_, day) => ({ b: [1 + (day % 3)] }));
/** A row of features for each route, with text and gaps. */
const BY_ROUTE = {
  model: undefined,
  perItem: true,
  allowMissing: true,
  z: HISTORY.z.map(([rain], day) =>
    ['road', 'road', 'rail'].map((way) => [way, day % 9 === 0 ? null : rain]),
  ),
  predictions: HISTORY.z.map(() => [35, 35, 37]),
};
const ROUTE_CASE = {
  z: [
    ['road', 1.5],
    ['road', null],
    ['rail', 1.5],
  ],
  prediction: [35, 35, 37],
};
const ROUTES =
  'Minimize\n obj: motorway + back_roads + train\nSubject To\n one: motorway + back_roads + train = 1\nEnd\n';

/** The routes' minutes, read as a demand to be met, or as weights to be carried. */
const STOCK = { A: [[1, 1]], b: [0], relations: '>=', bMap: [[1, 0, 0]], knownCosts: [1, 4] };
const LOAD = {
  A: [[0, 0]],
  b: [60],
  relations: '<=',
  AMap: { rows: [0, 0], columns: [0, 1], costs: [0, 1], values: [1, 1] },
  knownCosts: [2, 3],
  sense: 'max',
};

/** Enough costs for a low-rank covariance and for projected Newton. Each is some route's minutes on an earlier day. */
const WIDE = Array.from({ length: 100 }, (_, lag) => lag);
const PORTFOLIO = {
  method: 'decision',
  model: undefined,
  z: undefined,
  problem: { A: [WIDE.map(() => 1)], b: [1], relations: '=' },
  predictions: HISTORY.z.slice(0, 30).map(() => WIDE.map(() => 36)),
  costs: HISTORY.z.slice(0, 30).map((_, day) => WIDE.map((lag) => HISTORY.costs[day + lag][lag % 3])),
};

/** Each calibration's own fields, and what a solve must add. */
const CALIBRATIONS: Record<string, [object, object?]> = {
  ...Object.fromEntries(
    ['constant', 'linear', 'mlp', 'boosted', 'kernel'].map((kind) => [kind, [{ scale: { kind } }]]),
  ),
  fixed: [{ scale: { kind: 'fixed', value: [1, 2, 3] }, featureNames: ['rain', 'rush'] }],
  onnx: [{ scale: { kind: 'onnx', model: 'spread' } }],
  ellipsoid: [{ method: 'ellipsoid' }, { coverage: 0.8 }],
  grouped: [{ method: 'ellipsoid', groups, coverage: 0.8, confidence: 0.9 }, { group: 'rush hour' }],
  local: [{ method: 'local' }],
  cvar: [{ method: 'cvar', kernel: { kind: 'nearest', neighbours: 40 } }],
  dro: [{ method: 'dro', kernel: { kind: 'uniform', bandwidth: 1 } }],
  decision: [{ method: 'decision', problem: 'routes', ...rows(0, 240, 4) }],
  varying: [{ method: 'decision', problem: 'routes', instances: travellers }, { b: [2] }],
  whole: [{ method: 'decision', problem: 'whole', scale: { kind: 'constant' } }, { problem: 'whole' }],
  portfolio: [PORTFOLIO, { problem: undefined, z: undefined, prediction: WIDE.map(() => 36) }],
  'per-item': [{ ...BY_ROUTE, scale: { kind: 'linear' } }, ROUTE_CASE],
  'by-name': [{ model: 'by-column', featureNames: ['rain', 'rush'] }],
  'service-level': [{ problem: STOCK }, { problem: undefined }],
  margins: [{ problem: 'load', scale: { kind: 'constant' } }, { problem: 'load' }],
  recourse: [{ problem: { ...STOCK, recourse: [false, true] }, scenarios: 10 }, { problem: undefined }],
  drifted: [{}],
  adaptive: [
    { adaptive: true, problem: 'routes', groups, coverage: 0.8, riskAversion: 0.5 },
    { group: 'rush hour' },
  ],
};

function calibrating(name: string, fields: object): Step {
  return ['POST /calibrations', { name, model: 'travel-time', ...HISTORY, ...fields }];
}

const seen = { ...rows(240, 300), ids: Array.from({ length: 60 }, (_, day) => `day ${day}`) };

const joined = linearGraph(
  [
    [12, 4, 1],
    [3, 1, 0],
  ],
  [25, 31, 36],
);
/** Its inputs are in another order than the features. */
const BY_COLUMN: Graph = {
  ...joined,
  inputs: ['rush', 'rain'].map((name) => ({ name, shape: ['rows', 1] })),
  nodes: [
    { op: 'Concat', inputs: ['rush', 'rain'], outputs: ['z'], attributes: { axis: { int: 1 } } },
    ...joined.nodes,
  ],
};
const RECORDED = rows(400, 406);
const recording = (calibration: string, day: number, fields = {}): Step => [
  'POST /solve',
  { calibration, id: `trip ${day}`, problem: 'routes', z: RECORDED.z[day], ...fields },
];
const reporting = (name: string, day: number): Step => [
  `POST /calibrations/${name}/observations`,
  { ids: [`trip ${day}`], costs: [RECORDED.costs[day]] },
];

const WRITES: Step[] = [
  ['PUT /models/travel-time', readFileSync('models/travel-time.onnx')],
  [
    'PUT /models/spread',
    linearModel(
      [
        [1, 0.4, 0.1],
        [6, 2, 0.5],
      ],
      [1, 1, 1],
    ),
  ],
  ['PUT /models/by-column', buildModel(BY_COLUMN)],
  ['PUT /problems/routes?format=lp', Buffer.from(ROUTES)],
  ['PUT /problems/whole', { A: [[1, 1, 1]], b: [2], relations: '>=', ranges: [1], upper: 1, integer: true }],
  ['PUT /problems/load', LOAD],
  ...Object.entries(CALIBRATIONS).map(([name, [fields]]) => calibrating(name, fields)),
  calibrating('linear', { coverage: 0.5, activate: false }),
  ['POST /calibrations/linear/observations', seen],
  ['POST /calibrations/decision/observations', { bounds: [40, 41], realised: [38, 45] }],
  [
    'POST /calibrations/per-item/observations',
    { z: BY_ROUTE.z, predictions: BY_ROUTE.predictions, costs: HISTORY.costs },
  ],
  ['POST /calibrations/drifted/observations', rows(300, 360, 30)],
  ...[0, 1, 2, 3].flatMap((day) => [
    recording('adaptive', day, { group: 'rush hour' }),
    recording('ellipsoid', day),
  ]),
  ...[0, 1].flatMap((day) => [
    recording('recourse', day, { problem: undefined }),
    recording('fixed', day, { problem: 'load' }),
  ]),
  reporting('recourse', 0),
  ...[1, 0].flatMap((day) => [reporting('adaptive', day), reporting('ellipsoid', day)]),
];

const QUESTIONS: Step[] = [
  ['GET /models'],
  ['GET /calibrations'],
  ['GET /problems/routes'],
  ['GET /calibrations/ellipsoid?include=covariance,scores'],
  ...Object.entries(CALIBRATIONS).map(([calibration, [, fields]]): Step => [
    'POST /solve',
    { calibration, problem: 'routes', z: [1.5, 0.7], ...fields },
  ]),
  ['POST /solve', { calibration: 'linear@2', problem: 'whole', z: [4, 0.8] }],
  ['POST /calibrations/fixed/set', { z: { rush: 0.8, rain: 4 } }],
  ...['linear', 'decision', 'drifted'].map((name): Step => [`GET /calibrations/${name}/monitor`]),
  ['GET /calibrations/adaptive/decisions'],
  ['GET /calibrations/ellipsoid/decisions/trip%200'],
  // These go on from what was stored: the ids are known, and the martingale and the version numbers continue.
  ['POST /calibrations/linear/observations', seen],
  ['POST /calibrations/linear/observations', rows(360, 400, 2)],
  ['POST /calibrations/per-item/recalibrate', { window: 240 }],
  ...[0, 2].flatMap((day) => [reporting('adaptive', day), reporting('ellipsoid', day)]),
  reporting('recourse', 1),
  reporting('fixed', 1),
  ['GET /calibrations/recourse/decisions'],
  ['GET /calibrations/fixed/decisions'],
  recording('adaptive', 4, { group: 'rush hour' }),
  calibrating('linear', { ...rows(0, 40), scale: { kind: 'fixed', value: 1 } }),
];

const folder = `test/fixtures/stored-${FORMAT_VERSION}`;
if (existsSync(folder)) throw new Error(`${folder} exists. A new fixture goes with a new FORMAT_VERSION.`);
const dataDir = mkdtempSync(join(tmpdir(), 'ptc-fixture-'));

async function answersTo(steps: Step[]): Promise<{ request: string; body: unknown; answer: unknown }[]> {
  const service = await spawnService({ PTC_DATA_DIR: dataDir });
  const record = [];
  for (const [request, body] of steps)
    record.push({ request, body, answer: await call(service.url, request, body) });
  await service.stop();
  return record;
}

await answersTo(WRITES);
const database = gzipSync(readFileSync(join(dataDir, 'data.mdb')));
const backup = execFileSync(process.execPath, ['dist/cli.js', 'export', '--data-dir', dataDir]);
const answers = (await answersTo(QUESTIONS)).map((step) => JSON.stringify(step));
mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, 'data.mdb.gz'), database);
writeFileSync(join(folder, 'backup.ptc'), backup);
writeFileSync(join(folder, 'answers.json'), `[\n${answers.join(',\n')}\n]\n`);
rmSync(dataDir, { recursive: true });
