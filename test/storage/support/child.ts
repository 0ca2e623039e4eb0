/** The other process in tests that need one. Each report is a line of JSON. */
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Calibrations } from '../../../src/storage/calibrations.js';
import { openJobQueue } from '../../../src/storage/jobs/index.js';
import { openStore } from '../../../src/storage/open.js';
import { summary } from './records.js';

const [role, json] = process.argv.slice(2);
const settings = JSON.parse(json);
const store = await openStore(settings);
const report = (value) => writeSync(1, `${JSON.stringify(value)}\n`);
const toldToProceed = () => once(process.stdin.resume(), 'end');
const openQueue = (handler) =>
  openJobQueue({ store, redis: settings.redis, handler, concurrency: 1, maxQueued: 10, onError: () => {} });

const roles = {
  async writeUntilKilled() {
    for (let count = 1; count < 100_000; count++) {
      const value = Buffer.from(String(count));
      await store.commit({
        put: new Map([
          [`item/${count}`, Buffer.alloc(20_000, count)],
          ['count', value],
        ]),
      });
      report(count);
    }
  },

  async fillDisk() {
    const outcome = (transaction) => store.commit(transaction).catch((error) => error.code ?? error.message);
    const put = (key, size) => outcome({ put: new Map([[key, Buffer.alloc(size, 7)]]) });
    const together = await Promise.all([put('small/1', 10), put('huge', 50_000_000), put('small/2', 10)]);
    let count = 0;
    let refusal;
    while ((refusal = await put(`item/${count}`, 100_000)) === true && count < 1000) count++;
    const again = await put('huge', 50_000_000);
    const readable = (await store.get(['item/0']))[0].length;
    report({ together, count, refusal, again, readable });
  },

  async addVersions() {
    const calibrations = new Calibrations(store);
    report('ready');
    await toldToProceed();
    const add = (index) => {
      const content = Buffer.from(`${process.pid}/${index}`);
      return calibrations.add({
        name: 'raced',
        activate: true,
        summary,
        content,
        pins: [Buffer.from('model')],
      });
    };
    report(await Promise.all(Array.from({ length: 10 }, async (_, index) => (await add(index)).version)));
  },

  async holdJobs() {
    const queue = await openQueue((_, job) => new Promise(() => report({ running: job.id })));
    await queue.submit(Buffer.from('first'));
    if (!settings.redis) report({ queued: (await queue.submit(Buffer.from('second'))).id });
    await toldToProceed();
  },

  async openAndClose() {
    const queue = await openQueue(async () => {});
    await new Promise((resolve) => setTimeout(resolve, 300));
    await queue.close();
    const loaded = Object.keys(createRequire(import.meta.url).cache);
    report(
      ['ioredis', 'lmdb'].filter((name) =>
        loaded.some((path) => new RegExp(`node_modules.@?${name}`).test(path)),
      ),
    );
  },
};

await roles[role]();
await store.close();
