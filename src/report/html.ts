const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** Text that is safe to put in a page as it is. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | null | undefined | readonly Part[];

function textOf(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (part === false || part === null || part === undefined) return '';
  if (typeof part === 'object') return part.map(textOf).join('');
  return String(part).replace(/[&<>"']/g, (character) => ENTITIES[character]);
}

/** Escapes every value that is not itself markup, so that users' text stays text. */
export function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(
    literals.map((literal, index) => literal.replace(/\s+/g, ' ') + textOf(parts[index])).join(''),
  );
}

/** Isolated, so that a right-to-left name cannot reorder the figures around it. */
export function userText(text: string): Markup {
  return html`<bdi>${text}</bdi>`;
}

/** A table whose rows each begin with a heading. */
export function table(
  columns: string[],
  rows: [heading: string | Markup, ...cells: (string | Markup)[]][],
): Markup {
  const body = rows.map(
    ([heading, ...cells]) =>
      html`<tr>
        <th>${heading}</th>
        ${cells.map((cell) => html`<td>${cell}</td>`)}
      </tr>`,
  );
  return html`<table>
    <thead>
      <tr>
        ${columns.map((column) => html`<th>${column}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${body}
    </tbody>
  </table>`;
}
