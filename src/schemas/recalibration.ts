import { z } from 'zod';
import { activate } from './calibrations.js';

export const recalibrationRequest = z
  .strictObject({
    window: z
      .int()
      .positive()
      .describe(
        'How many of the latest observations with full costs to fit on. Default: all since the latest change, or all that are kept where none shows.',
      )
      .optional(),
    activate,
  })
  .meta({ id: 'Recalibration' });
