import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';

const HOMES = ['../../docs', '../results'].map((folder) => fileURLToPath(new URL(folder, import.meta.url)));

export const whole = (value: number): string => String(Math.round(value) || 0).replace('-', '−');
export const fixed = (value: number, digits: number): string => value.toFixed(digits).replace('-', '−');
export const percent = (share: number): string => `${fixed(100 * share, 1)}%`;

function write(path: string, content: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

/** The pages under docs/ and bench/results/, whose prose is kept and whose marked blocks and pictures a run replaces. */
export class Pages {
  private readonly pictures = new Map<string, string>();

  /** With `out`, pages are written there, and not where they live. */
  constructor(private readonly out?: string) {}

  /** Prints the paragraphs, and puts them between `<!-- block -->` and `<!-- /block -->`. */
  async fill(page: string, block: string, paragraphs: string[]): Promise<void> {
    const home = HOMES.find((folder) => existsSync(join(folder, page))) ?? HOMES[0];
    const folder = this.out ?? home;
    const text = readFileSync(join(existsSync(join(folder, page)) ? folder : home, page), 'utf8');
    const [start, end] = [text.indexOf(`<!-- ${block} -->`), text.indexOf(`<!-- /${block} -->`)];
    const options = { ...(await resolveConfig(join(home, page))), parser: 'markdown' };
    const content = await format(paragraphs.join('\n\n'), options);
    console.log(`\n${content}`);
    if (start < 0 || end < start) throw new Error(`${page} has no block marked "${block}".`);
    write(join(folder, page), `${text.slice(0, start)}<!-- ${block} -->\n\n${content}\n${text.slice(end)}`);
    for (const [path, svg] of this.pictures) write(join(folder, path), `${svg}\n`);
    this.pictures.clear();
  }

  /** Gives the Markdown that shows a picture, which is saved beside the next page that is filled. */
  picture(name: string, description: string, svg: string): string {
    const path = `pictures/${name}.svg`;
    this.pictures.set(path, svg);
    return `![${description}](${path})`;
  }
}
