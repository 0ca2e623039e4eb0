export interface Answer {
  status: string;
  bound?: number;
  predictedCost?: number;
}

/** Of a typical bound. The solvers stop near 1e-7, and two builds of onnxruntime round float32 differently. */
export const TOLERANCE = 1e-5;

function fieldsOf(answer: Answer): string {
  return Object.keys(answer).sort().join(', ');
}

/**
 * The answer with its bound replaced by what the policy minimises, which weighs the risk by κ and not by η. Two x within
 * a gap of the optimum agree in that, and need not in their bounds.
 */
export function withObjectiveAsBound(answer: Answer, kappa: number, eta: number): Answer {
  const { bound = NaN, predictedCost = NaN } = answer;
  return { ...answer, bound: predictedCost + (kappa / eta) * (bound - predictedCost) };
}

/** Throws unless every contender gave the first one's fields and bounds. Returns the largest relative difference. */
export function checkAgreement(answers: Record<string, Answer[]>, gap = 0): number {
  const [[referee, reference]] = Object.entries(answers);
  const bounds = reference.map(({ bound }) => bound ?? NaN);
  const typical = bounds.reduce((total, bound) => total + Math.abs(bound), 0) / bounds.length;
  let largest = 0;
  for (const [name, given] of Object.entries(answers)) {
    if (given.length !== reference.length)
      throw new Error(`${name} gave ${given.length} answers, and ${referee} ${reference.length}.`);
    for (const [index, answer] of given.entries()) {
      if (answer.status !== 'optimal')
        throw new Error(`${name} answered case ${index} with ${answer.status}.`);
      const [fields, wanted] = [fieldsOf(answer), fieldsOf(reference[index])];
      if (fields !== wanted) throw new Error(`${name} gave the fields ${fields}, and ${referee} ${wanted}.`);
      const difference = Math.abs((answer.bound ?? NaN) - bounds[index]) / typical;
      if (!(difference <= TOLERANCE + (gap * Math.abs(bounds[index])) / typical))
        throw new Error(
          `Case ${index}: ${name} gave the bound ${answer.bound}, and ${referee} ${bounds[index]}.`,
        );
      largest = Math.max(largest, difference);
    }
  }
  if (!(Math.max(...bounds) - Math.min(...bounds) > 100 * TOLERANCE * typical))
    throw new Error('The bounds do not vary with z, so their agreement shows nothing.');
  return largest;
}
