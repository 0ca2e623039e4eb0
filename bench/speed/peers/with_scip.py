"""The `direct` peer for integer cones: SCIP keeps its model, and only the objective changes."""

from functools import partial

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum
from robust import FEW_CUTS, Candidates, Setup, Solver, Vector
from scipy import sparse


def linear_terms(matrix: sparse.csr_array, x: list[object]) -> list[object]:
    rows = zip(matrix.indptr, matrix.indptr[1:], strict=False)
    return [quicksum(matrix.data[at] * x[matrix.indices[at]] for at in range(*row)) for row in rows]


def tuned(setup: Setup, tuning: str) -> Model:
    model = Model()
    if tuning != "default":
        model.setParams(FEW_CUTS)
    if tuning == "lean":
        model.setPresolve(SCIP_PARAMSETTING.FAST)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
    model.hideOutput()
    model.setParams(setup.scip_parameters())
    return model


def with_scip(setup: Setup, tuning: str) -> Solver:
    """Minimises costs'x + radius · t with ‖Fx‖ ≤ t, in the form that SCIP recognises as a cone."""
    factor, unit = setup.cone_factor()
    model = tuned(setup, tuning)
    x = [model.addVar(vtype="I", ub=upper) for upper in setup.upper]
    for row, limit in zip(linear_terms(setup.matrix, x), setup.b, strict=True):
        model.addCons(row == limit if setup.is_equality else row <= limit)
    loadings = [model.addVar(lb=None) for _ in range(factor.shape[0])]
    for row, loading in zip(linear_terms(factor, x), loadings, strict=True):
        model.addCons(row == loading)
    risk = model.addVar()
    model.addCons(quicksum(loading * loading for loading in loadings) <= risk * risk)

    def solve(costs: Vector, radius: Vector) -> Vector:
        model.freeTransform()
        prices = zip((costs + setup.known).tolist(), x, strict=True)
        linear = quicksum(price * variable for price, variable in prices)
        model.setObjective(linear + float(radius[0] * unit) * risk)
        model.optimize()
        if model.getStatus() not in ("optimal", "gaplimit"):
            raise ArithmeticError(model.getStatus())
        return np.array([model.getVal(variable) for variable in x]).round()

    return solve


def candidates(setup: Setup) -> Candidates:
    tunings = ("default", "few cuts", "lean")
    return {f"SCIP, {tuning}": partial(with_scip, setup, tuning) for tuning in tunings}
