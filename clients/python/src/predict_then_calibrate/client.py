import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, Protocol, Self, Unpack, cast
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from . import answers, fields
from .encoding import encode, encode_case, encode_rows
from .errors import ServiceError
from .transport import Transport, error_of, warn_of


class OnnxModel(Protocol):
    """An onnx.ModelProto, as exporters return it."""

    def SerializeToString(self) -> bytes: ...


def path_of(kind: str, name: str, action: str = "") -> str:
    return f"/{kind}/{quote(name, safe='@')}{action}"


class Client:
    """A connection to the service. A refusal raises ServiceError, and each warning is a ServiceWarning.

    `timeout` is in seconds; there is none by default, since the service limits its own work. A request that
    cannot connect, or is answered 429 or 503, is sent up to `retries` more times.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8080",
        *,
        key: str | None = None,
        timeout: float | None = None,
        retries: int = 3,
    ) -> None:
        self._transport = Transport(url, key, timeout, retries)
        self._send = self._transport.send

    def close(self) -> None:
        self._transport.session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def put_model(
        self, name: str, model: OnnxModel | bytes | str | os.PathLike[str], *, output: str | None = None
    ) -> answers.Model:
        """Stores an ONNX predictor: an exporter's result, its bytes, or the path of a file."""
        if isinstance(model, str | os.PathLike):
            model = Path(model).read_bytes()
        content = model if isinstance(model, bytes) else model.SerializeToString()
        return cast(answers.Model, self._send("PUT", path_of("models", name), content, {"output": output}))

    def predict(self, model: str, z: fields.Matrix) -> NDArray[np.float64]:
        """One row of costs per row of `z`, whose columns must be in the model's order."""
        answer = self._send("POST", path_of("models", model, "/predict"), encode({"z": z}))
        return np.array(cast(dict[str, object], answer)["predictions"], dtype=np.float64)

    def put_problem(self, name: str, **problem: Unpack[fields.Problem]) -> answers.ProblemSummary:
        return cast(answers.ProblemSummary, self._send("PUT", path_of("problems", name), encode(problem)))

    def put_problem_file(
        self,
        name: str,
        path: str | os.PathLike[str],
        *,
        format: Literal["mps", "lp"] | None = None,
        uncertain: str | Iterable[str] | None = None,
        keepCosts: bool = False,
        sense: Literal["min", "max", "max-negated"] | None = None,
    ) -> answers.ProblemSummary:
        """Stores an MPS or LP file, plain or gzipped. By default its name tells the format."""
        query = {
            "format": format or os.fspath(path).lower().removesuffix(".gz").rpartition(".")[2],
            "uncertain": uncertain
            if uncertain is None or isinstance(uncertain, str)
            else ",".join(uncertain),
            "keepCosts": str(keepCosts),
            "sense": sense,
        }
        answer = self._send("PUT", path_of("problems", name), Path(path).read_bytes(), query)
        return cast(answers.ProblemSummary, answer)

    def calibrate(self, **request: Unpack[fields.NewCalibration]) -> answers.Calibration:
        """Makes a version, from rows that the predictor was not trained on."""
        return cast(answers.Calibration, self._send("POST", "/calibrations", encode_rows(request), once=True))

    def calibration(
        self, id: str, *, include: Iterable[Literal["covariance", "scores"]] = ()
    ) -> answers.Calibration:
        query = {"include": ",".join(include) or None}
        return cast(answers.Calibration, self._send("GET", path_of("calibrations", id), query=query))

    def calibrations(self, name: str | None = None) -> Iterator[answers.Calibration]:
        """Every version, or those of one name."""
        query = {"name": name}
        while True:
            page = cast(dict[str, object], self._send("GET", "/calibrations", query=query))
            yield from cast(list[answers.Calibration], page["items"])
            if page["next"] is None:
                return
            query["after"] = str(page["next"])

    def activate(self, id: str) -> answers.Calibration:
        """Points the name at `name@version`: a release, or a rollback."""
        return cast(answers.Calibration, self._send("POST", path_of("calibrations", id, "/activate")))

    def delete(self, kind: Literal["models", "problems", "calibrations"], name: str) -> None:
        """A calibration needs its `@version`."""
        self._send("DELETE", path_of(kind, name))

    def solve(self, calibration: str, **request: Unpack[fields.Solve]) -> answers.Solution:
        """Look at `status`: an infeasible problem or a timeout is an answer, not an error."""
        body = encode_case(request) | {"calibration": calibration}
        return cast(answers.Solution, self._send("POST", "/solve", body))

    def solve_batch(
        self, calibration: str, items: Iterable[fields.BatchItem], **shared: Unpack[fields.Solve]
    ) -> list[answers.Solution | ServiceError]:
        """Each item overrides some of the shared fields. A bad item has its error in its place."""
        body = encode_case(shared) | {"calibration": calibration}
        body["items"] = [encode_case(item) for item in items]
        answer = cast(dict[str, list[dict[str, answers.Error]]], self._send("POST", "/solve/batch", body))
        for result in answer["results"]:
            warn_of(result, stacklevel=2)
        return [
            error_of(result["error"]) if "error" in result else cast(answers.Solution, result)
            for result in answer["results"]
        ]

    def uncertainty_set(self, calibration: str, **case: Unpack[fields.Context]) -> answers.UncertaintySet:
        """The box or the ellipsoid, for use in another solver."""
        answer = self._send("POST", path_of("calibrations", calibration, "/set"), encode_case(case))
        return cast(answers.UncertaintySet, answer)

    def evaluate(self, calibration: str, **cases: Unpack[fields.Backtest]) -> answers.Evaluation:
        """A backtest on held-out cases."""
        answer = self._send("POST", path_of("calibrations", calibration, "/evaluate"), encode_rows(cases))
        return cast(answers.Evaluation, answer)

    def observe(self, calibration: str, **cases: Unpack[fields.Observations]) -> answers.Observed:
        """Reports what really happened to the monitor."""
        path = path_of("calibrations", calibration, "/observations")
        return cast(answers.Observed, self._send("POST", path, encode_rows(cases), once=True))

    def monitor(self, calibration: str) -> answers.Monitor:
        return cast(answers.Monitor, self._send("GET", path_of("calibrations", calibration, "/monitor")))

    def recalibrate(
        self, calibration: str, window: int | None = None, *, activate: bool = True
    ) -> answers.Calibration:
        """Fits the next version on the observations since the latest change, or on the latest `window`."""
        path = path_of("calibrations", calibration, "/recalibrate")
        body = encode({"window": window, "activate": activate})
        return cast(answers.Calibration, self._send("POST", path, body, once=True))
