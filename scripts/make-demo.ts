import { mkdirSync, writeFileSync } from 'node:fs';
import { bakeryFiles } from './demo-bakery.js';
import { commuteFiles } from './demo-commute.js';

for (const [path, bytes] of Object.entries({ ...commuteFiles(), ...bakeryFiles() })) {
  const file = new URL(`../${path}`, import.meta.url);
  mkdirSync(new URL('.', file), { recursive: true });
  writeFileSync(file, bytes);
  console.log(`Wrote ${path} (${bytes.length} bytes)`);
}
