"""The scenario program of a problem with recourse, and its answer, which both peers share."""

from typing import Any

import numpy as np
from robust import Decider, Setup, Solver, Vector
from scipy import sparse

# The answer shows the recourse at the centre. So small a weight spares a second solve for it.
CENTRE_WEIGHT = 1e-7


class ScenarioProgram:
    """The first-stage variables, then each scenario's recourse. The centre is the last scenario.

    The rows with a predicted right-hand side are equations, and hold all of the recourse. The
    others are upper limits on the first stage.
    """

    def __init__(self, setup: Setup) -> None:
        assert setup.b_map is not None and setup.recourse is not None
        self.first, self.second = np.flatnonzero(~setup.recourse), np.flatnonzero(setup.recourse)
        is_repeated = np.diff(setup.b_map.indptr) > 0
        self.b_map, self.b = setup.b_map[is_repeated].toarray(), setup.b[is_repeated]
        self.weights = np.append(setup.array("weights"), CENTRE_WEIGHT)
        count = self.weights.size
        errors = setup.array("errors").reshape(count - 1, -1)
        self.errors = np.vstack([errors, np.zeros(errors.shape[1])])

        repeated, once = setup.matrix[is_repeated], setup.matrix[~is_repeated]
        stacked = sparse.vstack([repeated[:, self.first]] * count)
        diagonal = sparse.block_diag([repeated[:, self.second]] * count)
        self.equations = sparse.hstack([stacked, diagonal], format="csr")
        unused = sparse.csr_array((once.shape[0], diagonal.shape[1]))
        self.inequalities = sparse.hstack([once[:, self.first], unused], format="csr")
        self.limits = setup.b[~is_repeated]
        second_costs = np.kron(self.weights, setup.known[self.second])
        self.costs = np.append(setup.known[self.first], second_costs)
        self.upper = np.append(setup.upper[self.first], np.tile(setup.upper[self.second], count))

    def right_sides(self, centre: Vector, scales: Vector) -> Vector:
        return (self.b + (centre + scales * self.errors) @ self.b_map.T).ravel()


class Planner(Decider):
    """Its solver takes the centre and the scales, and returns a point of the scenario program."""

    def __init__(self, setup: Setup, solver: Solver) -> None:
        super().__init__(setup, solver)
        self.program = ScenarioProgram(setup)

    def decide(self, features: list[float]) -> dict[str, Any]:
        setup, program = self.setup, self.program
        z = np.array([features], dtype=np.float32)
        point = self.solver(self.predict(z), self.scale(z))
        plan = point[: program.first.size]
        recourse = point[plan.size :].reshape(program.weights.size, -1)
        outcomes = setup.known[program.first] @ plan + recourse @ setup.known[program.second]
        mean = float(program.weights[:-1] @ outcomes[:-1])
        spread = float(program.weights[:-1] @ (outcomes[:-1] - mean) ** 2) ** 0.5
        x = np.empty(setup.size)
        x[program.first], x[program.second] = plan, recourse[-1]
        bound = mean + setup.eta * max(spread, setup.least_spread)
        answer = self.answer(x, bound, float(outcomes[-1]), None)
        answer["expectedCost"] = setup.sign * mean
        return answer


def decider_of(setup: Setup, solver: Solver) -> Decider:
    return Decider(setup, solver) if setup.recourse is None else Planner(setup, solver)
