// Fails if the TypeScript files under the given folders import each other in a circle. Type imports count too.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const files = new Set(process.argv.slice(2).flatMap((folder) => ts.sys.readDirectory(folder, ['.ts'])));
const visited = new Set<string>();

function visit(file: string, importers: string[]): void {
  if (importers.includes(file)) {
    console.error(`Import circle: ${[...importers.slice(importers.indexOf(file)), file].join(' -> ')}`);
    process.exitCode = 1;
  }
  if (visited.has(file) || !files.has(file)) return;
  visited.add(file);
  for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
    if (fileName.startsWith('.'))
      visit(join(dirname(file), fileName.replace(/\.js$/, '.ts')), [...importers, file]);
  }
}

for (const file of files) visit(file, []);
