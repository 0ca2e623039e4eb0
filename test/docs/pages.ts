import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/tools.js';

const FENCE = /^ *```(\w*)\n(.*?)^ *```$/gms;

export const read = (page) => readFileSync(join(root, page), 'utf8');

export function pagesIn(...folders) {
  return folders
    .filter((folder) => existsSync(join(root, folder)))
    .flatMap((folder) => readdirSync(join(root, folder)).map((name) => join(folder, name)))
    .filter((path) => path.endsWith('.md'));
}

export const blocksOf = (text) => [...text.matchAll(FENCE)].map(([, language, code]) => ({ language, code }));

export const proseOf = (text) => text.replace(FENCE, '');
