import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { checkAgreement } from '../../bench/speed/agreement.js';
import { runContest } from '../../bench/speed/contest.js';
import { applyLoad, percentile, trafficOf } from '../../bench/speed/load.js';
import { calibrate, fitPredictor, solveBodies, startOurs } from '../../bench/speed/ours.js';
import { ratiosOf } from '../../bench/speed/report.js';
import { cpuSeconds, memoryOf, processTree } from '../../bench/speed/usage.js';
import { binaryKnapsack, dispatch } from '../../bench/speed/decision-workloads.js';
import { battery, flow, knapsack, widePortfolio } from '../../bench/speed/workloads.js';
import { findPython } from '../support/tools.js';

const answers = (...bounds) => bounds.map((bound) => ({ status: 'optimal', bound }));
const shrunk = (workload) => ({
  ...workload,
  rowCounts: { predictor: 200, scale: 50, calibration: 100 },
  connectionsPerWorker: 2,
  checkedCases: 10,
});

describe('the comparison of bounds', () => {
  const ptc = answers(100, -300, 200);

  it('gives the largest difference, relative to the mean size of a bound', () => {
    expect(checkAgreement({ ptc, peer: answers(100, -300.001, 200.0002) })).toBeCloseTo(0.001 / 200, 12);
  });

  it.each([
    ['another bound', answers(100, -300, 200.01), /Case 2: peer gave the bound 200.01, and ptc 200/],
    ['a bound that is no number', answers(100, NaN, 200), /Case 1/],
    ['a null bound', answers(null, -300, 200), /Case 0/],
    ['too few answers', answers(100, -300), /peer gave 2 answers/],
    ['no optimum', ptc.map((answer) => ({ ...answer, status: 'feasible' })), /case 0 with feasible/],
    ['other fields', ptc.map((answer) => ({ ...answer, x: [] })), /the fields bound, status, x/],
  ])('fails on %s', (_, peer, message) => {
    expect(() => checkAgreement({ ptc, peer })).toThrow(message);
  });

  it('fails when z makes no difference', () => {
    expect(() => checkAgreement({ ptc: answers(5, 5), peer: answers(5, 5) })).toThrow(/do not vary/);
  });
});

it('takes percentiles by nearest rank, in numeric order', () => {
  expect([5, 30, 40, 50, 100].map((percent) => percentile([50, 100, 9, 35, 20], percent))).toEqual([
    9, 20, 20, 35, 100,
  ]);
  const descending = Array.from({ length: 200 }, (_, index) => 200 - index);
  expect(percentile(descending, 99)).toBe(198);
  expect(() => percentile([], 50)).toThrow(/no values/);
});

it("divides our throughput by each peer's", () => {
  const figures = Object.entries({ direct: 400, batch: 9, ptc: 100, cvxpy: 30 }).map(([name, rate]) => ({
    name,
    rate,
  }));
  expect(ratiosOf({ figures })).toEqual({ cvxpy: 3.33, direct: 0.25 });
});

it.runIf(process.platform === 'linux')("counts a grandchild's memory and CPU time", async () => {
  const work = `const held = Buffer.alloc(200e6, 1);
    while (process.cpuUsage().user < 300_000);
    console.log(process.pid);
    process.stdin.on('end', () => held.length).resume();`;
  const shell = spawn('sh', ['-c', '"$0" -e "$1"; true', process.execPath, work]);
  try {
    const [line] = await once(shell.stdout, 'data');
    expect(processTree(shell.pid)).toEqual([shell.pid, Number(line)]);
    expect(cpuSeconds(shell.pid)).toBeGreaterThanOrEqual(0.28);
    const { pss, rss } = memoryOf(shell.pid);
    expect(pss).toBeGreaterThan(200);
    expect(rss).toBeGreaterThan(pss);
    expect(rss).toBeLessThan(400);
  } finally {
    shell.stdin.end();
  }
});

