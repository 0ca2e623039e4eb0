import type { Fields } from '../experiment/api.js';

export const LEVEL = 0.9;
export const TRUSTING = 'Trusting the prediction';

/** Each method with its default settings, and `decision` with the two settings that move its bound most. */
export function variantsFor(problem: Fields): [label: string, settings: Fields][] {
  const plain = (method: string): [string, Fields] => [`\`${method}\``, { method }];
  const decision = { method: 'decision', problem };
  return [
    ...['box', 'ellipsoid'].map(plain),
    ['`decision`', decision],
    ['`decision`, `biasCorrection` off', { ...decision, biasCorrection: false }],
    ['`decision`, `confidence` 0.95', { ...decision, confidence: 0.95 }],
    ...['local', 'cvar', 'dro'].map(plain),
  ];
}
