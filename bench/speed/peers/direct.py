"""The `direct` peer: each solver keeps its model, and only the costs change."""

from functools import partial

import clarabel
import highspy
import numpy as np
from robust import Candidates, Setup, Solver, Vector, clarabel_settings, with_fallback
from scipy import sparse
from two_stage import ScenarioProgram

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
DEVEX = 1


def box_model(setup: Setup) -> highspy.HighsLp:
    """With a cost map, y is split into its positive and negative parts."""
    matrix, upper, row_upper = setup.matrix, setup.upper, setup.b
    row_lower = setup.b if setup.is_equality else np.full_like(setup.b, -np.inf)
    if setup.cost_map is not None:
        count = setup.cost_map.shape[0]
        one = sparse.eye_array(count)
        matrix = sparse.block_array([[matrix, None, None], [setup.cost_map, -one, one]])
        upper = np.append(upper, np.full(2 * count, np.inf))
        row_lower = np.append(row_lower, np.zeros(count))
        row_upper = np.append(row_upper, np.zeros(count))
    costs = np.append(setup.known, np.zeros(upper.size - setup.size))
    return highs_model(matrix, costs, upper, row_lower, row_upper)


def highs_model(
    rows: sparse.csr_array, costs: Vector, upper: Vector, row_lower: Vector, row_upper: Vector
) -> highspy.HighsLp:
    matrix = sparse.csc_array(rows)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = costs
    model.col_lower_, model.col_upper_ = np.zeros_like(upper), upper
    model.row_lower_, model.row_upper_ = row_lower, row_upper
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    return model


def loaded(model: highspy.HighsLp, strategy: int) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_strategy", strategy)
    highs.passModel(model)
    return highs


def run(highs: highspy.Highs, is_warm: bool) -> list[float]:
    """A warm run starts from the last basis, which on a large network can be slower."""
    if not is_warm:
        highs.clearSolver()
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError(highs.getModelStatus())
    return highs.getSolution().col_value


def with_scenarios(setup: Setup, is_warm: bool, edge_weights: int = -1) -> Solver:
    """Only right-hand sides change, so the last basis stays dual feasible."""
    program = ScenarioProgram(setup)
    rows = np.arange(program.equations.shape[0], dtype=np.int32)
    matrix = sparse.vstack([program.equations, program.inequalities])
    row_lower = np.append(np.zeros(rows.size), np.full(program.limits.size, -np.inf))
    row_upper = np.append(np.zeros(rows.size), program.limits)
    model = highs_model(matrix, program.costs, program.upper, row_lower, row_upper)
    highs = loaded(model, DUAL_SIMPLEX)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", edge_weights)

    def solve(centre: Vector, scales: Vector) -> Vector:
        sides = program.right_sides(centre, scales)
        highs.changeRowsBounds(rows.size, rows, sides, sides)
        return np.array(run(highs, is_warm))

    return solve


def with_highs(setup: Setup, strategy: int, is_warm: bool = True) -> Solver:
    highs = loaded(box_model(setup), strategy)
    first = 0 if setup.cost_map is None else setup.size
    columns = np.arange(first, highs.getNumCol(), dtype=np.int32)

    def solve(costs: Vector, widths: Vector) -> Vector:
        if setup.cost_map is None:
            prices = costs + widths + setup.known
        else:
            prices = np.concatenate((widths + costs, widths - costs))
        highs.changeColsCost(columns.size, columns, prices)
        return np.array(run(highs, is_warm)[: setup.size])

    return solve


def warm(setup: Setup, strategy: int) -> Solver:
    """A warm run stalls once in many thousands, and is then done again from cold."""
    return with_fallback(with_highs(setup, strategy), with_highs(setup, DUAL_SIMPLEX, False))


def with_clarabel(setup: Setup, method: str, refines: bool) -> Solver:
    """Minimises costs'y + radius · t with ‖Fy‖ ≤ t, so the matrices never change."""
    factor, unit = setup.cone_factor()
    spread = None if setup.cost_map is None else setup.cost_map.T.tocsr()
    one = sparse.eye_array(setup.size, format="csr")
    capped = np.flatnonzero(np.isfinite(setup.upper))
    matrix = sparse.block_array(
        [
            [sparse.vstack([setup.matrix, -one, one[capped]]), None],
            [None, -sparse.eye_array(1)],
            [-factor if setup.cost_map is None else -factor @ setup.cost_map, None],
        ]
    )
    cone_size = 1 + factor.shape[0]
    right = [setup.b, np.zeros(setup.size), setup.upper[capped], np.zeros(cone_size)]
    row_cone = clarabel.ZeroConeT if setup.is_equality else clarabel.NonnegativeConeT
    cones = [
        row_cone(setup.b.size),
        clarabel.NonnegativeConeT(setup.size + capped.size),
        clarabel.SecondOrderConeT(cone_size),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.presolve_enable = False  # It would forbid updates.
    settings.direct_solve_method = method
    for name, value in clarabel_settings(setup, refines).items():
        setattr(settings, name, value)
    linear = np.ones(setup.size + 1)
    no_quadratic = sparse.csc_array((linear.size, linear.size))
    solver = clarabel.DefaultSolver(
        no_quadratic, linear, matrix.tocsc(), np.concatenate(right), cones, settings
    )

    def solve(costs: Vector, radius: Vector) -> Vector:
        linear[:-1] = setup.known + (costs if spread is None else spread @ costs)
        linear[-1] = radius[0] * unit
        solver.update(q=linear.tolist())
        solution = solver.solve()
        if solution.status != clarabel.SolverStatus.Solved:
            raise ArithmeticError(solution.status)
        return np.array(solution.x[:-1])

    return solve


def unrefined(setup: Setup, method: str) -> Solver:
    return with_fallback(with_clarabel(setup, method, False), with_clarabel(setup, method, True))


def candidates(setup: Setup) -> Candidates:
    if setup.is_integer:
        # Imported here, so that SCIP counts toward the memory of no other workload.
        import with_scip

        return with_scip.candidates(setup)
    if setup.recourse is not None:
        return {
            "HiGHS, dual": partial(with_scenarios, setup, True),
            "HiGHS, dual, Devex": partial(with_scenarios, setup, True, DEVEX),
            "HiGHS, dual, cold": partial(with_scenarios, setup, False),
        }
    if setup.covariance is None:
        return {
            "HiGHS, primal": partial(warm, setup, PRIMAL_SIMPLEX),
            "HiGHS, dual": partial(warm, setup, DUAL_SIMPLEX),
            "HiGHS, dual, cold": partial(with_highs, setup, DUAL_SIMPLEX, False),
        }
    found: Candidates = {}
    for method in ("qdldl", "faer"):
        found[f"Clarabel, {method}"] = partial(with_clarabel, setup, method, True)
        found[f"Clarabel, {method}, unrefined"] = partial(unrefined, setup, method)
    return found
