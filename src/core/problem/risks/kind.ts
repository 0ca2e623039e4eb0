import type { Covariance } from '../../covariance.js';
import type { Problem } from '../problem.js';
import type { LinearProgram } from '../program.js';

/** What one kind of risk must provide. A risk itself is plain data: how far the costs may stray from their centre. */
export interface RiskKind<Risk, Counterpart = LinearProgram> {
  /** The allowed deviation d that makes d'y largest, where y is the exposure. */
  worstDeviation(risk: Risk, exposure: Float64Array): Float64Array;
  /** How far each cost may stray from the centre, roughly. */
  sizes(risk: Risk): Float64Array;
  /** The risk of the costs, each multiplied by its factor. */
  scaled(risk: Risk, factors: Float64Array): Risk;
  /** `worstDeviation` of a few costs, for an exposure to those alone. A kind without it cannot guard uncertain rows. */
  worstDeviationOn?(risk: Risk, costs: Int32Array, exposure: Float64Array): Float64Array;
  /** For a kind whose worst case is a length, and so needs a cone: what it is the length under. */
  asEllipsoid?(risk: Risk): { kind: 'ellipsoid'; scales: Float64Array; covariance: Covariance | null };
  /** The robust counterpart: the problem of minimising the worst loss. */
  counterpart(problem: Problem, centre: Float64Array, risk: Risk): Counterpart;
  /** The work that it adds to a solve, as a number of ordinary matrix entries. */
  entries(risk: Risk): number;
  /** The nonzeros that it adds to the program and that no other limit bounds. */
  nonzeros(risk: Risk): number;
}
