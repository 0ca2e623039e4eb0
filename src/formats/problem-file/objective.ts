import { invalid } from '../../core/refusal.js';
import type { Draft } from './draft.js';

/** `max-negated` is a maximisation that the file holds as the minimisation of its negative. */
export type RequestedSense = 'min' | 'max' | 'max-negated';

const VERBS = { min: 'minimise', max: 'maximise' };

/** Gives the draft the objective of the user's model, which some tools change as they write it. */
export function restoreObjective(draft: Draft, requested: RequestedSense | undefined): void {
  const { sense: stated, writer } = draft;
  if (requested === undefined) {
    if (stated === undefined) warnOfUnknownSense(draft);
  } else {
    checkAgreement(stated, requested);
    draft.sense = requested === 'min' ? 'min' : 'max';
    if (requested === 'max-negated') negate(draft);
    else if (requested === 'max' && stated === undefined) maximiseUnmarked(draft);
  }
  if (writer?.constant === 'dropped' && draft.offset === 0) {
    const message = `The file looks written by ${writer.name}, which leaves out the objective's constant. If yours has one, bounds are off by that much until you give it as offset.`;
    draft.warn('constant_unknown', message);
  }
}

/** A sense that contradicts the file is refused, since we cannot know whether the coefficients should change sign. */
function checkAgreement(stated: Draft['sense'], requested: RequestedSense): void {
  if (stated === undefined || stated === (requested === 'max' ? 'max' : 'min')) return;
  const cure = stated === 'min' ? ' If it holds the negative of your objective, use ?sense=max-negated.' : '';
  const message = `sense is ${requested}, but the file says to ${VERBS[stated]}. Leave sense out, or correct the file.${cure}`;
  throw invalid('sense_conflict', 'sense', message);
}

function warnOfUnknownSense(draft: Draft): void {
  const { writer } = draft;
  if (writer?.maximisation === undefined) return;
  const habit =
    writer.maximisation === 'negated'
      ? 'writes a maximisation as the minimisation of its negative'
      : 'does not write whether to minimise or maximise';
  const message = `The file looks written by ${writer.name}, which ${habit}. It was read as a minimisation. Say which your model is, with ?sense=min or ?sense=max.`;
  draft.warn('sense_unknown', message);
}

function maximiseUnmarked(draft: Draft): void {
  const { writer } = draft;
  if (writer?.maximisation === 'unmarked') return;
  if (writer?.maximisation === 'negated') negate(draft);
  if (draft.offset === 0 && [...draft.variables.values()].every(({ cost }) => cost === 0)) return;
  if (writer?.maximisation === 'negated') {
    const message = `The file looks written by ${writer.name}, which negates an objective to be maximised, so its coefficients were negated back. To keep their signs, state the maximisation in the file.`;
    draft.warn('objective_negated', message);
  } else {
    const message = `The file states no sense, and its objective is maximised with the signs that it has. If the file's writer negated them, use ?sense=max-negated.`;
    draft.warn('objective_as_written', message);
  }
}

/** Uses 0 − x, since −x would turn 0 into −0. */
function negate(draft: Draft): void {
  for (const variable of draft.variables.values()) variable.cost = 0 - variable.cost;
  if (draft.writer?.constant === 'never negated') return;
  draft.offset = 0 - draft.offset;
  if (draft.writer?.constant === 'sometimes negated' && draft.offset !== 0)
    draft.warnOfConstantSign(`${draft.writer.name} may or may not have negated it with the coefficients`);
}