describe('the load', () => {
  const workload = shrunk(flow(200));
  const bodies = solveBodies(workload, 7);
  let ours;
  const load = (traffic, solves) =>
    applyLoad(traffic, { ports: ours.ports, connections: 3, seconds: 60, solves });

  async function solvesServed() {
    const text = await (await fetch(`http://127.0.0.1:${ours.ports[0]}/metrics`)).text();
    return [...text.matchAll(/^ptc_solves_total\S* (\d+)/gm)].reduce(
      (total, [, count]) => total + Number(count),
      0,
    );
  }

  beforeAll(async () => {
    ours = await startOurs(1);
    await calibrate(ours, workload, 'box', fitPredictor(workload));
  });
  afterAll(() => ours?.stop());

  it('counts the solves that the service counts, singly and in batches', async () => {
    const before = await solvesServed();
    const single = await load(trafficOf('/solve', bodies), 20);
    const batched = await load(trafficOf('/solve/batch', [{ items: bodies }], 7), 28);
    expect([single.solves, single.latencies.length]).toEqual([20, 20]);
    expect([batched.solves, batched.latencies.length]).toEqual([28, 4]);
    expect((await solvesServed()) - before).toBe(48);
  });

  it.each([
    ['a refusal', '/solve', { ...bodies[0], calibration: 'absent' }, 1, /404/],
    ['an infeasible solve', '/solve', { ...bodies[0], upper: 0 }, 1, /infeasible/],
    ['one bad item', '/solve/batch', { items: [bodies[0], { ...bodies[0], z: [1] }] }, 2, /Not every solve/],
  ])('fails on %s, which is never counted as a solve', async (_, path, body, count, message) => {
    await expect(load(trafficOf(path, [body], count), 2)).rejects.toThrow(message);
  });

  it('deals its connections over the ports, and reads answers that come in pieces', async () => {
    const pieces = ['HTTP/1.1 200 OK\r\nContent-Le', 'ngth: 20\r\n\r\n{"status":"op', 'timal"}'];
    const accepted = [0, 0];
    const servers = accepted.map((_, index) =>
      createServer({ noDelay: true }, (socket) => {
        accepted[index]++;
        socket.on('data', async () => {
          for (const piece of pieces) await sleep(5).then(() => socket.write(piece));
        });
      }).listen(0, '127.0.0.1'),
    );
    await Promise.all(servers.map((server) => once(server, 'listening')));
    try {
      const ports = servers.map((server) => server.address().port);
      const { latencies } = await applyLoad(trafficOf('/', [{}]), {
        ports,
        connections: 4,
        seconds: 60,
        solves: 8,
      });
      expect(latencies).toHaveLength(8);
      expect(accepted).toEqual([2, 2]);
    } finally {
      for (const server of servers) server.close();
    }
  });
});

const python = findPython(
  'fastapi',
  'uvicorn',
  'uvloop',
  'httptools',
  'orjson',
  'cvxpy',
  'highspy',
  'onnxruntime',
  'pyscipopt',
);

// Between them: a cost map, known costs, both senses, both relations, every method, a low-rank covariance,
// integers and recourse.
it.runIf(python && process.platform === 'linux').each([
  ['battery', 'box', battery],
  ['knapsack', 'ellipsoid', knapsack],
  ['wide portfolio', 'ellipsoid', () => widePortfolio(100)],
  ['binary knapsack', 'decision', () => binaryKnapsack(10)],
  ['dispatch', 'decision', () => dispatch(8)],
])("the peers give the service's bounds on the %s with %s", async (_, method, make) => {
  const workload = shrunk(make());
  const entrants = [
    'ptc',
    'cvxpy',
    'direct',
    ...(make === battery || make === knapsack ? ['batch', 'inline'] : []),
  ];
  const settings = {
    entrants,
    workers: 1,
    rounds: 1,
    seconds: 0.01,
    warmUpSeconds: 0.01,
    python: () => python,
  };
  const { figures, difference } = await runContest(workload, method, fitPredictor(workload), settings);
  expect(figures.map(({ name }) => name)).toEqual(entrants);
  expect(difference).toBeLessThan(1e-5);
});
