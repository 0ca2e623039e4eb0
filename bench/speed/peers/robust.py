"""The problem, the set and the answer, which both peers share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import orjson
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
# From the costs to minimise and the set's size (half-widths, or one radius) to x.
Solver = Callable[[Vector, Vector], Vector]
Candidates = dict[str, Callable[[], Solver]]


def clarabel_settings(setup: "Setup", refines: bool) -> dict[str, float]:
    """Looser, and so faster, than the defaults: the gap is what the service proves."""
    # Each bound may be missed by the tolerance, and over thousands that shows in the objective.
    is_wide = setup.covariance is not None and setup.size > 1_000
    return {
        "tol_gap_abs": 1e-6,
        "tol_gap_rel": 1e-6,
        "tol_feas": 1e-9 if is_wide else 1e-7 if refines else 1e-6,
        "iterative_refinement_enable": refines,
    }


def with_fallback(hasty: Solver, careful: Solver) -> Solver:
    """Without iterative refinement Clarabel is faster, and fails now and then."""

    def solve(costs: Vector, size: Vector) -> Vector:
        try:
            return hasty(costs, size)
        except ArithmeticError:
            return careful(costs, size)

    return solve


# Separating less, and never restarting, is much faster on a small problem.
FEW_CUTS = {"separating/maxrounds": 1, "separating/maxroundsroot": 5, "presolving/maxrestarts": 0}


def read_matrix(triplets: dict[str, Any]) -> sparse.csr_array:
    places = (triplets["rows"], triplets["columns"])
    shape = tuple(triplets["shape"])
    return sparse.csr_array((triplets["values"], places), shape=shape, dtype=float)


class Setup:
    """One stored problem and its calibration, with a `max` turned into a `min`."""

    def __init__(self, folder: Path) -> None:
        document = orjson.loads((folder / "setup.json").read_bytes())
        problem, calibration = document["problem"], document["calibration"]
        self.folder = folder
        self.trial_features: list[list[float]] = document["trialFeatures"]

        self.matrix = read_matrix(problem["A"])
        self.size: int = self.matrix.shape[1]
        self.b: Vector = np.array(problem["b"], dtype=float)
        self.is_equality: bool = problem["relations"] == "="
        upper = np.full(self.size, problem.get("upper"), float)
        self.upper: Vector = np.where(np.isnan(upper), np.inf, upper)
        self.is_integer: bool = problem.get("integer", False)
        self.recourse = np.array(problem["recourse"]) if "recourse" in problem else None
        self.b_map = read_matrix(problem["bMap"]) if "bMap" in problem else None
        self.sign = -1.0 if problem["sense"] == "max" else 1.0
        known = problem.get("knownCosts", 0)
        self.known: Vector = self.sign * np.full(self.size, known, float)
        # Without a cost map, y is x, which is never negative.
        has_map = "costMap" in problem
        self.cost_map = read_matrix(problem["costMap"]) if has_map else None

        self.calibration: str = calibration["id"]
        self.certificate: object = calibration["certificate"]
        self.eta: float = calibration["eta"]
        self.is_set: bool = calibration["method"] != "decision"
        # What the risk weighs in the objective. The bound always weighs it by η.
        self.aversion: float = self.eta if self.is_set else calibration["policy"]["kappa"]
        self.gap: float = document["gap"]
        self.least_spread: float = document["leastSpread"]
        self.covariance: Vector | None = None
        if (folder / "covariance").exists():
            count = self.size if self.cost_map is None else self.cost_map.shape[0]
            self.covariance = self.array("covariance").reshape(count, count)
        # From few rows, the covariance is diag(own) + loadings · loadings'.
        self.low_rank: tuple[Vector, Vector] | None = None
        if (folder / "own").exists():
            own = self.array("own")
            self.low_rank = own, self.array("loadings").reshape(own.size, -1)

    def array(self, name: str) -> Vector:
        return np.fromfile(self.folder / name)

    def scip_parameters(self) -> dict[str, float]:
        """The service's gap. Ipopt, which SCIP's heuristics call, only slows so small a search."""
        return {"limits/gap": self.gap, "nlp/disable": True}

    def covariance_times(self, y: Vector) -> Vector:
        assert self.covariance is not None
        if self.low_rank is None:
            return self.covariance @ y
        own, loadings = self.low_rank
        return own * y + loadings @ (y @ loadings)

    def cone_factor(self) -> tuple[sparse.csr_array, float]:
        """A triangular or low-rank F with entries near 1, and a unit: √(y'Σy) = unit · ‖Fy‖."""
        assert self.covariance is not None
        unit = float(np.sqrt(self.covariance.diagonal().mean()))
        if self.low_rank is not None:
            own, loadings = self.low_rank
            parts = [sparse.diags_array(np.sqrt(own)), sparse.csr_array(loadings.T)]
            return sparse.vstack(parts, format="csr") / unit, unit
        return sparse.csr_array(np.linalg.cholesky(self.covariance).T / unit), unit


def load_model(path: Path) -> Callable[[NDArray[np.float32]], Vector]:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    outputs = [session.get_outputs()[0].name]
    return lambda z: session.run(outputs, {"z": z})[0][0].astype(np.float64)


class Decider:
    def __init__(self, setup: Setup, solver: Solver) -> None:
        self.setup, self.solver = setup, solver
        self.predict = load_model(setup.folder / "predictor.onnx")
        self.scale = load_model(setup.folder / "scale.onnx")

    def decide(self, features: list[float]) -> dict[str, Any]:
        setup = self.setup
        z = np.array([features], dtype=np.float32)
        costs = setup.sign * self.predict(z)
        scale = self.scale(z)
        x = self.solver(costs, setup.aversion * scale)
        size = setup.eta * scale
        y = x if setup.cost_map is None else setup.cost_map @ x
        if setup.covariance is None:
            worst = costs + np.copysign(size, y)
        else:
            pull = setup.covariance_times(y)
            worst = costs + size[0] / (float(y @ pull) ** 0.5 or 1.0) * pull
        certain = setup.known @ x
        worst_case = setup.sign * worst if setup.is_set else None
        return self.answer(x, float(worst @ y + certain), float(costs @ y + certain), worst_case)

    def answer(self, x: Vector, bound: float, predicted: float, worst_case: Vector | None) -> dict[str, Any]:
        setup = self.setup
        return {
            "status": "optimal",
            "x": x,
            "bound": setup.sign * bound,
            "boundKind": "quantile",
            "predictedCost": setup.sign * predicted,
            "worstCase": worst_case,
            "gap": None,
            "certificate": setup.certificate,
            "warnings": [],
            "calibration": setup.calibration,
        }
