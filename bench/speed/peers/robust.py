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


def clarabel_settings(refines: bool) -> dict[str, float]:
    """Looser, and so faster, than the defaults: the gap is what the service proves."""
    return {
        "tol_gap_abs": 1e-6,
        "tol_gap_rel": 1e-6,
        "tol_feas": 1e-7 if refines else 1e-6,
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
        self.upper: Vector = np.full(self.size, problem.get("upper", np.inf), float)
        self.sign = -1.0 if problem["sense"] == "max" else 1.0
        known = problem.get("knownCosts", 0)
        self.known: Vector = self.sign * np.full(self.size, known, float)
        # Without a cost map, y is x, which is never negative.
        has_map = "costMap" in problem
        self.cost_map = read_matrix(problem["costMap"]) if has_map else None

        self.calibration: str = calibration["id"]
        self.certificate: object = calibration["certificate"]
        self.eta: float = calibration["eta"]
        self.covariance: Vector | None = None
        if calibration["method"] == "ellipsoid":
            self.covariance = np.array(calibration["covariance"])

    def cone_factor(self) -> tuple[sparse.csr_array, float]:
        """A triangular F with entries near 1, and a unit: √(y'Σy) = unit · ‖Fy‖."""
        assert self.covariance is not None
        unit = float(np.sqrt(self.covariance.diagonal().mean()))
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
        size = setup.eta * self.scale(z)
        x = self.solver(costs, size)
        y = x if setup.cost_map is None else setup.cost_map @ x
        if setup.covariance is None:
            worst = costs + np.copysign(size, y)
        else:
            pull = setup.covariance @ y
            worst = costs + size[0] / (float(y @ pull) ** 0.5 or 1.0) * pull
        certain = setup.known @ x
        return {
            "status": "optimal",
            "x": x,
            "bound": setup.sign * float(worst @ y + certain),
            "boundKind": "quantile",
            "predictedCost": setup.sign * float(costs @ y + certain),
            "worstCase": setup.sign * worst,
            "gap": None,
            "certificate": setup.certificate,
            "warnings": [],
            "calibration": setup.calibration,
        }
