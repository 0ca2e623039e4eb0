import type { Command } from 'commander';
import { createWriteStream, existsSync, fchmodSync, fstatSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../config.js';
import { counted } from '../core/refusal.js';
import { exportStore, importStore } from '../storage/backup.js';
import { openStore } from '../storage/open.js';
import type { Store } from '../storage/store.js';
import { addSettings } from './settings.js';

/** A backup holds users' models and rows. */
const OWNER_ONLY = 0o600;

const isStoreSetting = (variable: string): boolean =>
  variable === 'PTC_DATA_DIR' || variable.includes('REDIS_');

async function withStore(
  config: Config,
  verb: string,
  use: (store: Store) => Promise<{ records: number }>,
): Promise<void> {
  const store = await openStore(config.store);
  try {
    console.error(`${verb} ${counted((await use(store)).records, 'record')}.`);
  } finally {
    await store.close();
  }
}

/** Writes a temporary file and then renames it, so that a failed export never spoils an earlier backup. */
async function exportToFile(store: Store, path: string): Promise<{ records: number }> {
  const partial = `${path}.${process.pid}.partial`;
  try {
    const result = await exportStore(store, createWriteStream(partial, { flush: true, mode: OWNER_ONLY }));
    await rename(partial, path);
    return result;
  } finally {
    await rm(partial, { force: true });
  }
}

function exportToOutput(store: Store): Promise<{ records: number }> {
  const { fd } = process.stdout;
  const file = fstatSync(fd);
  // The shell has made a redirected file as readable as any other.
  if (file.isFile() && file.uid === process.getuid?.()) fchmodSync(fd, OWNER_ONLY);
  return exportStore(store, process.stdout);
}

export function addTo(program: Command): void {
  const exporting = program
    .command('export')
    .description('Back up the store, which may be in use')
    .argument('[file]', 'Where to write; standard output by default');
  const exportConfig = addSettings(exporting, isStoreSetting);
  exporting.action(async (file: string = '-') => {
    const config = exportConfig();
    const { redis, dataDir } = config.store;
    if (!redis && !existsSync(join(dataDir, 'data.mdb')))
      throw new Error(
        `There is no store in ${dataDir}. Name its folder with --data-dir, or Redis with --redis-url.`,
      );
    if (file === '-' && process.stdout.isTTY)
      throw new Error('A backup is binary. Name a file, or redirect the output.');
    await withStore(config, 'Exported', async (store) => {
      // A backup of the wrong place would look like a success, and replace a good one.
      if ((await store.list('', undefined, 1)).length === 0)
        throw new Error(
          'The store is empty, so there is nothing to export. Check its folder, or REDIS_URL and PTC_REDIS_NAMESPACE.',
        );
      return file === '-' ? exportToOutput(store) : exportToFile(store, file);
    });
  });

  const importing = program
    .command('import')
    .description('Fill an empty store from a backup')
    .argument('<file>', 'What ptc export wrote');
  const importConfig = addSettings(importing, isStoreSetting);
  importing.action((file: string) =>
    withStore(importConfig(), 'Imported', (store) => importStore(store, file)),
  );
}
