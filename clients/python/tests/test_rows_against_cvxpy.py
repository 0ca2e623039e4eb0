"""Uncertain rows and recourse against cvxpy, which is given the set or the scenarios and nothing else."""

import itertools
import os

import cvxpy as cp
import numpy as np
import pytest

SEEDS = range(int(os.environ.get("CVXPY_CASES", "8")))


def coefficient_map(tensor):
    rows, columns, costs = np.nonzero(tensor)
    return {"rows": rows, "columns": columns, "costs": costs, "values": tensor[rows, columns, costs]}


def sparse_normal(random, shape, share):
    return random.normal(size=shape) * (random.random(shape) < share)


def worst_value(uncertainty, y):
    """The greatest c'y over the set."""
    if uncertainty["shape"] == "box":
        return cp.sum(cp.maximum(cp.multiply(uncertainty["lower"], y), cp.multiply(uncertainty["upper"], y)))
    factor = np.linalg.cholesky(uncertainty["covariance"])
    return np.array(uncertainty["centre"]) @ y + uncertainty["radius"] * cp.norm(factor.T @ y)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("integer_count", [0, 2])
@pytest.mark.parametrize("method", ["box", "ellipsoid"])
def test_robust_counterparts(client, method, integer_count, seed):
    random = np.random.default_rng([seed, integer_count, method == "box"])
    cost_count, count, row_count = random.integers(2, 6), random.integers(2, 7), random.integers(1, 5)
    residuals = 0.1 * random.standard_t(4, (60, cost_count)) @ random.normal(size=(cost_count,) * 2)
    scale = {"kind": "constant"}
    calibration = client.calibrate(method=method, coverage=0.8, residuals=residuals, scale=scale)["id"]
    prediction = 2 * random.normal(size=cost_count)
    uncertainty = client.uncertainty_set(calibration, prediction=prediction)

    matrix = sparse_normal(random, (row_count, count), 0.7)
    b_map = sparse_normal(random, (row_count, cost_count), 0.4)
    tensor = sparse_normal(random, (row_count, count, cost_count), [0, 0.15, 0.5][seed % 3])
    cost_map = sparse_normal(random, (cost_count, count), seed % 2)
    known, sign = random.normal(size=count), random.choice([1, -1])
    point = random.integers(-1, 3, count)
    lower, upper = point - 1.0, point + 1.0
    # Each row has room at the prediction, and not always enough for the set.
    slack, sides = random.uniform(0, 4, row_count), random.choice([1, -1], row_count)
    b = (matrix + tensor @ prediction) @ point - b_map @ prediction + sides * slack
    ranges = np.where(random.random(row_count) < 0.3, 2 * slack + 2, np.inf)

    answer = client.solve(
        calibration,
        prediction=prediction,
        A=matrix,
        b=b,
        relations=["<=" if side == 1 else ">=" for side in sides],
        ranges=ranges,
        bMap=b_map,
        AMap=coefficient_map(tensor),
        costMap=cost_map if seed % 2 else None,
        knownCosts=known,
        lower=lower,
        upper=upper,
        integer=np.arange(count) < integer_count,
        sense="min" if sign == 1 else "max",
        gap=0,
    )

    def excesses(x, exposures):
        """How far each side of each row is beyond its limit, at its worst."""
        for row, side in enumerate(sides):
            yield side * (matrix[row] @ x - b[row]) + worst_value(uncertainty, side * exposures[row])
            if np.isfinite(ranges[row]):
                beyond = -side * (matrix[row] @ x - b[row]) - ranges[row]
                yield beyond + worst_value(uncertainty, -side * exposures[row])

    def exposures_at(x):
        return [tensor[row].T @ x - b_map[row] for row in range(row_count)]

    # The exposures are variables of their own: for a product with x, cvxpy 1.9 infers bounds that are NaN.
    x, y, exposures = cp.Variable(count), cp.Variable(cost_count), cp.Variable((row_count, cost_count))
    least, greatest = cp.Parameter(count), cp.Parameter(count)
    rules = [x >= least, x <= greatest, y == cost_map @ x, exposures == cp.vstack(exposures_at(x))]
    rules += [excess <= 0 for excess in excesses(x, exposures)]
    program = cp.Problem(cp.Minimize(sign * known @ x + worst_value(uncertainty, sign * y)), rules)
    # The service leads with GLPK and Clarabel, so neither is used here. Integers are enumerated.
    solver = {"solver": cp.HIGHS} if method == "box" else {"solver": cp.SCS, "eps": 1e-9}
    best = np.inf
    for steps in itertools.product([-1, 0, 1], repeat=integer_count):
        whole = point[:integer_count] + np.array(steps)
        least.value, greatest.value = np.r_[whole, lower[integer_count:]], np.r_[whole, upper[integer_count:]]
        best = min(best, program.solve(warm_start=False, **solver))

    assert answer["status"] == ("optimal" if best < np.inf else "infeasible")
    if best < np.inf:
        ours = np.array(answer["x"])
        assert answer["bound"] == pytest.approx(sign * best, rel=1e-5, abs=1e-5)
        assert max(excess.value for excess in excesses(ours, exposures_at(ours))) < 2e-8
        assert np.array_equal(ours[:integer_count], np.round(ours[:integer_count]))


