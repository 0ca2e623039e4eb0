import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Services } from '../coordinators/services.js';
import { VERSION } from '../package.js';
import { decisionCountsOf, tallyOf } from '../storage/decisions/ledger.js';
import { SOLVE_STAGES, type Solved } from '../tasks/solved.js';
import { MAX_VERSIONS_SHOWN, VersionFigures } from './version-figures.js';

const SECONDS = [
  0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120,
];

export class Metrics {
  readonly registry = new Registry();
  private readonly requests = this.counter('http_requests_total', 'Requests answered.', [
    'method',
    'route',
    'status',
  ]);
  private readonly requestSeconds = this.histogram(
    'http_request_duration_seconds',
    'Time from a request to its answer.',
    ['method', 'route'],
  );
  private readonly solves = this.counter('solves_total', 'Solves, batch items included.', [
    'method',
    'status',
  ]);
  private readonly estimates = this.counter(
    'uncertified_solves_total',
    'Solves that gave an x with an estimate in place of a certificate.',
    ['method'],
  );
  private readonly stageSeconds = this.histogram(
    'solve_stage_duration_seconds',
    'Time in each stage of a solve, in its worker.',
    ['stage'],
  );
  private readonly workersLost = this.counter(
    'workers_lost_total',
    'Workers that died, overran their time or crashed.',
    ['lane', 'reason'],
  );
  private readonly pending = this.gauge('tasks_pending', 'Tasks running or waiting.', ['lane']);
  private readonly storeUp = this.gauge('store_up', 'Whether the store can be reached and read.', []);
  private readonly omitted = this.gauge(
    'calibrations_omitted',
    `Versions that have no series, past the first ${MAX_VERSIONS_SHOWN}.`,
    [],
  );
  private readonly unreadable = this.gauge(
    'calibrations_unreadable',
    'Versions that have no series because they are damaged or from a newer release.',
    [],
  );
  private readonly storeLosses = this.counter(
    'store_losses_total',
    'Times that the store was found to have lost its data.',
    [],
  );
  private readonly openJobs = this.gauge('jobs', 'Jobs that have yet to end, over all replicas.', ['status']);
  private readonly endedJobs = this.counter('jobs_ended_total', 'Jobs that this replica ended.', ['status']);
  private readonly figures: VersionFigures;
  private readonly byVersion = {
    active: this.versionGauge('active', 'Whether the name points at this version.'),
    certified: this.versionGauge('certified_coverage', 'The certified level; with groups, the lowest.'),
    observed: this.versionGauge('observations', 'Observations reported.'),
    coverage: this.versionGauge('observed_coverage', 'The share of scored observations that were covered.'),
    coverageUpper: this.versionGauge(
      'observed_coverage_upper',
      "The upper end of that share's exact 95% interval.",
    ),
    boundHeld: this.versionGauge('bound_held', 'The share of observed decisions whose bound held.'),
    evidence: this.versionGauge('drift_evidence', 'log10 of the test martingale. The alarm is raised at 2.'),
    alarm: this.versionGauge('drift_alarm', 'Whether the drift alarm is raised.'),
    pending: this.versionGauge('decisions_pending', 'Recorded decisions that wait for an outcome.'),
    dropped: this.versionGauge(
      'decisions_dropped',
      'Recorded decisions that were dropped before their outcome came.',
    ),
    adaptiveCoverage: this.versionGauge('adaptive_coverage', 'The long-run level of an adaptive version.'),
    reported: this.versionGauge('adaptive_reported', 'Its counted decisions that have an outcome.'),
    missed: this.versionGauge('adaptive_missed', 'Those of them that missed.'),
  };
  private refreshing: Promise<void> | undefined;

