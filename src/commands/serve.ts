import type { Command } from 'commander';
import { WET_RUSH_HOUR } from '../http/examples.js';
import { checkPlatform } from './platform.js';
import { addSettings } from './settings.js';

/** Logs are written asynchronously, in batches. If nobody reads them, lines are dropped before memory fills. */
const LOG_WRITING = {
  sync: false,
  minLength: 16 * 1024,
  periodicFlush: 100,
  maxWrite: 256 * 1024,
  maxLength: 16 * 1024 * 1024,
};

function welcome(url: string, needsKey: boolean): string {
  const key = needsKey ? " -H 'authorization: Bearer YOUR_KEY'" : '';
  return `
The demo chooses between the motorway, the back roads and the train, given rain and rush hour.
A second one, the calibration bakery, bakes enough for an uncertain demand.

  Explore:  ${url}/docs
  Or paste: curl ${url}/solve${key} -H 'content-type: application/json' -d '${JSON.stringify(WET_RUSH_HOUR)}'

`;
}

export function addTo(program: Command): void {
  const command = program
    .command('serve')
    .description('Start the service')
    .option('--demo', 'Also load the commute and bakery demos');
  const configOf = addSettings(command, () => true);
  command.action(async ({ demo = false }: { demo?: boolean }) => {
    const config = configOf();
    await checkPlatform();
    const [{ pino, destination }, { startServer }] = await Promise.all([
      import('pino').then((module) => module.default),
      import('../server.js'),
    ]);
    const output = destination(LOG_WRITING);
    const log = pino({ level: config.logLevel }, output);
    const starting = startServer(config, { demo, log });
    let isStopping = false;
    for (const signal of ['SIGTERM', 'SIGINT']) {
      process.on(signal, () => {
        if (isStopping) return;
        isStopping = true;
        log.info({ signal }, 'stopping');
        starting
          .then((server) => server.stop())
          .then(
            () => process.exit(0),
            () => process.exit(1),
          );
      });
    }
    const { url } = await starting;
    log.info(
      { url, docs: `${url}/docs`, store: config.store.redis ? 'redis' : 'embedded', workers: config.workers },
      'serving',
    );
    const { adminKeys, solveKeys } = config.access;
    if (demo) output.write(welcome(url, adminKeys.length + solveKeys.length > 0));
  });
}
