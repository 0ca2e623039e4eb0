/** A tutorial's page shows what its script prints, in its one `text` block. */
const OUTPUT = /(?<=^```text\n)[^]*?(?=^```$)/m;
const DECIMAL = /(-?\d+\.\d+)/;

export function shownOutput(page: string): string {
  const [output] = OUTPUT.exec(page) ?? [];
  if (output === undefined) throw new Error('The page has no ```text block for the output.');
  return output;
}

export function withOutput(page: string, output: string): string {
  shownOutput(page);
  return page.replace(OUTPUT, () => output);
}

/** Words and whole numbers must be the same. A decimal may be off by one in its last place. */
export function agreesWithinRounding(shown: string, printed: string): boolean {
  // A table's padding follows the width of its numbers, so it may differ too.
  const [before, after] = [shown, printed].map((text) => text.trim().replace(/\s+/g, ' ').split(DECIMAL));
  if (before.length !== after.length) return false;
  return before.every((part, index) => {
    if (index % 2 === 0) return part === after[index];
    const lastPlace = 10 ** -part.split('.')[1].length;
    return Math.abs(Number(part) - Number(after[index])) < 1.5 * lastPlace;
  });
}
