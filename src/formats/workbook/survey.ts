import { Parser } from 'saxen';

/** What the reader of cells does not tell, taken from a workbook's XML. */

const MAX_SHEET_ROWS = 2 ** 20;

type Attributes = Partial<Record<string, string>>;

const withoutPrefix = (name: string): string => name.slice(name.indexOf(':') + 1);

/** The attributes of each element of this name. */
export function elementsOf(xml: string, wanted: string): Attributes[] {
  const elements: Attributes[] = [];
  new Parser()
    .on('openTag', (name, attributes, decode) => {
      if (withoutPrefix(name) !== wanted) return;
      const pairs = Object.entries(attributes()).map(([key, value]) => [withoutPrefix(key), decode(value)]);
      elements.push(Object.fromEntries(pairs) as Attributes);
    })
    .parse(xml);
  return elements;
}

/** A cell that has no value to give, with the text that it shows. Rows and columns count from 1. */
export interface FaultyCell {
  row: number;
  column: number;
  text: string;
}

export interface SheetSurvey {
  /** The last row and column that hold something. The reader allocates that whole rectangle. */
  rowCount: number;
  columnCount: number;
  /** Errors and formulas without a result, which the reader would take for blanks or for zeros. */
  faultyCells: FaultyCell[];
}

function positionOf(address = ''): { row: number; column: number } {
  const [, letters, digits] = /^([A-Z]{1,3})(\d+)$/.exec(address) ?? [];
  if (!letters) throw new Error('A cell has no address.');
  const column = [...letters].reduce((total, letter) => 26 * total + letter.charCodeAt(0) - 64, 0);
  return { row: Number(digits), column };
}

/** `awaitsCalculation` is for a workbook that a library wrote, where 0 stands in for a formula's result. */
export function surveySheet(xml: string, awaitsCalculation: boolean): SheetSurvey {
  const survey: SheetSurvey = { rowCount: 0, columnCount: 0, faultyCells: [] };
  let cell: { attributes: Attributes; formula?: string; value: string } | undefined;
  let inside = '';
  new Parser()
    .on('openTag', (name, attributes) => {
      inside = withoutPrefix(name);
      if (inside === 'c') cell = { attributes: attributes(), value: '' };
      else if (inside === 'f' && cell) cell.formula = '';
      else if (inside === 'row' && Number(attributes().r) > MAX_SHEET_ROWS) throw new Error('No such row.');
    })
    .on('text', (text, decode) => {
      if (cell && inside === 'f') cell.formula = decode(text);
      else if (cell && (inside === 'v' || inside === 't')) cell.value = text;
    })
    .on('closeTag', (name) => {
      inside = '';
      if (!cell || withoutPrefix(name) !== 'c') return;
      const { attributes, formula, value } = cell;
      cell = undefined;
      const lacksResult =
        formula !== undefined &&
        attributes.t !== 'str' &&
        (value === '' || (awaitsCalculation && value === '0'));
      if (value === '' && !lacksResult) return;
      const position = positionOf(attributes.r);
      survey.rowCount = Math.max(survey.rowCount, position.row);
      survey.columnCount = Math.max(survey.columnCount, position.column);
      if (lacksResult) survey.faultyCells.push({ ...position, text: `=${formula}` });
      else if (attributes.t === 'e') survey.faultyCells.push({ ...position, text: value });
    })
    .parse(xml);
  return survey;
}
