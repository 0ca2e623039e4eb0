#!/usr/bin/env node
import { Command } from 'commander';
import { addBackupCommands } from './commands/backup.js';
import { addServeCommand } from './commands/serve.js';
import { VERSION } from './package.js';

const program = new Command('ptc')
  .description('Turns a cost predictor into decisions with a certified risk.')
  .version(VERSION);
addServeCommand(program);
addBackupCommands(program);

try {
  await program.parseAsync();
} catch (error) {
  const { message, code } = error as NodeJS.ErrnoException;
  console.error(
    `ptc: ${message}${code === 'EADDRINUSE' ? '. Choose another port with --port or PORT.' : ''}`,
  );
  process.exit(1);
}
