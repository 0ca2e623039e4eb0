/** Runs the tutorials in examples/ against a service of their own, and compares their output with their pages. */
import { execFile } from 'node:child_process';
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Argument, Command } from 'commander';
import { spawnService } from './harness/service.js';
import { agreesWithinRounding, shownOutput, withOutput } from './tutorial-page.js';

const COMMAND = 'npx tsx scripts/check-tutorials.ts';
const ROOT = fileURLToPath(new URL('..', import.meta.url));
const EXAMPLES = join(ROOT, 'examples');
const PYTHON = process.env.PTC_TEST_PYTHON ?? join(ROOT, '.venv/bin/python');
const TUTORIALS = readdirSync(EXAMPLES).flatMap((file) => /^.+(?=\.py$)/.exec(file) ?? []);

const command = new Command(COMMAND)
  .addArgument(new Argument('[names...]', 'run these alone').choices(TUTORIALS))
  .option('--write', "replace the pages' output and pictures")
  .parse();
const { write } = command.opts<{ write?: boolean }>();

async function check(name: string, url: string, folder: string): Promise<void> {
  const { stdout, stderr } = await promisify(execFile)(PYTHON, [join(EXAMPLES, `${name}.py`), url], {
    cwd: folder,
    env: { ...process.env, PYTHONPATH: join(ROOT, 'clients/python/src'), OMP_NUM_THREADS: '1' },
  });
  const pagePath = join(EXAMPLES, `${name}.md`);
  const page = readFileSync(pagePath, 'utf8');
  if (write) {
    writeFileSync(pagePath, withOutput(page, stdout));
    copyFileSync(join(folder, `${name}.png`), join(EXAMPLES, `${name}.png`));
  } else if (!agreesWithinRounding(shownOutput(page), stdout)) {
    throw new Error(
      `examples/${name}.md shows:\n${shownOutput(page)}\nbut the script prints:\n${stdout}\n` +
        `If that is right, run "${COMMAND} --write", and see that the prose still fits.`,
    );
  }
  for (const [warning, code] of stderr.matchAll(/ServiceWarning: (\w+).*/g)) {
    if (!page.includes(`\`${code}\``)) throw new Error(`Its page does not explain this ${warning}`);
  }
}

const service = await spawnService();
const folder = mkdtempSync(join(tmpdir(), 'ptc-tutorials-'));
await Promise.all(
  (command.args.length > 0 ? command.args : TUTORIALS).map(async (name) => {
    try {
      await check(name, service.url, folder);
      console.log(`${name}: ${write ? 'written' : 'as its page shows'}`);
    } catch (error) {
      console.error(`${name}: ${error instanceof Error ? error.message : String(error)}`);
      process.exitCode = 1;
    }
  }),
);
await service.stop();
rmSync(folder, { recursive: true, force: true });
