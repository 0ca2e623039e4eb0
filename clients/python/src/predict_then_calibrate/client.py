import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, Self, Unpack, cast
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from . import answers, fields
from .encoding import Json, encode, encode_case, encode_rows, names_of
from .errors import ServiceError
from .frames import to_frame
from .tables import SentTable, Table, in_frames_terms, query_of
from .transport import Transport, error_of, warn_of

if TYPE_CHECKING:
    import pandas as pd

#: Few enough for a batch to stay within the limits on a body.
BATCH_ITEMS = 200
ARRAYS = ["z", "costs", "residuals", "predictions", "groups", "ids", "instances", "bounds", "realised"]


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

    def _post_rows(
        self,
        path: str,
        table: "Table | None",
        request: Mapping[str, object],
        query: Mapping[str, str | None] = {},
        once: bool = False,
    ) -> object:
        """The rows are a table, or else arrays among the fields."""
        if table is None:
            return self._send("POST", path, encode_rows(request), query, once, 2, in_frames_terms(request))
        for field in ARRAYS:
            if request.get(field) is not None:
                raise TypeError(
                    f"{field} cannot go beside a table. Pick its columns, or leave the table out."
                )
        return self._send("POST", path, SentTable(table), {**query_of(request), **query}, once, 2)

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

    def predict(
        self,
        model: str,
        z: fields.Matrix | Iterable[fields.Features],
        *,
        allowMissing: bool | None = None,
        perItem: bool | None = None,
    ) -> NDArray[np.float64]:
        """One row of costs per case. A frame's columns go by name where the model's inputs have names."""
        request = {
            "z": z,
            "featureNames": names_of(z, ndim=2),
            "allowMissing": allowMissing,
            "perItem": perItem,
        }
        answer = self._send(
            "POST", path_of("models", model, "/predict"), encode(request), reword=in_frames_terms(request)
        )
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
        uncertainRows: str | Iterable[str] | None = None,
        recourse: str | Iterable[str] | None = None,
        keepCosts: bool = False,
        sense: Literal["min", "max", "max-negated"] | None = None,
    ) -> answers.ProblemSummary:
        """Stores an MPS or LP file, plain or gzipped. By default its name tells the format."""
        ending = os.fspath(path).lower().removesuffix(".gz").rpartition(".")[2]
        picked = {"uncertain": uncertain, "uncertainRows": uncertainRows, "recourse": recourse}
        query = query_of({"format": format or ending, "keepCosts": keepCosts, "sense": sense} | picked)
        answer = self._send("PUT", path_of("problems", name), Path(path).read_bytes(), query)
        return cast(answers.ProblemSummary, answer)

    def calibrate(
        self, table: "Table | None" = None, **request: Unpack[fields.CalibrateArguments]
    ) -> answers.Calibration:
        """Makes a version, from rows that the predictor was not trained on: a table, or arrays."""
        return cast(answers.Calibration, self._post_rows("/calibrations", table, request, once=True))

    def calibration(
        self, id: str, *, include: Iterable[Literal["covariance", "scores"]] = ()
    ) -> answers.Calibration:
        query = {"include": ",".join(include) or None}
        return cast(answers.Calibration, self._send("GET", path_of("calibrations", id), query=query))

    def calibrations(self, name: str | None = None) -> Iterator[answers.Calibration]:
        """Every version, or those of one name."""
        return cast(Iterator[answers.Calibration], self._items("/calibrations", {"name": name}))

    def _items(self, path: str, query: dict[str, str | None]) -> Iterator[object]:
        while True:
            page = cast(dict[str, object], self._send("GET", path, query=query))
            yield from cast(list[object], page["items"])
            if page["next"] is None:
                return
            query["after"] = str(page["next"])

    def activate(self, id: str) -> answers.Calibration:
        """Points the name at `name@version`: a release, or a rollback."""
        return cast(answers.Calibration, self._send("POST", path_of("calibrations", id, "/activate")))

    def delete(self, kind: Literal["models", "problems", "calibrations"], name: str) -> None:
        """A calibration needs its `@version`."""
        self._send("DELETE", path_of(kind, name))

    def solve(
        self, calibration: str, table: "Table | None" = None, **request: Unpack[fields.SolveArguments]
    ) -> answers.Solution:
        """Look at `status`: an infeasible problem or a timeout is an answer, not an error.

        `table` holds the one case, as a row or as a row per item. With an `id` the decision is recorded.
        """
        body: dict[str, Json] = {"calibration": calibration}
        if table is None:
            return cast(answers.Solution, self._send("POST", "/solve", encode_case(request) | body))
        cases, shared = self._cases_in(calibration, SentTable(table), request)
        if len(cases["items"]) != 1:
            raise ValueError(
                f"The table has {len(cases['items'])} cases, and solve is for one. Use solve_cases."
            )
        label = {"id": cases["ids"][0]} if cases["ids"] and request.get("idColumn") else {}
        case = cast(dict[str, Json], cases["items"][0] | label)
        return cast(answers.Solution, self._send("POST", "/solve", case | shared))

    def _cases_in(
        self, calibration: str, table: SentTable, request: Mapping[str, object]
    ) -> tuple[answers.Cases, dict[str, Json]]:
        """A table's cases, and the fields that their solves share. Those name the version that read it."""
        columns = {key: value for key, value in request.items() if key in fields.CaseColumns.__annotations__}
        shared = encode_case({key: value for key, value in request.items() if key not in columns})
        problem = shared.get("problem")
        query = query_of(columns | {"problem": problem if isinstance(problem, str) else None})
        path = path_of("calibrations", calibration, "/cases")
        cases = cast(answers.Cases, self._send("POST", path, table, query, depth=2))
        return cases, shared | {"calibration": cases["calibration"]}

    def solve_cases(
        self,
        calibration: str,
        table: Table,
        *,
        record: bool | None = None,
        **request: Unpack[fields.SolveArguments],
    ) -> "pd.DataFrame":
        """Solves every case of a wide or long table, and gives a row for each.

        By default they are recorded if `idColumn` is given or the calibration is adaptive.
        """
        sent = SentTable(table)
        cases, shared = self._cases_in(calibration, sent, request)
        ids = cases["ids"]
        items = [{key: value for key, value in item.items() if key not in shared} for item in cases["items"]]
        if record is None:
            record = ids is not None and (cases["adaptive"] or request.get("idColumn") is not None)
        if record:
            if ids is None or len(set(ids)) < len(ids):
                raise ValueError(
                    "Each recorded case needs an id of its own. Name their column with idColumn."
                )
            items = [item | {"id": id} for item, id in zip(items, ids, strict=True)]
        results = []
        for start in range(0, len(items), BATCH_ITEMS):
            results += self._batch(shared | {"items": cast(Json, items[start : start + BATCH_ITEMS])})
        problem = shared.get("problem")
        names = shared.get("variableNames") or (isinstance(problem, dict) and problem.get("variableNames"))
        frame = to_frame(results, cast(list[str] | None, names) or cases["variableNames"])
        frame = frame.drop(columns="id", errors="ignore")
        if ids is not None:
            return frame.set_axis(ids).rename_axis("id")
        return frame.set_axis(sent.labels_of(cases["lines"]))

    def solve_batch(
        self, calibration: str, items: Iterable[fields.BatchItem], **shared: Unpack[fields.Solve]
    ) -> list[answers.Solution | ServiceError]:
        """Each item overrides some of the shared fields. A bad item has its error in its place."""
        body = encode_case(shared) | {"calibration": calibration}
        body["items"] = [encode_case(item) for item in items]
        return self._batch(body)

    def _batch(self, body: Json) -> list[answers.Solution | ServiceError]:
        answer = cast(dict[str, list[dict[str, answers.Error]]], self._send("POST", "/solve/batch", body))
        for result in answer["results"]:
            warn_of(result, stacklevel=3)
        return [
            error_of(result["error"]) if "error" in result else cast(answers.Solution, result)
            for result in answer["results"]
        ]

    def uncertainty_set(self, calibration: str, **case: Unpack[fields.Context]) -> answers.UncertaintySet:
        """The box or the ellipsoid, for use in another solver."""
        answer = self._send("POST", path_of("calibrations", calibration, "/set"), encode_case(case))
        return cast(answers.UncertaintySet, answer)

    def evaluate(
        self,
        calibration: str,
        table: "Table | None" = None,
        *,
        include: Literal["cases"] | None = None,
        **cases: Unpack[fields.EvaluateArguments],
    ) -> answers.Evaluation:
        """A backtest on held-out cases. With `include="cases"`, `to_frame` gives what each came to."""
        path = path_of("calibrations", calibration, "/evaluate")
        return cast(answers.Evaluation, self._post_rows(path, table, cases, {"include": include}))

    def observe(
        self, calibration: str, table: "Table | None" = None, **cases: Unpack[fields.ObserveArguments]
    ) -> answers.Observed:
        """Reports what really happened. A recorded decision needs only its id, with `costs` or `realised`."""
        path = path_of("calibrations", calibration, "/observations")
        return cast(answers.Observed, self._post_rows(path, table, cases, once=True))

    def decisions(
        self, calibration: str, *, status: Literal["pending", "reported"] | None = None
    ) -> Iterator[answers.Decision]:
        """A version's recorded decisions, oldest first."""
        # All pages come from one version, even if the name moves meanwhile.
        version = cast(answers.Calibration, self._send("GET", path_of("calibrations", calibration)))["id"]
        path = path_of("calibrations", version, "/decisions")
        return cast(Iterator[answers.Decision], self._items(path, {"status": status}))

    def decision(self, calibration: str, id: object) -> answers.Decision:
        """One recorded decision, whose `outcome` is None until it is reported."""
        path = path_of("calibrations", calibration, "/decisions")
        # The query carries any id, where a path could not carry one such as "..".
        for found in self._items(path, {"decisionId": str(id)}):
            return cast(answers.Decision, found)
        detail = f"{calibration} has no record of {str(id)!r}. Each version keeps its own."
        raise ServiceError(detail, 404, "decision_not_found")

    def monitor(self, calibration: str) -> answers.Monitor:
        return cast(answers.Monitor, self._send("GET", path_of("calibrations", calibration, "/monitor")))

    def recalibrate(
        self, calibration: str, window: int | None = None, *, activate: bool = True
    ) -> answers.Calibration:
        """Fits the next version on the observations since the latest change, or on the latest `window`."""
        path = path_of("calibrations", calibration, "/recalibrate")
        body = encode({"window": window, "activate": activate})
        return cast(answers.Calibration, self._send("POST", path, body, once=True))
