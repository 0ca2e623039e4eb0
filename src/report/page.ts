import { createHash } from 'node:crypto';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import { groupSection, heading, warningSection } from './heading.js';
import { html, Markup } from './html.js';
import { boundSection, monitorSection, type Watched } from './monitor-section.js';
import { STYLE } from './style.js';
import { contextSection, widthSections } from './width-sections.js';
import type { Widths } from './widths.js';

/** Allows the one style sheet, and an empty icon that keeps the browser from asking for one. */
export const SECURITY_POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`,
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
].join('; ');

/** The policy is in the page too, so that a saved copy keeps it. */
export function reportPage(calibration: CalibrationAnswer, widths: Widths, watched: Watched): string {
  const { id, model, policy, warnings } = calibration;
  const widthUnit =
    policy?.variant === 'service-level' ? 'uncertain constraints' : policy ? 'objective' : 'costs';
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta http-equiv="Content-Security-Policy" content="${SECURITY_POLICY}" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${id}: calibration report</title>
        <link rel="icon" href="data:," />
        ${new Markup(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <main>
          ${heading(calibration)}${warningSection(calibration)}${boundSection(watched)}
          ${widthSections(calibration, widths)}
          ${contextSection(calibration, widths)}${monitorSection(calibration, watched)}${groupSection(calibration)}
          <footer>
            ${warnings.length === 0 && 'The fit gave no warnings.'} Widths are in the units of the
            ${widthUnit}.
            ${model && html`The predictor is pinned as <code>${model.digest.slice(0, 19)}</code>.`}
          </footer>
        </main>
      </body>
    </html>`.text;
}
