import type { Command } from 'commander';
import { writeFile } from 'node:fs/promises';
import { asClient } from './client/command.js';
import { fileFailure } from './client/files.js';

/** A browser cannot send a bearer key, so this is the way to the report of a service that has keys. */
export function addTo(program: Command): void {
  const command = program
    .command('report')
    .description("Save a calibration's report as a page that needs no network")
    .argument('<calibration>', 'A name, or name@version')
    .argument('<file>', 'The HTML file to write');

  asClient(command, { examples: '\n    ptc report commute commute.html' }, async (connection) => {
    const [calibration, file] = command.args;
    const page = await connection.text('GET', ['calibrations', calibration, 'report']);
    await writeFile(file, page).catch((error: unknown) => Promise.reject(fileFailure('write', file, error)));
    return { answer: { file }, lines: [`Saved ${file}.`] };
  });
}
