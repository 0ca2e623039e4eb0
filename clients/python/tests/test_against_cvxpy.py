"""Solves against cvxpy, which is given the set that /set returns and knows nothing else of the service."""

import os

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

SEEDS = range(int(os.environ.get("CVXPY_CASES", "30")))


def random_problem(random, cost_count, integers):
    """Feasible by construction, around a whole point. Rows of its own hold each free variable."""
    mapped = random.random() < 0.6
    count = random.integers(2, 9) if mapped else cost_count
    point = random.integers(-2, 4, count)
    lower, upper = point - random.uniform(0, 3, count), point + random.uniform(0, 3, count)
    free = random.random(count) < 0.3
    lower[free], upper[free] = -np.inf, np.inf

    row_count = random.integers(1, count + 1)
    rows = random.normal(size=(row_count, count)) * (random.random((row_count, count)) < 0.7)
    relations = random.choice(["=", "<=", ">="], row_count, p=[0.2, 0.4, 0.4])
    slack = random.uniform(0, 2, row_count)
    b = rows @ point + np.select([relations == "<=", relations == ">="], [slack, -slack])
    ranged = (relations != "=") & (random.random(row_count) < 0.5)
    ranges = np.where(ranged, slack + random.uniform(0, 2, row_count), np.inf)
    return {
        "A": np.vstack([rows, np.eye(count)[free]]),
        "b": np.r_[b, point[free] + 4.5],
        "relations": [*relations, *["<="] * free.sum()],
        "ranges": np.r_[ranges, np.full(free.sum(), 9.0)],
        "lower": lower,
        "upper": upper,
        "integer": random.random(count) < (0.6 if integers else 0),
        "costMap": random.normal(size=(cost_count, count)) if mapped else None,
        "knownCosts": random.normal(size=count),
        "offset": random.normal(),
    }


def constraints_of(problem, x):
    relations, b, ranges = np.array(problem["relations"]), problem["b"], problem["ranges"]
    least = np.where(relations == "<=", b - ranges, b)
    greatest = np.where(relations == ">=", b + ranges, b)
    values = cp.hstack([problem["A"] @ x, x])
    least, greatest = np.r_[least, problem["lower"]], np.r_[greatest, problem["upper"]]
    has_least, has_greatest = np.isfinite(least), np.isfinite(greatest)
    return [values[has_least] >= least[has_least], values[has_greatest] <= greatest[has_greatest]]


def worst_loss(uncertainty, y):
    """The greatest c'y over the set."""
    if uncertainty["shape"] == "box":
        return cp.sum(cp.maximum(cp.multiply(uncertainty["lower"], y), cp.multiply(uncertainty["upper"], y)))
    factor = np.linalg.cholesky(uncertainty["covariance"])
    return np.array(uncertainty["centre"]) @ y + uncertainty["radius"] * cp.norm(factor.T @ y)


def holds(uncertainty, costs):
    if uncertainty["shape"] == "box":
        return np.all(
            (costs >= np.array(uncertainty["lower"]) - 1e-9)
            & (costs <= np.array(uncertainty["upper"]) + 1e-9)
        )
    deviation = costs - uncertainty["centre"]
    return deviation @ np.linalg.solve(uncertainty["covariance"], deviation) <= uncertainty["radius"] ** 2 * (
        1 + 1e-9
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize(("method", "integers"), [("box", False), ("box", True), ("ellipsoid", False)])
def test_the_bound_is_the_optimum_over_the_set(client, method, integers, sense, seed):
    random = np.random.default_rng([seed, integers, method == "box", sense == "min"])
    cost_count = random.integers(2, 7)
    z = random.uniform(size=(80, 2))
    residuals = (
        (0.1 + z[:, :1]) * random.standard_t(4, (80, cost_count)) @ random.normal(size=(cost_count,) * 2)
    )
    scale = {"kind": ["constant", "linear"][seed % 2]}
    calibration = client.calibrate(method=method, coverage=0.8, z=z, residuals=residuals, scale=scale)["id"]
    case = {"z": random.uniform(size=2), "prediction": 4 * random.normal(size=cost_count)}
    problem = random_problem(random, cost_count, integers)

    sent = problem | {"A": sparse.csr_array(problem["A"])} if seed % 3 == 0 else problem
    answer = client.solve(calibration, sense=sense, gap=0, **case, **sent)
    uncertainty = client.uncertainty_set(calibration, **case)

    count = len(problem["lower"])
    x = cp.hstack([cp.Variable(integer=bool(flag)) for flag in problem["integer"]])
    cost_map = np.eye(count) if problem["costMap"] is None else problem["costMap"]
    sign = 1 if sense == "min" else -1

    def loss_of(decision, y):
        certain = problem["knownCosts"] @ decision + problem["offset"]
        return worst_loss(uncertainty, sign * y) + sign * certain

    # The service leads with GLPK and Clarabel, so neither is used here.
    solver = {"solver": cp.HIGHS, "mip_rel_gap": 0} if method == "box" else {"solver": cp.SCS, "eps": 1e-9}
    # y is a variable of its own: for a product with x, cvxpy 1.9 infers bounds that are NaN.
    y = cp.Variable(cost_count)
    rules = [y == cost_map @ x, *constraints_of(problem, x)]
    optimum = sign * cp.Problem(cp.Minimize(loss_of(x, y)), rules).solve(**solver)
    assert answer["status"] == "optimal"
    assert answer["bound"] == pytest.approx(optimum, rel=1e-5, abs=1e-5)

    ours, worst = np.array(answer["x"]), np.array(answer["worstCase"])
    assert max(np.max(rule.violation()) for rule in constraints_of(problem, cp.Constant(ours))) < 1e-5
    assert np.array_equal(ours[problem["integer"]], np.round(ours[problem["integer"]]))
    assert answer["bound"] == pytest.approx(sign * loss_of(ours, cost_map @ ours).value, rel=1e-9, abs=1e-9)
    assert holds(uncertainty, worst)
    attained = worst @ cost_map @ ours + problem["knownCosts"] @ ours + problem["offset"]
    assert answer["bound"] == pytest.approx(attained, rel=1e-9, abs=1e-9)
