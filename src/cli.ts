#!/usr/bin/env node
import { Command } from 'commander';
import { addCalibrateCommand } from './commands/calibrate.js';
import { addEvaluateCommand } from './commands/evaluate.js';
import { addReportCommand } from './commands/report.js';
import { addSolveCommand } from './commands/solve.js';
import { VERSION } from './package.js';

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
addCalibrateCommand(program);
addSolveCommand(program);
addEvaluateCommand(program);
addReportCommand(program);
// The service's own commands load its settings and its store, which those above should not wait for.
if (!program.commands.some((command) => command.name() === process.argv[2])) {
  (await import('./commands/serve.js')).addServeCommand(program);
  (await import('./commands/backup.js')).addBackupCommands(program);
}

try {
  await program.parseAsync();
} catch (error) {
  const { message, code } = error as NodeJS.ErrnoException;
  console.error(
    `ptc: ${message}${code === 'EADDRINUSE' ? '. Choose another port with --port or PORT.' : ''}`,
  );
  process.exit(1);
}
