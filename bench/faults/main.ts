// npm run faults: keeps load on two replicas while their parts are killed, then audits every claim that they made.
import { Command, InvalidArgumentError } from 'commander';
import { setTimeout as sleep } from 'node:timers/promises';
import { quantile } from '../../src/core/vector.js';
import { Audit, type Findings } from './audit.js';
import { Caller, Tally } from './caller.js';
import { Deployment } from './deployment.js';
import * as faults from './faults.js';
import { type Ledger, Load } from './load.js';

const SHORT = [
  faults.KILLED_WORKERS,
  faults.FORCED_FAILOVER,
  faults.KILLED_REPLICA,
  faults.KILLED_PRIMARY,
  faults.KILLED_REDIS,
];
const PLANS = {
  short: { faults: SHORT, rounds: 1, holdMs: 500, isHurried: true },
  full: {
    faults: [faults.NO_FAULT, faults.HARD_PROBLEM, ...SHORT, faults.FROZEN_PRIMARY],
    rounds: 3,
    holdMs: 3000,
    isHurried: false,
  },
};
const MOST_MINUTES = 20;
const MOST_FINDINGS_SHOWN = 20;

function count(text: string): number {
  if (!/^[0-5]$/.test(text)) throw new InvalidArgumentError('Give a whole number up to 5.');
  return Number(text);
}

const sum = (values: Iterable<number>): number => [...values].reduce((total, value) => total + value, 0);

function timeAt(values: number[], share: number): string {
  return values.length === 0 ? '' : quantile(values, share).toFixed(0);
}

function report(tallies: Map<string, Tally>, ledger: Ledger, { lost, wrong, failedJobs }: Findings): void {
  console.log(
    '| Fault | Requests | Errors | Of them solves | Solve, median ms | Solve, 99% ms | Slowest refused write, ms |',
  );
  console.log(`| --- |${' ---: |'.repeat(6)}`);
  const errors = new Map<string, number>();
  for (const [name, tally] of tallies) {
    for (const [code, times] of tally.errors) errors.set(code, (errors.get(code) ?? 0) + times);
    const times = [timeAt(tally.solveMs, 0.5), timeAt(tally.solveMs, 0.99), timeAt(tally.refusalMs, 1)];
    console.log(
      `| ${[name, tally.requests, sum(tally.errors.values()), tally.failedSolves, ...times].join(' | ')} |`,
    );
  }
  console.log(`
Requests: ${sum([...tallies.values()].map(({ requests }) => requests))}
Errors: ${sum(errors.values())} (${[...errors].map(([code, times]) => `${times} ${code}`).join(', ')})
Jobs that failed: ${failedJobs} of ${ledger.jobs.length}
Acknowledged writes lost: ${lost.length} of ${ledger.writeCount}
Wrong answers: ${wrong.length}, with ${ledger.solves.length} solves checked`);
  for (const line of lost.slice(0, MOST_FINDINGS_SHOWN)) console.log(`Lost: ${line}`);
  for (const line of wrong.slice(0, MOST_FINDINGS_SHOWN)) console.log(`Wrong: ${line}`);
}

async function run(deployment: Deployment, plan: (typeof PLANS)['full']): Promise<boolean> {
  const caller = new Caller(deployment.services);
  const load = new Load(caller);
  const { ledger } = load;
  await faults.untilHealthy(deployment);
  await load.prepare();
  const tallies = new Map(plan.faults.map(({ name }) => [name, new Tally()]));
  const running = load.run();
  const striking = async (): Promise<void> => {
    await load.untilFlowing();
    for (let round = 0; round < plan.rounds; round++) {
      for (const fault of plan.faults) {
        console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${fault.name}`);
        caller.tally = tallies.get(fault.name) as Tally;
        await fault.strike({ ...plan, deployment, round });
        await faults.untilHealthy(deployment);
        await load.untilFlowing();
        await sleep(plan.holdMs);
      }
    }
  };
  await Promise.all([running, striking().finally(() => load.stop())]);
  const findings = await new Audit(new Caller(deployment.services), ledger).run();
  report(tallies, ledger, findings);
  return findings.lost.length + findings.wrong.length === 0;
}

const options = new Command('npm run faults --')
  .option('--short', 'One brief round, for CI')
  .option('--redis-replicas <count>', "The Redis primary's replicas", count, 1)
  .option('--min-replicas <count>', 'PTC_REDIS_MIN_REPLICAS', count, 1)
  .parse()
  .opts<{ short?: boolean; redisReplicas: number; minReplicas: number }>();

// Exiting ends every process that was started.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
setTimeout(() => {
  console.error(`Gave up after ${MOST_MINUTES} minutes.`);
  process.exit(1);
}, MOST_MINUTES * 60_000).unref();

const deployment = await Deployment.start(options.redisReplicas, options.minReplicas);
try {
  process.exitCode = (await run(deployment, options.short ? PLANS.short : PLANS.full)) ? 0 : 1;
} finally {
  await deployment.stop();
}