@pytest.mark.parametrize("seed", SEEDS)
def test_scenario_programs(client, seed):
    """Products with uncertain yields meet uncertain demands, and a gap is bought at an uncertain price."""
    random = np.random.default_rng(seed)
    count, row_count, cost_count, scenario_count = random.integers(2, 5), random.integers(1, 4), 4, 9
    prediction = random.uniform(2, 4, cost_count)
    residuals = 0.4 * (random.lognormal(0, 0.6, (2 * scenario_count, cost_count)) - 1)
    width = count + 2 * row_count
    is_recourse = np.arange(width) >= count
    identity = np.eye(row_count)
    matrix = np.block([[random.uniform(0, 1, (row_count, count)), identity, -identity], [~is_recourse]])
    b = np.r_[random.uniform(0, 3, row_count), 12]
    b_map = np.vstack([random.uniform(0, 2, (row_count, cost_count)), np.zeros(cost_count)])
    tensor = np.zeros((row_count + 1, width, cost_count))
    tensor[:row_count, : count + 1] = 0.1 * np.abs(
        sparse_normal(random, (row_count, count + 1, cost_count), 0.3)
    )
    cost_map = np.abs(sparse_normal(random, (cost_count, width), 0.2))
    known = np.r_[
        random.uniform(0.5, 2, count), random.uniform(5, 20, row_count), random.uniform(0, 2, row_count)
    ]
    integer = (np.arange(width) < count) & (seed % 2 == 1)
    sign = 1 if seed % 3 else -1
    problem = {
        "A": matrix,
        "b": b,
        "relations": ["="] * row_count + ["<="],
        "bMap": b_map,
        "AMap": coefficient_map(tensor),
        "costMap": sign * cost_map,
        "knownCosts": sign * known,
        "offset": sign * 3,
        "integer": integer,
        "recourse": is_recourse,
        "sense": "min" if sign == 1 else "max",
    }
    calibration = client.calibrate(
        problem=problem,
        coverage=0.8,
        predictions=np.tile(prediction, (len(residuals), 1)),
        residuals=residuals,
        scale={"kind": "fixed", "value": 1},
        split={"shuffle": False},
        gap=0,
    )
    answer = client.solve(calibration["id"], prediction=prediction)

    def losses_of(first, outcomes):
        """The loss in each outcome, where the first stage and each recourse minimise their mean."""
        losses, rules = [], [first >= 0]
        for costs in outcomes:
            x = cp.hstack([first, cp.Variable(2 * row_count, nonneg=True)])
            gaps = (matrix + tensor @ costs) @ x - b - b_map @ costs
            rules += [gaps[:-1] == 0, gaps[-1] <= 1e-9]
            losses.append((costs @ cost_map + known) @ x + 3)
        cp.Problem(cp.Minimize(sum(losses)), rules).solve(solver=cp.HIGHS, mip_rel_gap=0)
        return np.array([loss.value for loss in losses])

    first = cp.Variable(count, integer=bool(integer.any()))
    planned = losses_of(first, prediction + residuals[:scenario_count])
    ours = np.array(answer["x"])
    assert sign * answer["expectedCost"] == pytest.approx(planned.mean(), rel=1e-6)
    assert ours[:count] == pytest.approx(first.value, abs=1e-5)

    # Every row has the same prediction, and so the same plan. Its bound is then the 8th of the 9 real losses.
    real = losses_of(cp.Constant(ours[:count]), [*(prediction + residuals[scenario_count:]), prediction])
    eighth = np.sort(real[:-1])[7]
    assert sign * answer["bound"] == pytest.approx(eighth, rel=1e-6)
    assert calibration["eta"] == pytest.approx((eighth - planned.mean()) / planned.std(), rel=1e-4)
    assert sign * answer["predictedCost"] == pytest.approx(real[-1], rel=1e-6)
