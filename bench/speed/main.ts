import { type EntrantName, OURS, runContest, VARIANTS } from './contest.js';
import { readOptions } from './options.js';
import { fitPredictor } from './ours.js';
import { PEERS } from './peer.js';
import { peersPython, pinnedPackages } from './python.js';
import { figureTable, ratiosOf, ratioTable, type Result } from './report.js';
import { soak } from './soak.js';
import { hardware } from '../tables.js';
import { type WorkloadName, WORKLOADS } from './catalogue.js';

const HEADLINE = 'shortest-path';

const options = readOptions();
const { workers, rounds, seconds, warmUp } = options;
const names =
  options.workloads ??
  (options.quick || options.soak ? [HEADLINE] : (Object.keys(WORKLOADS) as WorkloadName[]));
console.log(`${hardware()} Each service has ${workers} workers.\n`);

let python: string | undefined;
const results: Result[] = [];
for (const name of names) {
  const workload = WORKLOADS[name]();
  const predictor = fitPredictor(workload);
  const entrants: EntrantName[] = options.contenders ?? [
    OURS,
    ...PEERS,
    ...(name === HEADLINE ? VARIANTS : []),
  ];
  for (const method of workload.methods.filter((method) => options.methods.includes(method))) {
    if (options.soak) {
      console.log(`${name}, ${method}:\n\n${await soak(workload, method, predictor, options)}\n`);
      continue;
    }
    console.error(`Measuring ${name}, ${method} (${Math.round(process.uptime())} s in)`);
    const outcome = await runContest(workload, method, predictor, {
      entrants,
      workers,
      rounds,
      seconds,
      warmUpSeconds: warmUp,
      python: () => (python ??= peersPython()),
    });
    results.push({ workload: name, method, ...outcome });
    // A whole run is long, so each result is shown when it is ready.
    console.error(`${ratioTable(results.slice(-1))}\n\n${figureTable(results.slice(-1))}\n`);
  }
}

if (python !== undefined) console.log(`Peers: ${pinnedPackages().join(', ').replaceAll('==', ' ')}.\n`);
if (!options.soak) console.log(`${ratioTable(results)}\n\n${figureTable(results)}\n`);
if (options.quick)
  console.log(JSON.stringify(Object.fromEntries(results.map((result) => [result.method, ratiosOf(result)]))));
