import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';

export const DOCS = fileURLToPath(new URL('../../docs', import.meta.url));

export const whole = (value: number): string => String(Math.round(value) || 0).replace('-', '−');
export const fixed = (value: number, digits: number): string => value.toFixed(digits).replace('-', '−');
export const percent = (share: number): string => `${fixed(100 * share, 1)}%`;

/** The pages under docs/, whose prose is kept and whose marked blocks and pictures a run replaces. */
export class Pages {
  constructor(private readonly folder: string) {}

  private write(name: string, content: string): void {
    const path = join(this.folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }

  /** Prints the paragraphs, and puts them between `<!-- block -->` and `<!-- /block -->`. */
  async fill(page: string, block: string, paragraphs: string[]): Promise<void> {
    const source = [this.folder, DOCS].map((folder) => join(folder, page)).find((path) => existsSync(path));
    const text = source === undefined ? '' : readFileSync(source, 'utf8');
    const [start, end] = [text.indexOf(`<!-- ${block} -->`), text.indexOf(`<!-- /${block} -->`)];
    const options = { ...(await resolveConfig(join(DOCS, page))), parser: 'markdown' };
    const content = await format(paragraphs.join('\n\n'), options);
    console.log(`\n${content}`);
    if (start < 0 || end < start) throw new Error(`${page} has no block marked "${block}".`);
    this.write(page, `${text.slice(0, start)}<!-- ${block} -->\n\n${content}\n${text.slice(end)}`);
  }

  /** Saves a picture, and gives the Markdown that shows it. */
  picture(name: string, description: string, svg: string): string {
    const path = `pictures/${name}.svg`;
    this.write(path, `${svg}\n`);
    return `![${description}](${path})`;
  }
}
