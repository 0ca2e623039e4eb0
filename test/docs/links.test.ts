import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/tools.js';
import { pagesIn, proseOf, read } from './pages.js';

/** As GitHub makes them from headings. */
function anchorsOf(text) {
  return [...proseOf(text).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page, text = read(page)) {
  const prose = proseOf(text).replace(/`[^`\n]*`/g, '');
  const links = [...prose.matchAll(/\]\(([^)\s]+)|<img [^>]*src="([^"]+)/g)].map(([, to, src]) => to ?? src);
  return links.filter((link) => {
    if (/^https?:/.test(link)) return false;
    const [path, anchor] = decodeURI(link).split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(read(target)).includes(anchor));
  });
}

test.for(['README.md', ...pagesIn('docs', 'examples', 'bench/results')])('%s has no broken link', (page) => {
  expect(brokenLinks(page)).toEqual([]);
});

test('a missing page, heading or picture is found', () => {
  const text = '[a](gone.md) [b](operations.md#gone) [c](operations.md#limits) [d](#gone) ![e](gone.png)';
  expect(brokenLinks('docs/models.md', text)).toEqual(['gone.md', 'operations.md#gone', '#gone', 'gone.png']);
});
