import { expect, test } from 'vitest';
import { agreesWithinRounding, shownOutput, withOutput } from '../../scripts/tutorial-page.js';

const page = (output) =>
  `# Title\n\n\`\`\`sh\nrun it\n\`\`\`\n\n\`\`\`text\n${output}\`\`\`\n\n\`\`\`py\nx\n\`\`\`\n`;

test('the output is read from its block, and replaced there alone', () => {
  expect(shownOutput(page('a\n\nb\n'))).toBe('a\n\nb\n');
  expect(withOutput(page(''), 'costs $& 5\n')).toBe(page('costs $& 5\n'));
  expect(() => withOutput('# Title\n', 'a\n')).toThrow('no ```text block');
});

test.each([
  ['held  9.99 of 100', 'held 10.00 of 100\n', true],
  ['-0.00', '0.01', true],
  ['held 0.90', 'held 0.92', false],
  ['0.25', '-0.25', false],
  ['3 early', '4 early', false],
  ['held 0.90', 'missed 0.90', false],
  ['held 0.90', 'held NaN', false],
  ['held 0.90', 'held 0.90 1.5', false],
  ['held 0.90', '', false],
])('%j against %j agrees: %s', (shown, printed, agrees) => {
  expect(agreesWithinRounding(shown, printed)).toBe(agrees);
});
