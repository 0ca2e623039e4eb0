export { chooseScale, type ScaleTrial } from './auto.js';
export { evaluateScale, fitScale, SCALE_FAMILIES, usesFeatures } from './families.js';
