// Has V8 undo an optimised call into Clarabel's wasm in mid-call, as it does by itself once in some thousands of
// solves. Needs --allow-natives-syntax.
import { solve as callWasm } from 'clarabel-wasm-nodejs';
import { coneProgram } from '../../src/core/problem/risks/ellipsoid.js';
import { ball } from '../../src/core/problem/uncertainty.js';
import { solveOnClarabel } from '../../src/solvers/clarabel.js';
import { compiled } from './problems.js';

const native = (name) => new Function('target', `%${name}(target)`)(callWasm);
const program = coneProgram(compiled({ A: [[1]], b: [1], lower: [0] }), ball(new Float64Array([1]), 1));
const solve = () => solveOnClarabel(program, { deadline: 1e9, gap: 0, repeatable: true }, 1e-6);

native('PrepareFunctionForOptimization');
for (let count = 0; count < 5; count++) await solve();
native('OptimizeFunctionOnNextCall');
// The wasm reads this clock as it works.
const now = performance.now.bind(performance);
performance.now = () => (new Error().stack.includes('wasm') && native('DeoptimizeFunction'), now());
console.log((await solve()).status);
