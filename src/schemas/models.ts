import { z } from 'zod';
import { rows, textList } from './common.js';
import { allowMissing, featureCases, perItem } from './features.js';

export const modelQuery = z.strictObject({
  output: z.string().describe('The output that holds the costs, for a model with several.').optional(),
});

export const modelPin = z.object({
  name: z.string().describe('The name it had when the calibration was made.'),
  digest: z.string().describe('The SHA-256 of its bytes, which are kept as long as the calibration is.'),
  output: z.string().describe('The output that is read.'),
});

export const modelAnswer = z
  .object({
    name: z.string().describe("The model's name."),
    digest: z.string().describe('The SHA-256 of its bytes, by which calibrations pin it.'),
    output: z.string().describe('The output that is read as the costs.'),
    featureCount: z.int().describe('The length of z.'),
    costCount: z.int().describe('The length of a prediction, found by running the model.'),
  })
  .meta({ id: 'Model' });
export type ModelAnswer = z.infer<typeof modelAnswer>;

export const predictRequest = z
  .strictObject({
    z: featureCases.describe(
      "One row of features per case: in order, or by the names of the model's inputs.",
    ),
    featureNames: textList
      .describe("The columns of `z`, which are then matched to the model's named inputs.")
      .optional(),
    allowMissing: allowMissing.optional(),
    perItem: perItem.optional(),
  })
  .meta({ id: 'Predict' });

export const predictAnswer = z
  .object({ predictions: rows.describe('One row of costs per case.') })
  .meta({ id: 'Predictions' });
