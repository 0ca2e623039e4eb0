import { call, loopbackUrl } from '../../scripts/harness/http.js';
import { times } from '../experiment/samples.js';
import { type Answer, checkAgreement, withObjectiveAsBound } from './agreement.js';
import { applyLoad, type Load, percentile, type Traffic, trafficOf } from './load.js';
import { calibrate, type CalibratedSet, type Contender, NAME, solveBodies, startOurs } from './ours.js';
import { type PeerName, startPeer } from './peer.js';
import { cpuSeconds, type Memory, memoryOf } from './usage.js';
import { gapOf, type Method, type Workload } from './workloads.js';

export const OURS = 'ptc';
/** Other ways to use this service. */
export const VARIANTS = ['batch', 'inline'] as const;
export type EntrantName = typeof OURS | PeerName | (typeof VARIANTS)[number];

export const DISTINCT_REQUESTS = 5_000;
const BATCH_ITEMS = 100;
/** The share of a round's seconds that is then spent on one request at a time. */
const ALONE_SHARE = 0.2;

export interface Settings {
  entrants: EntrantName[];
  workers: number;
  rounds: number;
  seconds: number;
  warmUpSeconds: number;
  python(): string;
}

interface Entrant {
  name: EntrantName;
  contender: Contender & { solver?: string };
  traffic: Traffic;
  connections: number;
  /** Its answers to the first of the requests. */
  answers(count: number): Promise<Answer[]>;
}

interface Round {
  loaded: Load;
  alone: Load;
  cpuSeconds: number;
  memory: Memory;
}

/** Latencies and CPU time are in milliseconds. */
export interface Figures extends Memory {
  name: EntrantName;
  solver?: string;
  /** Solves a second: the median round, the slowest and the fastest. */
  rate: number;
  rateRange: [number, number];
  median: number;
  p99: number;
  medianAlone: number;
  cpuPerSolve: number;
}

export interface Outcome {
  figures: Figures[];
  /** The largest relative difference between two contenders' bounds. */
  difference: number;
  /** How long this service took to calibrate. */
  fitSeconds: number;
}

function singleEntrant(
  name: EntrantName,
  contender: Contender,
  bodies: object[],
  connections: number,
): Entrant {
  const { ports } = contender;
  return {
    name,
    contender,
    connections,
    traffic: trafficOf('/solve', bodies),
    async answers(count) {
      const answers = [];
      for (const [index, body] of bodies.slice(0, count).entries())
        answers.push(await call<Answer>(loopbackUrl(ports[index % ports.length]), 'POST /solve', body));
      return answers;
    },
  };
}

function batchEntrant(contender: Contender, bodies: { z: number[] }[], connections: number): Entrant {
  const batchOf = (from: number, count: number): object => ({
    calibration: NAME,
    problem: NAME,
    items: bodies.slice(from, from + count).map(({ z }) => ({ z })),
  });
  const batches = times(bodies.length / BATCH_ITEMS, (index) => batchOf(index * BATCH_ITEMS, BATCH_ITEMS));
  return {
    name: 'batch',
    contender,
    connections,
    traffic: trafficOf('/solve/batch', batches, BATCH_ITEMS),
    answers: async (count) =>
      (
        await call<{ results: Answer[] }>(
          loopbackUrl(contender.ports[0]),
          'POST /solve/batch',
          batchOf(0, count),
        )
      ).results,
  };
}

async function runRound({ contender, traffic, connections }: Entrant, seconds: number): Promise<Round> {
  const { pid, ports } = contender;
  const cpuBefore = cpuSeconds(pid);
  const loaded = await applyLoad(traffic, { ports, connections, seconds });
  const used = { cpuSeconds: cpuSeconds(pid) - cpuBefore, memory: memoryOf(pid) };
  const alone = await applyLoad(traffic, { ports, connections: 1, seconds: ALONE_SHARE * seconds });
  return { loaded, alone, ...used };
}

function figuresOf({ name, contender }: Entrant, rounds: Round[]): Figures {
  const rates = rounds.map(({ loaded }) => loaded.solves / loaded.seconds);
  const latencies = rounds.flatMap(({ loaded }) => loaded.latencies);
  const latenciesAlone = rounds.flatMap(({ alone }) => alone.latencies);
  const total = (of: (round: Round) => number): number => rounds.reduce((sum, round) => sum + of(round), 0);
  return {
    name,
    solver: contender.solver,
    rate: percentile(rates, 50),
    rateRange: [Math.min(...rates), Math.max(...rates)],
    median: percentile(latencies, 50),
    p99: percentile(latencies, 99),
    medianAlone: percentile(latenciesAlone, 50),
    cpuPerSolve: (1000 * total((round) => round.cpuSeconds)) / total(({ loaded }) => loaded.solves),
    ...rounds[rounds.length - 1].memory,
  };
}

async function measure(
  entrants: Entrant[],
  settings: Settings,
  workload: Workload,
  { calibration: { eta, policy }, fitSeconds }: CalibratedSet,
): Promise<Outcome> {
  for (const { contender, traffic, connections } of entrants)
    await applyLoad(traffic, { ports: contender.ports, connections, seconds: settings.warmUpSeconds });
  const rounds = entrants.map((): Round[] => []);
  for (let round = 0; round < settings.rounds; round++) {
    for (let turn = 0; turn < entrants.length; turn++) {
      // The order rotates, so that nobody always follows the same rival.
      const index = (round + turn) % entrants.length;
      rounds[index].push(await runRound(entrants[index], settings.seconds));
    }
  }
  // After the load, so that the answers come from the warm starts that were measured.
  const answers: Record<string, Answer[]> = {};
  const gap = gapOf(workload);
  for (const entrant of entrants)
    answers[entrant.name] = (await entrant.answers(workload.checkedCases)).map((answer) =>
      gap > 0 && policy ? withObjectiveAsBound(answer, policy.kappa, eta) : answer,
    );
  return {
    figures: entrants.map((entrant, index) => figuresOf(entrant, rounds[index])),
    difference: checkAgreement(answers, gap),
    fitSeconds,
  };
}

/** Starts fresh services on one workload and set, and has them take turns under load. */
export async function runContest(
  workload: Workload,
  method: Method,
  predictor: Uint8Array,
  settings: Settings,
): Promise<Outcome> {
  const { workers } = settings;
  const ours = await startOurs(workers);
  const running: Contender[] = [ours];
  try {
    const set = await calibrate(ours, workload, method, predictor);
    const bodies = solveBodies(workload, DISTINCT_REQUESTS);
    const connections = workers * workload.connectionsPerWorker;
    const entrantOf = async (name: EntrantName): Promise<Entrant> => {
      if (name === OURS) return singleEntrant(name, ours, bodies, connections);
      if (name === 'batch') return batchEntrant(ours, bodies, workers);
      if (name === 'inline') {
        const inline = bodies.map(({ calibration, z }) => ({ calibration, z, ...workload.problem }));
        return singleEntrant(name, ours, inline, connections);
      }
      const peer = await startPeer(name, { python: settings.python(), workers }, workload, set);
      running.push(peer);
      return singleEntrant(name, peer, bodies, connections);
    };
    const entrants = [];
    for (const name of settings.entrants) entrants.push(await entrantOf(name));
    return await measure(entrants, settings, workload, set);
  } finally {
    await Promise.all(running.map((contender) => contender.stop()));
  }
}
