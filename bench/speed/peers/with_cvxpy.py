"""The `cvxpy` peer: a DPP problem, compiled once, whose parameters alone change."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy
import numpy as np
from cvxpy.atoms.elementwise.abs import abs as absolute
from cvxpy.atoms.norm import norm
from robust import FEW_CUTS, Candidates, Setup, Solver, Vector, clarabel_settings, with_fallback
from two_stage import ScenarioProgram

Assign = Callable[[Vector, Vector], None]

# The status says the same, and is acted on.
warnings.filterwarnings("ignore", "Solution may be inaccurate")


def objective_of(setup: Setup, x: Any) -> tuple[Any, Assign]:
    """The robust objective. `save_value` skips the checks of assigning to `value`."""
    y = x if setup.cost_map is None else setup.cost_map @ x
    linear = cvxpy.Parameter(y.size)
    objective = linear @ y
    if setup.known.any():
        objective += setup.known @ x

    if setup.covariance is not None:
        factor, unit = setup.cone_factor()
        radius = cvxpy.Parameter(nonneg=True)

        def assign_ellipsoid(costs: Vector, size: Vector) -> None:
            linear.save_value(costs)
            radius.save_value(size[0] * unit)

        return objective + radius * norm(factor @ y), assign_ellipsoid

    if setup.cost_map is None:

        def assign_upper_corner(costs: Vector, size: Vector) -> None:
            linear.save_value(costs + size)

        return objective, assign_upper_corner

    widths = cvxpy.Parameter(y.size, nonneg=True)

    def assign_box(costs: Vector, size: Vector) -> None:
        linear.save_value(costs)
        widths.save_value(size)

    return objective + widths @ absolute(y), assign_box


def scenario_problem(setup: Setup) -> tuple[Any, Any, Assign]:
    program = ScenarioProgram(setup)
    x = cvxpy.Variable(program.upper.size, bounds=[np.zeros_like(program.upper), program.upper])
    sides = cvxpy.Parameter(program.equations.shape[0])
    rows = [program.equations @ x == sides, program.inequalities @ x <= program.limits]

    def assign(centre: Vector, scales: Vector) -> None:
        sides.save_value(program.right_sides(centre, scales))

    return cvxpy.Problem(cvxpy.Minimize(program.costs @ x), rows), x, assign


def robust_problem(setup: Setup) -> tuple[Any, Any, Assign]:
    bounds = [np.zeros(setup.size), setup.upper]
    x = cvxpy.Variable(setup.size, bounds=bounds, integer=setup.is_integer)
    rows = setup.matrix @ x
    objective, assign = objective_of(setup, x)
    constraint = rows == setup.b if setup.is_equality else rows <= setup.b
    return cvxpy.Problem(cvxpy.Minimize(objective), [constraint]), x, assign


def compiled(setup: Setup, **options: Any) -> Solver:
    problem, x, assign = (robust_problem if setup.recourse is None else scenario_problem)(setup)
    # cvxpy calls a search that reached its gap inaccurate.
    accepted = ("optimal", "optimal_inaccurate") if setup.is_integer else ("optimal",)

    def solve(costs: Vector, size: Vector) -> Vector:
        assign(costs, size)
        try:
            problem.solve(enforce_dpp=True, **options)
        except cvxpy.SolverError as error:
            raise ArithmeticError(error) from error
        if problem.status not in accepted:
            raise ArithmeticError(problem.status)
        return np.ascontiguousarray(x.value.round() if setup.is_integer else x.value)

    return solve


def candidates(setup: Setup) -> Candidates:
    using = partial(partial, compiled, setup)
    if setup.is_integer:
        usual = setup.scip_parameters()
        return {
            "SCIP": using(solver="SCIP", scip_params=usual),
            "SCIP, few cuts": using(solver="SCIP", scip_params=usual | FEW_CUTS),
        }
    refined = using(solver="CLARABEL", **clarabel_settings(setup, True))
    unrefined = using(solver="CLARABEL", **clarabel_settings(setup, False))
    interior: Candidates = {
        "Clarabel": refined,
        "Clarabel, unrefined": lambda: with_fallback(unrefined(), refined()),
    }
    if setup.covariance is not None:
        return interior
    return {
        "HiGHS": using(solver="HIGHS", warm_start=True),
        "HiGHS, cold": using(solver="HIGHS", warm_start=False, presolve="off"),
        **interior,
    }
