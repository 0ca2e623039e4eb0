import { mkdirSync, writeFileSync } from 'node:fs';
import { demoFiles } from './demo-commute.js';

for (const [path, bytes] of Object.entries(demoFiles())) {
  const file = new URL(`../${path}`, import.meta.url);
  mkdirSync(new URL('.', file), { recursive: true });
  writeFileSync(file, bytes);
  console.log(`Wrote ${path} (${bytes.length} bytes)`);
}
