export { chooseScale, type ChoiceOptions, type ScaleChoice, type ScaleTrial } from './auto.js';
export {
  evaluateScale,
  fitScale,
  SCALE_FAMILIES,
  usesFeatures,
  type FittedScale,
  type ScaleFamily,
} from './families.js';