  constructor(
    private readonly services: Services,
    private readonly pendingByLane: () => Record<string, number>,
    private readonly countOpenJobs?: (status: 'queued' | 'running') => Promise<number>,
  ) {
    this.figures = new VersionFigures(services);
    this.gauge('build_info', 'Always 1. Its label is the release.', ['version']).set({ version: VERSION }, 1);
    collectDefaultMetrics({ register: this.registry, prefix: 'ptc_' });
    // These are gauges with a counter's name, which Prometheus's own lint refuses. The same figures remain by type.
    for (const kind of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`ptc_nodejs_active_${kind}_total`);
    // A series that first appears at 1 shows no increase, and the first loss would raise no alert.
    for (const lane of ['quick', 'heavy'])
      for (const reason of ['died', 'overran', 'crashed']) this.workersLost.inc({ lane, reason }, 0);
    for (const status of ['done', 'failed', 'cancelled']) this.endedJobs.inc({ status }, 0);
  }

  countRequest(method: string, route: string, status: number, seconds: number): void {
    this.requests.inc({ method, route, status });
    this.requestSeconds.observe({ method, route }, seconds);
  }

  countSolve({ method, status, isEstimate, seconds }: Solved): void {
    this.solves.inc({ method, status });
    if (isEstimate) this.estimates.inc({ method });
    seconds.forEach((spent, index) => this.stageSeconds.observe({ stage: SOLVE_STAGES[index] }, spent));
  }

  countLostWorker(lane: string, reason: string): void {
    this.workersLost.inc({ lane, reason });
  }

  countEndedJob(status: string): void {
    this.endedJobs.inc({ status });
  }

  countStoreLoss(): void {
    this.storeLosses.inc();
    this.figures.forget();
  }

  async text(): Promise<string> {
    for (const [lane, count] of Object.entries(this.pendingByLane())) this.pending.set({ lane }, count);
    // Where the store is out of reach, the figures about calibrations stay as last read.
    await (this.refreshing ??= this.readStore()
      .then(
        () => this.storeUp.set(1),
        () => this.storeUp.set(0),
      )
      .finally(() => (this.refreshing = undefined)));
    return this.registry.metrics();
  }

  private async readStore(): Promise<void> {
    await this.services.store.ping();
    for (const status of ['queued', 'running'] as const) {
      const count = await this.countOpenJobs?.(status);
      if (count !== undefined) this.openJobs.set({ status }, count);
    }
    const shown = await this.figures.read();
    if (!shown) return;
    for (const gauge of Object.values(this.byVersion)) gauge.reset();
    this.omitted.set(shown.omitted);
    this.unreadable.set(shown.unreadable);
    for (const {
      name,
      version,
      active,
      alarm,
      certified,
      adaptiveCoverage,
      reading,
      ledger,
    } of shown.versions) {
      const { pending, dropped } = decisionCountsOf(ledger);
      const tally = adaptiveCoverage === null ? null : tallyOf(ledger);
      const { observed, coverage, interval, boundHeld, drift } = reading;
      const values: Record<keyof Metrics['byVersion'], number | null> = {
        active: Number(active),
        certified,
        observed,
        coverage,
        coverageUpper: interval && interval[1],
        boundHeld,
        evidence: drift.evidence,
        alarm: Number(alarm || drift.alarm),
        pending,
        dropped,
        adaptiveCoverage,
        reported: tally && tally.reported,
        missed: tally && tally.missed,
      };
      for (const [key, gauge] of Object.entries(this.byVersion)) {
        const value = values[key as keyof typeof values];
        if (value !== null) gauge.set({ calibration: name, version }, value);
      }
    }
  }

  private counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: `ptc_${name}`, help, labelNames, registers: [this.registry] });
  }

  private histogram(name: string, help: string, labelNames: string[]): Histogram {
    return new Histogram({
      name: `ptc_${name}`,
      help,
      labelNames,
      buckets: SECONDS,
      registers: [this.registry],
    });
  }

  private gauge(name: string, help: string, labelNames: string[]): Gauge {
    return new Gauge({ name: `ptc_${name}`, help, labelNames, registers: [this.registry] });
  }

  private versionGauge(name: string, help: string): Gauge {
    return this.gauge(`calibration_${name}`, help, ['calibration', 'version']);
  }
}
