#!/usr/bin/env node
import { Command } from 'commander';
import { VERSION } from './package.js';

/** Each command's module is loaded only when it is needed, so that `ptc solve` starts quickly. */
const MODULES: [names: string[], load: () => Promise<{ addTo: (program: Command) => void }>][] = [
  [['calibrate'], () => import('./commands/calibrate.js')],
  [['solve'], () => import('./commands/solve.js')],
  [['evaluate'], () => import('./commands/evaluate.js')],
  [['observe'], () => import('./commands/observe.js')],
  [['decisions'], () => import('./commands/decisions.js')],
  [['report'], () => import('./commands/report.js')],
  [['serve'], () => import('./commands/serve.js')],
  [['export', 'import'], () => import('./commands/backup.js')],
];

const program = new Command('ptc')
  .description('Turns a cost predictor into decisions with a certified risk.')
  .version(VERSION)
  .addHelpText(
    'after',
    `
From your own files to a decision, with \`ptc serve\` running:
  ptc calibrate history.csv --name plan --model model.onnx
  ptc solve plan --problem problem.mps --z 4,0.8`,
  );
const named = MODULES.find(([names]) => names.includes(process.argv[2]));

const CURES: Partial<Record<string, string>> = {
  EADDRINUSE: 'Choose another port with --port or PORT.',
  // Some of the dependencies' own dependencies are ES modules that they load with require().
  ERR_REQUIRE_ESM: `This needs Node 20.19 or a later 20, or 22.12 or later, and here is ${process.version}.`,
};

try {
  for (const [, load] of named ? [named] : MODULES) (await load()).addTo(program);
  await program.parseAsync();
} catch (error) {
  const { message, code = '' } = error as NodeJS.ErrnoException;
  console.error(
    `ptc: ${CURES[code] ? `${message.split('\n')[0].replace(/\.$/, '')}. ${CURES[code]}` : message}`,
  );
  process.exit(1);
}
